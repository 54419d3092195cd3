"""Batches of 1D FFTs between fixed buffers, by scipy.fft or pyFFTW."""

from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
import scipy.fft

from ..arguments import Array

Plan = Callable[[], Array]
ALIGNMENT = 64
# Both libraries are fastest on a power of two times one of these.
ODD_PARTS = (1, 3, 5, 7, 9, 15, 25, 27)


def choose_library(name: str) -> str:
    """Resolve auto, scipy or fftw to the library that will run."""
    installed = find_spec("pyfftw") is not None
    if name == "fftw" and not installed:
        raise ValueError("-fraclap_fft fftw needs pyFFTW: `pip install pyfftw`, or choose scipy")
    return name if name != "auto" else "fftw" if installed else "scipy"


def fast_length(minimum: int) -> int:
    return min(odd << (max(1, -(-minimum // odd)) - 1).bit_length() for odd in ODD_PARTS)


def buffer(shape: tuple[int, ...], dtype: Any = complex) -> Array:
    """Zeros, aligned for SIMD instructions."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + ALIGNMENT, dtype=np.uint8)
    start = -raw.ctypes.data % ALIGNMENT
    return raw[start : start + size].view(dtype).reshape(shape)


def plan(library: str, source: Array, target: Array, inverse: bool = False) -> Plan:
    """The unnormalised transform of `source` along its last axis.

    The plan returns the result, which is `target` or a new array like it. Only a transform
    from complex to real may overwrite `source`.
    """
    if library == "fftw":
        return _fftw_plan(source, target, inverse)
    if source.dtype == float:
        return lambda: scipy.fft.rfft(source)
    if target.dtype == float:
        return lambda: scipy.fft.irfft(source, target.shape[-1], norm="forward")
    if inverse:
        return lambda: scipy.fft.ifft(source, norm="forward")
    return lambda: scipy.fft.fft(source)


def _fftw_plan(source: Array, target: Array, inverse: bool) -> Plan:
    direction = "FFTW_BACKWARD" if inverse else "FFTW_FORWARD"
    # Measured plans take longer to find than they save in a solve, and are not reproducible.
    flags = ["FFTW_ESTIMATE", *(["FFTW_DESTROY_INPUT"] if target.dtype == float else [])]
    fftw = import_module("pyfftw").FFTW(source, target, direction=direction, flags=flags)

    def execute() -> Array:
        fftw.execute()
        return target

    return execute


def flops(count: float, length: int) -> float:
    """The customary count for complex transforms; a real one is half of one."""
    return 5 * count * length * np.log2(length)
