"""Solving Dirichlet problems, with or without data outside the domain."""

from .judgement import ConvergenceError, failure_of, reason_of
from .ksp import configured_ksp, create_ksp
from .solution import Exterior, Solution, lifted
from .solve import TINY, solve

__all__ = [
    "TINY",
    "ConvergenceError",
    "Exterior",
    "Solution",
    "configured_ksp",
    "create_ksp",
    "failure_of",
    "lifted",
    "reason_of",
    "solve",
]
