"""Preconditioners, as contexts of PETSc's Python PC."""

from .additive import AdditivePC
from .choice import faster_preconditioner
from .model import approximation_of
from .multigrid import MultigridPC
from .tau import TauPC

__all__ = ["AdditivePC", "MultigridPC", "TauPC", "approximation_of", "faster_preconditioner"]
