"""The packet engine, in which data moves frame by frame on a clock, and its exchange with the hosts."""
