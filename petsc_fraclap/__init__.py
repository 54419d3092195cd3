"""The integral fractional Laplacian for PETSc.

The names below are the public interface; the other submodules are not. Importing this package
starts neither PETSc nor MPI.
"""

from . import gallery
from .evolution import evolve
from .exterior import evaluate
from .files import TimeSeries, load, save
from .geometry import Ball, Box, Grid, LevelSet, Polygon
from .operators import fractional_laplacian
from .preconditioners import AdditivePC, MultigridPC, TauPC
from .solving import ConvergenceError, Solution, create_ksp, solve
from .weights import stencil_weights

__version__ = "0.2.0"
__all__ = [
    "AdditivePC",
    "Ball",
    "Box",
    "ConvergenceError",
    "Grid",
    "LevelSet",
    "MultigridPC",
    "Polygon",
    "Solution",
    "TauPC",
    "TimeSeries",
    "create_ksp",
    "evaluate",
    "evolve",
    "fractional_laplacian",
    "gallery",
    "load",
    "save",
    "solve",
    "stencil_weights",
]
