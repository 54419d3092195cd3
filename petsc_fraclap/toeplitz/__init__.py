"""Distributed multilevel Toeplitz products and sine transforms, over mpi4py and an FFT library."""

from .convolution import Convolution
from .exchange import Redistribution
from .fft import choose_library
from .layout import Box, Slabs, blocks, within
from .sine import SineSolver
from .sine_lines import is_fast_sine_size

__all__ = [
    "Box",
    "Convolution",
    "Redistribution",
    "SineSolver",
    "Slabs",
    "blocks",
    "choose_library",
    "is_fast_sine_size",
    "within",
]
