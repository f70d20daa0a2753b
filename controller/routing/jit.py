"""How kernels are compiled.

Kernels allocate nothing: their arrays are made in Python and kept between decisions. That lets them
run without numba's reference counting, which would otherwise cost more than the search itself.
"""

import os
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from beamcast.controller.routing.compiling import tell_of_compiling

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def _cache_folder() -> str:
    """Named after all the routing sources: numba itself misses a change in a file that a kernel calls."""
    here = Path(__file__).parent
    digest = zlib.crc32(b"".join(path.read_bytes() for path in sorted(here.rglob("*.py"))))
    return os.path.join(numba.config.CACHE_DIR or here / "__pycache__", f"kernels-{digest:08x}")


_CACHE_FOLDER = _cache_folder()


def kernel(function: F) -> F:
    """Called from Python. It is compiled on first use, kept on disk, and lets other threads run."""
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, _CACHE_FOLDER
    try:
        return cast(F, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # no folder can be written to
        return cast(F, numba.njit(nogil=True, **_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = usual


def part(function: F) -> F:
    """Called from kernels only."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inlined(function: F) -> F:
    """A part on a hot path."""
    return cast(F, numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


class _Listener(event.Listener):  # type: ignore[misc]
    def on_start(self, _: object) -> None:
        tell_of_compiling()

    def on_end(self, _: object) -> None:
        pass


event.register("numba:compile", _Listener())
