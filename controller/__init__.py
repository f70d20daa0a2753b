"""Sessions, the tick loop, and the controller's side of the protocol."""
