"""Interchangeable kernels: the loops over lines, which know nothing of ranks."""

from .fft import fftw_works
from .interface import Basis, Diagonal, Kernel, PaddedBasis, Unchanged
from .library import LibraryKernel
from .native import NativeKernel, instruction_sets
from .plans import prime_factors

__all__ = [
    "Basis",
    "Diagonal",
    "Kernel",
    "PaddedBasis",
    "Unchanged",
    "choose_kernel",
    "prime_factors",
]


def choose_kernel(name: str, threads: int = 1) -> Kernel:
    """The kernel for a value of -fraclap_fft. `auto` is the fastest one that works here."""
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
