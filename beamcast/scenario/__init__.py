"""From a scenario or positions file to a resolved scenario."""
