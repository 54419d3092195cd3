"""One call from data to a checked solution."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arguments import finite_number
from ..exterior import lift
from ..geometry.fields import field_values
from ..geometry.grid import lattice_of
from ..operators.matrix import context_of
from ..operators.operator import Operator
from ..runtime.collective import agree, extremes, together
from ..runtime.libraries import PETSc
from .ksp import DEFAULT_RTOL, configured_ksp
from .progress import show_progress

# A true residual above both of these means that round-off has misled the Krylov method.
WORST_RESIDUAL = 1e-4
WORST_RATIO_TO_RTOL = 1e4


class ConvergenceError(RuntimeError):
    """The solver gave up. The message has PETSc's reason and what to try."""


@dataclass(frozen=True)
class Solution:
    u: PETSc.Vec
    iterations: int
    residual: float  # true, and relative to the right-hand side


def solve(
    A: PETSc.Mat,
    f: Any,
    *,
    exterior: Any = None,
    rtol: float = DEFAULT_RTOL,
    prefix: str | None = None,
) -> Solution:
    """Solve A u = f in the domain, with u = `exterior` (a number or a callable; 0) outside it.

    Options are read under `prefix`, which defaults to A's, and win over `rtol`. Collective.
    """
    context = context_of(A)
    grid, operator, lattice = context.grid, context.operator, lattice_of(context.grid)
    with together(lattice.comm):
        rtol = finite_number("rtol", rtol)
        if not 0 < rtol < 1:
            raise ValueError(f"rtol must lie between 0 and 1, not {rtol}")
    agree(lattice.comm, rtol=rtol)
    _refuse_singular(operator)
    values = field_values("f", f, lattice)
    offset, load = lift(operator, exterior)
    rhs, u = grid._vec(values - load), grid._vec(0.0)
    del values, load
    try:
        iterations, residual = _iterate(A, rhs, u, prefix, rtol)
    finally:
        rhs.destroy()
    u.array[:] += offset
    return Solution(u, iterations, residual)


def _iterate(
    A: PETSc.Mat, rhs: PETSc.Vec, u: PETSc.Vec, prefix: str | None, rtol: float
) -> tuple[int, float]:
    ksp = configured_ksp(A, prefix, rtol)
    try:
        with show_progress(ksp):
            ksp.solve(rhs, u)
        iterations, reason = ksp.getIterationNumber(), ksp.getConvergedReason()
        rtol, dash = ksp.getTolerances()[0], "-" + (ksp.getOptionsPrefix() or "")
    finally:
        ksp.destroy()
    residual = _relative_residual(A, rhs, u)
    outcome = f"after {iterations} iterations, with a relative residual of {residual:.1e}"
    reasons = PETSc.KSP.ConvergedReason
    if reason < 0 or not np.isfinite(residual):
        names = [name for name, value in vars(reasons).items() if value == reason]
        raise ConvergenceError(
            f"the solve failed with {max(names, key=len, default=reason)} {outcome}: "
            + _advice(context_of(A).operator, reason, dash)
        )
    if reason == reasons.CONVERGED_RTOL and residual > max(
        WORST_RESIDUAL, WORST_RATIO_TO_RTOL * rtol
    ):
        raise ConvergenceError(
            f"PETSc reports CONVERGED_RTOL {outcome}: the problem is too ill-conditioned for "
            "double precision. Use fewer cells or a lower alpha, or loosen rtol to accept this"
        )
    return iterations, residual


def _relative_residual(A: PETSc.Mat, rhs: PETSc.Vec, u: PETSc.Vec) -> float:
    difference = rhs.duplicate()
    A.mult(u, difference)
    difference.axpy(-1, rhs)
    residual = difference.norm() / (rhs.norm() or 1)
    difference.destroy()
    return residual


def _least_reaction(operator: Operator) -> float:
    """Relative to the fractional part, whose sign A.scale may have changed."""
    reaction = np.copysign(1, operator.factor) * operator.reaction
    return extremes(operator.stencil.lattice.comm, reaction)[0]


def _refuse_singular(operator: Operator) -> None:
    if operator.stencil.is_singular and _least_reaction(operator) <= 0:
        raise ValueError(
            "scheme 'ball' is singular in 2D and 3D without a positive reaction, since its symbol "
            "is zero in the corners of the frequency cube: use scheme='cube', or a reaction > 0"
        )


def _advice(operator: Operator, reason: int, dash: str) -> str:
    if _least_reaction(operator) < 0:
        return (
            "a negative reaction can make the matrix indefinite, which CG cannot handle. "
            f"Try {dash}ksp_type minres"
        )
    if reason == PETSc.KSP.ConvergedReason.DIVERGED_MAX_IT:
        return f"raise {dash}ksp_max_it, loosen {dash}ksp_rtol, or try another {dash}pc_type"
    return f"watch it with {dash}ksp_monitor_true_residual, or try {dash}ksp_type gmres"
