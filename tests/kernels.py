"""Every kernel and instruction set that runs here."""

from petsc_fraclap.toeplitz.kernels.fft import fftw_works
from petsc_fraclap.toeplitz.kernels.library import LibraryKernel
from petsc_fraclap.toeplitz.kernels.native import NativeKernel, instruction_sets

NATIVE = [NativeKernel(instructions=name) for name in instruction_sets()]
KERNELS = [*NATIVE, *map(LibraryKernel, ["scipy", *["fftw"] * fftw_works()])]
