"""Sparse matrices whose rows are shared among the ranks, over SciPy and mpi4py.

Those of PETSc are not used inside an operator: it must be free to keep and drop them at any time,
and a PETSc object can only be destroyed by all ranks together (see runtime/garbage.py).
"""

from .gathering import Gather, Ownership
from .matrix import SparseMatrix

__all__ = ["Gather", "Ownership", "SparseMatrix"]
