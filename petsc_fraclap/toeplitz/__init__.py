"""Distributed multilevel Toeplitz products and sine transforms, over mpi4py and an FFT library."""

from .convolution import Convolution
from .exchange import Redistribution
from .fft import choose_library
from .layout import Box, Slabs, blocks, within
from .sine import SineSolver

__all__ = [
    "Box",
    "Convolution",
    "Redistribution",
    "SineSolver",
    "Slabs",
    "blocks",
    "choose_library",
    "within",
]
