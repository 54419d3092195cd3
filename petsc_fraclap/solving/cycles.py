"""Iterative refinement with a cheaper operator, for a variable order.

Each cycle solves with a stand-in of fewer terms for three or four digits, and then takes the true
residual. So the result is as accurate as that of GMRES with the true operator, which takes over
if a cycle fails.
"""

from __future__ import annotations

from contextlib import ExitStack
from typing import NamedTuple

from ..geometry.grid import work_vec
from ..operators.fewer_terms import TOLERANCE, with_fewer_terms
from ..operators.mat import ProductContext, context_of
from ..operators.operator import Operator
from ..runtime.interrupts import Destroying
from ..runtime.libraries import PETSc
from .convergence import set_residual
from .ksp import has_own_options

FEWEST_UNKNOWNS = 200_000  # with fewer, fitting the stand-in takes about as long as it saves
MOST_PER_CYCLE = 30  # iterations, where about 7 are usual
LEAST_GAIN = 20  # of a cycle that counts as a success


class Progress(NamedTuple):
    """What the cycles have done."""

    iterations: int
    residual: float  # relative to the right-hand side


def stand_in_for(A: PETSc.Mat, ksp: PETSc.KSP) -> Operator | None:
    """Return a cheaper operator, unless the user's options say how to iterate. Collective."""
    operator = context_of(A).operator
    if operator.lattice.size < FEWEST_UNKNOWNS or len(operator.coupling.groups) < 2:
        return None
    # Above this order GMRES needs a long basis, which each cycle would throw away.
    is_hard = max(term.stencil.symbol.highest_order for term in operator.terms) > 2
    if has_own_options(ksp) or is_hard or ksp.getType() != "gmres":
        return None
    return with_fewer_terms(operator)


def refine(
    A: PETSc.Mat, cheaper: Operator, ksp: PETSc.KSP, rhs: PETSc.Vec, u: PETSc.Vec
) -> Progress:
    """Take u from 0 towards A⁻¹ rhs, until the KSP's rtol is met or a cycle fails. Collective."""
    grid = context_of(A).grid
    rtol = ksp.rtol
    size = rhs.norm()
    iterations = 0
    relative = 1.0 if size else 0.0
    with ExitStack() as cleanup:
        stand_in = cleanup.enter_context(Destroying(ProductContext(cheaper).as_mat(A.getComm())))
        step = cleanup.enter_context(Destroying(work_vec(grid)))
        residual = cleanup.enter_context(Destroying(work_vec(grid, rhs.array_r)))
        cleanup.callback(ksp.setTolerances, rtol=rtol, max_it=ksp.max_it)
        cleanup.callback(ksp.setOperators, A)
        ksp.setOperators(stand_in, A)  # the preconditioner is still that of A
        while relative > rtol:
            ksp.setTolerances(rtol=max(TOLERANCE, rtol / relative / 2), max_it=MOST_PER_CYCLE)
            ksp.solve(residual, step)
            iterations += ksp.getIterationNumber()
            if ksp.getConvergedReason() <= 0:
                break
            u.axpy(1, step)
            set_residual(A, rhs, u, residual)
            before = relative
            relative = residual.norm() / size
            if not relative < before / LEAST_GAIN:  # as at round-off
                break
    return Progress(iterations, relative)
