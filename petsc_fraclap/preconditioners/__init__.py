"""Preconditioners, as contexts of PETSc's Python PC."""

from .choice import faster_preconditioner
from .multigrid import MultigridPC
from .tau import TauPC

__all__ = ["MultigridPC", "TauPC", "faster_preconditioner"]
