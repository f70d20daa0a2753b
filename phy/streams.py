"""Seeded random numbers, addressed by name and position instead of drawn in turn.

A number depends only on the seed, the stream's name and its keys. So any process can work out any
draw, no draw disturbs another, and results do not hang on numpy's generators, which may change.
The mixing function is SplitMix64's.
"""

import zlib
from typing import Any

import numpy as np

from beamcast.phy.arrays import Floats, Ints

_MASK = 2**64 - 1


def _mix(state: Any, key: Any) -> Any:
    """Works on Python ints and on uint64 arrays alike."""
    z = ((state ^ key) + 0x9E3779B97F4A7C15) & _MASK
    z = ((z ^ (z >> 30)) * 0xBF58476D1CE4E5B9) & _MASK
    z = ((z ^ (z >> 27)) * 0x94D049BB133111EB) & _MASK
    return z ^ (z >> 31)


def uniform(seed: int, stream: str, *keys: int | Ints) -> Floats:
    """Numbers in [0, 1). At least one key is an array; the result has the keys' broadcast shape."""
    state = _mix(_mix(0, seed & _MASK), zlib.crc32(stream.encode()))
    for key in keys:
        state = _mix(state, key.astype(np.uint64) if isinstance(key, np.ndarray) else int(key))
    return np.asarray((state >> 11) * 2.0**-53)


def normal(seed: int, stream: str, *keys: int | Ints) -> Floats:
    """Standard normal numbers, by the Box-Muller transform."""
    size = np.sqrt(-2.0 * np.log1p(-uniform(seed, stream, 0, *keys)))
    return np.asarray(size * np.cos(2.0 * np.pi * uniform(seed, stream, 1, *keys)))
