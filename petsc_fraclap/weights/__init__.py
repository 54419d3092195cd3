"""The weights of the two schemes. Needs NumPy, SciPy and mpmath, but neither PETSc nor MPI."""

from .schemes import SCHEMES, CompactWeights, stencil_weights
from .symbol import MAX_ALPHA, Power, Symbol, kernel_constant

__all__ = [
    "MAX_ALPHA",
    "SCHEMES",
    "CompactWeights",
    "Power",
    "Symbol",
    "kernel_constant",
    "stencil_weights",
]
