"""The state of a live run, as the dashboard draws it and as watchers are sent it."""
