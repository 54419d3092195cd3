"""Batches of 1D FFTs between fixed buffers, by scipy.fft or pyFFTW."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
import scipy.fft

from ..arguments import Array

Plan = Callable[[], Array]
ALIGNMENT = 64
SPARE = 4  # numbers added to a line, since strides that are powers of two collide in the cache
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


class PaddedTransform:
    """From lines of `nodes` in `input` to lines of `length` in `spectra`, and back.

    `spectra` is contiguous, and has SPARE more columns that take no part.
    """

    def __init__(self, batch_shape: tuple[int, ...], nodes: int, length: int, library: str) -> None:
        self.spectra = buffer((*batch_shape, length + SPARE))
        self._spectra = self.spectra[..., :length]
        # Out of place, which leaves the padding zero.
        padded, result = (buffer(self.spectra.shape)[..., :length] for _ in range(2))
        self.input = padded[..., :nodes]
        self._forward = plan(library, padded, self._spectra)
        self._backward = plan(library, self._spectra, result, inverse=True)

    def forward(self) -> None:
        self._spectra[...] = self._forward()

    def backward(self) -> Array:
        return self._backward()[..., : self.input.shape[-1]]


def flops(count: float, length: int) -> float:
    """The customary count for complex transforms."""
    return 5 * count * length * np.log2(length)
