"""Preconditioners, as contexts of PETSc's Python PC."""

from .additive import AdditivePC
from .choice import faster_preconditioner
from .multigrid import MultigridPC
from .tau import TauPC

__all__ = ["AdditivePC", "MultigridPC", "TauPC", "faster_preconditioner"]
