"""A kit for testing message flows."""
