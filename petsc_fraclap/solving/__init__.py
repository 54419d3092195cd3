"""Solving Dirichlet problems, with or without data outside the domain."""

from .judgement import ConvergenceError
from .ksp import create_ksp
from .solution import Solution
from .solve import solve

__all__ = ["ConvergenceError", "Solution", "create_ksp", "solve"]
