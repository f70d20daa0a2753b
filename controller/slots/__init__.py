"""The slot engine, in which a tick's data moves at once, and its exchange with the hosts."""
