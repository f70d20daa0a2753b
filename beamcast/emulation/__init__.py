"""The three drivers, and the processes that a run starts."""
