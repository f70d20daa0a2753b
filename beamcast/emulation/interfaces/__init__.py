"""The network interface `beam0`, through which real programs use the emulated network. Linux only."""
