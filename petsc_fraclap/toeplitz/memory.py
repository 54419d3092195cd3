"""Arrays that suit caches and vector instructions."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np

from ..arguments import Array
from .integers import ceil_div

CACHE_LINE = 64  # bytes, on x86-64; also the size of the widest vector, that of AVX-512
NUMBERS_PER_CACHE_LINE = CACHE_LINE // 8
# Padding adds up to 15 numbers to a row, which would waste a third or more of a shorter one.
SHORTEST_PADDED_ROW = 48

_thread_local = threading.local()


def aligned(shape: tuple[int, ...], dtype: Any = float) -> Array:
    """Return an uninitialised array that starts on a cache line."""
    size = prod(shape) * np.dtype(dtype).itemsize
    # Not np.zeros, for which NumPy 1 does not ask for huge pages.
    raw = np.empty(size + CACHE_LINE, dtype=np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size].view(dtype).reshape(shape)


def zeros(shape: Sequence[int], dtype: Any = float) -> Array:
    """Return np.zeros, but in huge pages, which are several times faster to touch at first."""
    array = np.empty(shape, dtype)
    array[...] = 0
    return array


def pitch(count: int) -> int:
    """Return the distance, in numbers, at which to store rows of `count` numbers.

    It is an odd number of cache lines, so that a column is spread over all sets of the cache.
    With a power of two, the entries of a column would evict one another.
    """
    if count < SHORTEST_PADDED_ROW:
        return count
    cache_lines = ceil_div(count, NUMBERS_PER_CACHE_LINE)
    if cache_lines % 2 == 0:
        cache_lines += 1
    return NUMBERS_PER_CACHE_LINE * cache_lines


def scratch(name: str, *shape: int) -> Array:
    """Return this thread's work array `name`, which holds whatever its last user left."""
    size = prod(shape)
    arrays = vars(_thread_local)
    if name not in arrays or arrays[name].size < size:
        arrays[name] = aligned((size,))
    return arrays[name][:size].reshape(shape)
