"""The weights of the two schemes. Needs NumPy, SciPy and mpmath, but neither PETSc nor MPI."""

from .schemes import SCHEMES, compact_weights, stencil_weights
from .symbol import Symbol, kernel_constant

__all__ = ["SCHEMES", "Symbol", "compact_weights", "kernel_constant", "stencil_weights"]
