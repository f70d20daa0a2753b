"""The packet medium: one event queue, the air, the MACs and the batteries. It runs in the controller's process."""
