"""Whether a solve has succeeded, by its true residual and not by PETSc's word alone.

A Krylov method updates its residual by a recurrence, which round-off can carry far from b - A u.
docs/options.md has the resulting rules as a table, under "When a solve counts".
"""

from __future__ import annotations

import numpy as np

from ..operators.mat import context_of
from ..runtime.collective import largest_magnitude
from ..runtime.libraries import PETSc
from .diagnosis import WORST_RESIDUAL, failure_of, met_a_tolerance
from .ksp import has_unlike_rows

# Round-off sets a floor to the true residual of an ill-conditioned problem. So a solve that has met
# its tolerance fails only if the relative residual is above both WORST_RESIDUAL and this
# multiple of rtol.
WORST_RATIO_TO_RTOL = 1e4
# A method that stopped for another reason, as `preonly` does, has tested nothing, and is allowed
# only one power of ten.
UNTESTED_RATIO_TO_RTOL = 10
# A restart of GMRES is worth its cost if it can gain a power of ten.
LEAST_GAIN_OF_RESTART = 10
ROUND_OFF_MARGIN = 10  # `_round_off` gives only an order of magnitude


def set_residual(A: PETSc.Mat, rhs: PETSc.Vec, u: PETSc.Vec, residual: PETSc.Vec) -> None:
    """Set the residual to rhs - A u. Collective."""
    A.mult(u, residual)
    residual.aypx(-1, rhs)


def checked_residual(
    ksp: PETSc.KSP, A: PETSc.Mat, rhs: PETSc.Vec, u: PETSc.Vec, residual: PETSc.Vec
) -> float:
    """Return |residual| / |rhs|, or raise ConvergenceError if the solve has failed. Collective."""
    relative_norm = residual.norm() / (rhs.norm() or 1)
    if np.isfinite(relative_norm) and _is_acceptable(ksp, residual, rhs):
        return relative_norm
    relative_limit, _ = _residual_limits(ksp)
    is_beyond_precision = ROUND_OFF_MARGIN * _round_off(A, u) > relative_limit * rhs.norm()
    raise failure_of(ksp, A, relative_norm, is_beyond_precision)


def gains_from_a_restart(
    ksp: PETSc.KSP, A: PETSc.Mat, rhs: PETSc.Vec, u: PETSc.Vec, residual: PETSc.Vec
) -> bool:
    """Return whether GMRES has stopped far above both its tolerance and round-off. Collective.

    That happens with differently scaled terms, as in a variable order: see `CAREFUL_GMRES` in
    ksp.py. Where the solve would otherwise fail, even a small gain is worth a restart.
    """
    operator = context_of(A).operator
    may_have_drifted = (
        ksp.getType() == "gmres"
        and has_unlike_rows(operator)
        and met_a_tolerance(ksp)
        and ksp.getNormType() == PETSc.KSP.NormType.UNPRECONDITIONED
    )
    if not may_have_drifted:
        return False
    rtol, atol = ksp.getTolerances()[:2]
    attainable = max(rtol * rhs.norm(), atol, _round_off(A, u))
    can_gain = residual.norm() > LEAST_GAIN_OF_RESTART * attainable
    return can_gain or not _is_acceptable(ksp, residual, rhs)


def is_as_small_as_can_be(
    ksp: PETSc.KSP, A: PETSc.Mat, rhs: PETSc.Vec, u: PETSc.Vec, relative_norm: float
) -> bool:
    """Return whether a true residual meets rtol, or is only round-off. Collective."""
    if relative_norm <= ksp.rtol:
        return True
    nodes = max(context_of(A).operator.lattice.shape)  # with which a sine transform's error grows
    round_off = ROUND_OFF_MARGIN * np.sqrt(nodes) * _round_off(A, u)
    return np.isfinite(round_off) and relative_norm * rhs.norm() <= round_off


def _round_off(A: PETSc.Mat, u: PETSc.Vec) -> float:
    """Return the size of the round-off in A u, which no residual can be far below. Collective."""
    operator = context_of(A).operator
    largest_entry = largest_magnitude(operator.lattice.comm, operator.coupling.diagonal)
    largest_entry *= abs(operator.factor)
    if operator.sparse:
        largest_entry += largest_magnitude(operator.lattice.comm, operator.sparse.row_sizes)
    return np.finfo(float).eps * largest_entry * u.norm()


def _is_acceptable(ksp: PETSc.KSP, residual: PETSc.Vec, rhs: PETSc.Vec) -> bool:
    """Return whether the true residual is small enough, in the 2-norm or in the user's norm."""
    if ksp.getConvergedReason() <= 0:
        return False
    options = PETSc.Options(ksp.getOptionsPrefix())
    chosen_norm = options.getString("ksp_norm_type", "").lower()
    if chosen_norm == "none" or options.getString("ksp_convergence_test", "").lower() == "skip":
        return True  # a fixed number of iterations was asked for
    relative, absolute = _residual_limits(ksp)
    for norm_type in "unpreconditioned", chosen_norm:
        limit = max(relative * _norm(ksp, rhs, norm_type), absolute)
        if _norm(ksp, residual, norm_type) <= limit:
            return True
    return False


def _residual_limits(ksp: PETSc.KSP) -> tuple[float, float]:
    """Return the relative and the absolute limit on the true residual. Meeting either is enough."""
    rtol, atol = ksp.getTolerances()[:2]
    if met_a_tolerance(ksp):
        return max(WORST_RATIO_TO_RTOL * rtol, WORST_RESIDUAL), WORST_RATIO_TO_RTOL * atol
    relative = UNTESTED_RATIO_TO_RTOL * rtol
    if ksp.getConvergedReason() == PETSc.KSP.ConvergedReason.CONVERGED_HAPPY_BREAKDOWN:
        relative = max(relative, WORST_RESIDUAL)  # the solution is exact but for round-off
    return relative, UNTESTED_RATIO_TO_RTOL * atol


def _norm(ksp: PETSc.KSP, vec: PETSc.Vec, norm_type: str) -> float:
    """Return the norm that -ksp_norm_type names: |B v|, sqrt(v·B v) or else |v|, for the PC B."""
    if norm_type not in ("preconditioned", "natural"):
        return vec.norm()
    preconditioned = vec.duplicate()
    try:
        ksp.getPC().apply(vec, preconditioned)
        if norm_type == "preconditioned":
            return preconditioned.norm()
        return abs(preconditioned.dot(vec)) ** 0.5
    finally:
        preconditioned.destroy()
