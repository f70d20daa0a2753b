"""The controller's dealings with hosts and other programs on the broker. They are the same on both media."""
