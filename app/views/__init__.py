"""Screens, summaries and pictures."""
