"""Interchangeable kernels: the loops over lines, which know nothing of ranks.

interface.py says what a kernel must do. native.py does it in C, by the plans of plans.py.
library.py does it with NumPy and an FFT library, for installations without a compiler.
"""

from .fft import fftw_works
from .interface import Basis, Diagonal, IdentityBasis, Kernel, PaddedBasis, Patch, Smoothing
from .library import LibraryKernel
from .native import NativeKernel, instruction_sets

__all__ = [
    "Basis",
    "Diagonal",
    "IdentityBasis",
    "Kernel",
    "NativeKernel",
    "PaddedBasis",
    "Patch",
    "Smoothing",
    "choose_kernel",
]


def choose_kernel(name: str, threads: int = 1) -> Kernel:
    """Return the kernel for a value of -fraclap_fft. `auto` is the fastest one that works here."""
    if name == "fftw" and not fftw_works():
        raise ValueError(
            "-fraclap_fft fftw needs a pyFFTW that works: `pip install pyfftw`, or choose auto"
        )
    if name == "native" and not instruction_sets():
        raise ValueError(
            "-fraclap_fft native needs the compiled kernel: install petsc_fraclap again with a C "
            "compiler and Python's headers at hand, or choose auto"
        )
    if name in ("auto", "native") and instruction_sets():
        return NativeKernel(threads)
    return LibraryKernel(name, threads)
