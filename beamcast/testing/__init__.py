"""A kit for testing message flows and routers. `__init__.pyi` lists its public names.

pytest loads this package in every project, so each name is imported on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
