"""Solving Dirichlet problems, with or without data outside the domain."""

from .judgement import ConvergenceError
from .ksp import create_ksp
from .solve import Solution, solve

__all__ = ["ConvergenceError", "Solution", "create_ksp", "solve"]
