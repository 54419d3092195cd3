"""Batches of 1D FFTs between fixed buffers, by scipy.fft or pyFFTW."""

from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from typing import Any

import scipy.fft

from ...arguments import Array
from ..memory import aligned

Plan = Callable[[], Array]
SPARE = 4  # numbers added to a line, since strides that are powers of two collide in the cache
# Both libraries are fastest on a power of two times one of these.
ODD_PARTS = (1, 3, 5, 7, 9, 15, 25, 27)


@cache
def fftw_works() -> bool:
    """Whether pyFFTW is there and can plan: beside some other builds of FFTW, it cannot."""
    try:
        real, spectra = buffer((2, 3, 12), float)[..., :8], buffer((2, 3, 9))[..., :5]
        for source, target in (real, spectra), (spectra, real), (spectra, buffer(spectra.shape)):
            _fftw_plan(source, target, inverse=target is real)()
    except Exception:
        return False
    return True


def fast_length(minimum: int) -> int:
    return min(odd << (max(1, -(-minimum // odd)) - 1).bit_length() for odd in ODD_PARTS)


def buffer(shape: tuple[int, ...], dtype: Any = complex) -> Array:
    """Zeros, aligned for SIMD instructions."""
    zeros = aligned(shape, dtype)
    zeros[...] = 0
    return zeros


def plan(library: str, source: Array, target: Array, inverse: bool = False) -> Plan:
    """The unnormalised transform of `source` along its last axis.

    The plan returns the result, which is `target` or a new array like it. A transform from
    complex to real may overwrite `source`.
    """
    if library == "fftw":
        return _fftw_plan(source, target, inverse)
    if source.dtype == float:
        return partial(scipy.fft.rfft, source)
    if inverse:
        transform = scipy.fft.irfft if target.dtype == float else scipy.fft.ifft
        return partial(transform, source, target.shape[-1], norm="forward")
    return partial(scipy.fft.fft, source)


def _fftw_plan(source: Array, target: Array, inverse: bool) -> Plan:
    direction = "FFTW_BACKWARD" if inverse else "FFTW_FORWARD"
    # Measured plans take longer to find than they save in a solve, and are not reproducible.
    flags = ["FFTW_ESTIMATE", *(["FFTW_DESTROY_INPUT"] if target.dtype == float else [])]
    fftw = import_module("pyfftw").FFTW(source, target, direction=direction, flags=flags)

    def execute() -> Array:
        fftw.execute()
        return target

    return execute
