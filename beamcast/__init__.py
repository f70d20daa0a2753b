"""Emulates multicast in battery-powered ad hoc networks with directional antennas.

`__init__.pyi` lists the public names, and docs/api.md introduces them. Each is imported on first use,
so that a host or `--help` never loads numba.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
