"""Distributed multilevel Toeplitz products and sine transforms, over mpi4py and an FFT library."""

from .convolution import Convolution
from .exchange import Redistribution
from .fft import choose_library, fast_length
from .layout import Box, Slabs
from .sine import SineSolver

__all__ = [
    "Box",
    "Convolution",
    "Redistribution",
    "SineSolver",
    "Slabs",
    "choose_library",
    "fast_length",
]
