"""The compiled kernel. Everything else is declared in setup.cfg."""

from glob import glob

from setuptools import Extension, setup

SOURCE = "petsc_fraclap/toeplitz/kernels/c"

kernel = Extension(
    "petsc_fraclap.toeplitz.kernels._native",
    sorted(glob(f"{SOURCE}/*.c")),
    depends=sorted(glob(f"{SOURCE}/*.h")),
    # No -march: each file names its own instruction set, and one is chosen at run time.
    extra_compile_args=["-O3", "-ffp-contract=fast", "-g0"],
    optional=True,  # without a compiler, scipy.fft or pyFFTW does the work
)
setup(ext_modules=[kernel])
