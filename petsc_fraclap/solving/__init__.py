"""Solving Dirichlet problems, with or without data outside the domain."""

from .ksp import create_ksp
from .solve import ConvergenceError, Solution, solve

__all__ = ["ConvergenceError", "Solution", "create_ksp", "solve"]
