"""Writes a docker-compose project for a scenario."""
