"""Arrays that suit caches and vector instructions."""

from __future__ import annotations

import threading
from math import prod
from typing import Any

import numpy as np

from ..arguments import Array

CACHE_LINE = 64
CACHE_BLOCK = 2**15  # numbers to work on at a time; fewer would waste calls

_own = threading.local()


def aligned(shape: tuple[int, ...], dtype: Any = float) -> Array:
    """Like `np.empty`, starting on a cache line."""
    size = prod(shape) * np.dtype(dtype).itemsize
    # Not np.zeros, for which NumPy 1 does not ask for huge pages.
    raw = np.empty(size + CACHE_LINE, dtype=np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def pitch(count: int) -> int:
    """Room for a row of `count` numbers. Rows an odd number of cache lines apart never collide."""
    return count if count < 48 else 8 * (-(-count // 8) | 1)


def scratch(name: str, *shape: int) -> Array:
    """This thread's work space `name`, which holds whatever its last user left."""
    size, space = prod(shape), vars(_own).get(name)
    if space is None or space.size < size:
        space = vars(_own)[name] = aligned((size,))
    return space[:size].reshape(shape)
