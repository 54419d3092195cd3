"""Preconditioners, as contexts of PETSc's Python PC.

`approximation.py` reduces an operator to a `Model` with one Toeplitz matrix, and `base.py` applies
what the model leaves out. `tau.py`, `additive/` and `multigrid.py` each invert a model
approximately, and `choice.py` picks the default. `inverse.py` has the cases that are exact.
"""

from .additive import AdditivePC
from .approximation import approximation_of
from .choice import faster_preconditioner
from .inverse import InversePC, is_diagonalised, tau_inverts
from .multigrid import MultigridPC
from .tau import TauPC

__all__ = [
    "AdditivePC",
    "InversePC",
    "MultigridPC",
    "TauPC",
    "approximation_of",
    "faster_preconditioner",
    "is_diagonalised",
    "tau_inverts",
]
