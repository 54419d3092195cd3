"""Solving Dirichlet problems, with or without data outside the domain.

solve.py         `solve`, which calls the others
ksp.py           the KSP and its defaults
solver.py        the Krylov solves within it
cycles.py        iterative refinement, for a variable order
fallback.py      what takes the place of multigrid if that fails
deflation.py     the regular matrix that stands for a singular one with a drift
convergence.py   whether the true residual bears out what PETSc reports
diagnosis.py     the error for a solve that has failed, with its likely cause and cure
solution.py      what `solve` returns
setting.py       what it is between the nodes
domain_integral.py, integral.py   its `integral`, and the quadrature behind that
"""

from .diagnosis import ConvergenceError, failure_of, reason_of
from .ksp import DEFAULT_RTOL, configured_ksp, create_ksp
from .solution import Exterior, Solution, lifted
from .solve import solve, solve_quietly
from .solver import TINY

__all__ = [
    "DEFAULT_RTOL",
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
    "solve_quietly",
]
