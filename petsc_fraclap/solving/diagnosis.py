"""The error for a solve that has failed: PETSc's reason, the likely cause, and what to try."""

from __future__ import annotations

import numpy as np

from ..boundaries import in_words
from ..operators.mat import context_of
from ..operators.operator import Operator
from ..operators.symmetry import ROUND_OFF, is_hermitian
from ..preconditioners import InversePC
from ..runtime.collective import extremes
from ..runtime.libraries import PETSc
from .ksp import has_preconditioner

WORST_RESIDUAL = 1e-4  # the largest relative residual that counts as small


class ConvergenceError(RuntimeError):
    """A solve or a time step has failed. It is raised on every rank.

    Parameters
    ----------
    message : str
        What has happened, and what to try. For a solve, it has PETSc's converged reason, the
        number of iterations and the true residual.

    Attributes
    ----------
    args : tuple
        The message, as for any RuntimeError.

    Raises
    ------
    ConvergenceError
        From `solve`, when PETSc's solver gives up, and also when PETSc reports convergence but the
        true residual f - A u is not small. From `evolve`, when it cannot take a step.

    Examples
    --------
    One iteration is not enough here.

    >>> import petsc_fraclap as fl
    >>> from petsc4py import PETSc
    >>> A = fl.fractional_laplacian(fl.Grid(-1, 1, 64), alpha=1.0)
    >>> options = PETSc.Options()
    >>> options["hasty_ksp_max_it"] = 1
    >>> try:
    ...     fl.solve(A, 1, prefix="hasty_")
    ... except fl.ConvergenceError as error:
    ...     print(str(error).split(": ")[-1])
    raise -hasty_ksp_max_it, or try another -hasty_pc_type
    >>> del options["hasty_ksp_max_it"]
    """


def reason_of(solver: PETSc.KSP | PETSc.TS) -> str:
    """Return PETSc's name for why the solver has stopped."""
    reason = solver.getConvergedReason()
    names = [name for name, value in vars(solver.ConvergedReason).items() if value == reason]
    return max(names, key=len, default=str(reason))  # some have a short alias too


def met_a_tolerance(ksp: PETSc.KSP) -> bool:
    """Return whether the reason is one with TOL in its name, such as CONVERGED_RTOL."""
    reason = ksp.getConvergedReason()
    reasons = vars(PETSc.KSP.ConvergedReason)
    return any("TOL" in name and value == reason for name, value in reasons.items())


def failure_of(
    ksp: PETSc.KSP, A: PETSc.Mat, residual: float | None = None, is_beyond_precision: bool = False
) -> ConvergenceError:
    """Return the error for a failed solve, with its relative `residual` if known. Collective.

    `is_beyond_precision` says that round-off alone can keep the residual from being small.
    """
    has_overflowed = residual is not None and not np.isfinite(residual)
    claims_success = ksp.getConvergedReason() > 0 and not has_overflowed
    opening = "PETSc reports" if claims_success else "the solve failed with"
    outcome = f"{opening} {reason_of(ksp)} after {ksp.getIterationNumber()} iterations"
    if residual is not None:
        outcome += f", with a relative residual of {residual:.1e}"
    is_nearly_solved = residual is not None and residual <= WORST_RESIDUAL
    advice = _advice(ksp, context_of(A).operator, is_nearly_solved, is_beyond_precision)
    return ConvergenceError(f"{outcome}: {advice}")


def floating_kind(operator: Operator) -> str:
    """Return what makes an operator lose nothing, in the user's words."""
    is_drift_alone = not operator.coupling.terms and not operator.lattice.keeps_constants
    if operator.is_regional or is_drift_alone:
        return "a regional operator"
    return f"an operator on {in_words(operator.lattice.boundaries)}"


def _advice(
    ksp: PETSc.KSP, operator: Operator, is_nearly_solved: bool, is_beyond_precision: bool
) -> str:
    """Return the likely cause and a cure, which is never the method that has just failed.

    The causes are tried from the most certain to the least. A looser tolerance is advised only
    if the residual is small already.
    """
    reason = ksp.getConvergedReason()
    method = ksp.getType()
    dash = "-" + (ksp.getOptionsPrefix() or "")  # how the options of this KSP begin

    zero_rows = _count_zero_rows(operator)
    if zero_rows > 0:
        return (
            f"the matrix is singular, since {zero_rows} of its rows are zero, as where a "
            "coefficient is. Add a reaction there, or leave those nodes out of the domain"
        )
    if has_preconditioner(ksp, InversePC):
        return (
            "the reaction or a difference of orders cancels the symbol of a wave that the grid "
            "holds, and f excites that wave: change the reaction, or take the wave out of f"
        )
    pieces = (
        f"{floating_kind(operator)} without a reaction has a solution only if f has mean zero on "
        "each piece that it does not couple to the others"
    )
    if reason > 0 and met_a_tolerance(ksp):
        if operator.is_floating and operator.lattice.mask is not None:
            return f"{pieces}. Or else {_why_the_tolerance_misled(ksp, dash, is_beyond_precision)}"
        return _why_the_tolerance_misled(ksp, dash, is_beyond_precision)
    needs_hermitian = not _suits_any_matrix(method)
    if needs_hermitian and not is_hermitian(operator):
        return f"the matrix is not symmetric or Hermitian, so use {dash}ksp_type gmres"
    if operator.is_floating and operator.has_finite_range and operator.lattice.mask is not None:
        return f"{pieces}, such as one beyond the horizon. Or raise {dash}ksp_max_it"
    if not operator.is_floating and _rows_sum_to_zero(operator):
        return (
            "the matrix is singular, since each of its rows sums to zero. Add a reaction, or give "
            "an f that has a solution: if the matrix is symmetric, one of mean zero"
        )
    if _may_have_floating_sections(operator):
        return (
            "with these axes each line or plane of nodes is a problem of its own, which is "
            "singular unless something leaves it or it has a reaction. Add one where it is zero, "
            f"or else raise {dash}ksp_max_it"
        )
    needs_definite = needs_hermitian and method not in ("minres", "symmlq")
    was_indefinite = reason == PETSc.KSP.ConvergedReason.DIVERGED_INDEFINITE_MAT
    if needs_definite and (was_indefinite or _has_opposing_reaction(operator)):
        return (
            "a negative reaction or a difference of operators can make the matrix indefinite, "
            f"which {method} cannot handle. Try {dash}ksp_type minres"
        )
    alternative = _alternative_to(method, operator)
    or_loosen = f", or loosen {dash}ksp_rtol" if is_nearly_solved else ""
    if reason > 0:
        return f"{method} stopped short of rtol. Try {dash}ksp_type {alternative}{or_loosen}"
    if operator.is_floating:
        return f"{pieces}. Or raise {dash}ksp_max_it"
    if reason == PETSc.KSP.ConvergedReason.DIVERGED_MAX_IT:
        limits = f"{dash}ksp_max_it"
        if "gmres" in method:
            limits += f" or {dash}ksp_gmres_restart"
        return f"raise {limits}, or try another {dash}pc_type{or_loosen}"
    return f"watch it with {dash}ksp_monitor_true_residual, or try {dash}ksp_type {alternative}"


def _why_the_tolerance_misled(ksp: PETSc.KSP, dash: str, is_beyond_precision: bool) -> str:
    """Return why the true residual is large although the method has met its tolerance."""
    method = ksp.getType()
    if is_beyond_precision:
        return (
            "the problem is too ill-conditioned for double precision. Use fewer cells or a lower "
            "alpha"
        )
    if ksp.getNormType() != PETSc.KSP.NormType.UNPRECONDITIONED:
        return (
            f"{method} has tested only the preconditioned residual, which can be small while the "
            "true one is not. The default solver tests the true one, so leave out "
            f"{dash}ksp_type, {dash}ksp_pc_side and {dash}ksp_norm_type"
        )
    return (
        f"the residual that {method} tracks has drifted from the true one. Try another "
        f"{dash}pc_type, or use fewer cells"
    )


def _suits_any_matrix(method: str) -> bool:
    """Return whether this KSP type is known to need no symmetry."""
    return "gmres" in method or "bcgs" in method or method in ("gcr", "tfqmr", "cgs", "bicg")


def _alternative_to(method: str, operator: Operator) -> str:
    """Return the best KSP type for the operator, or the second best if `method` is the best."""
    if is_hermitian(operator):
        return "gmres" if method == "cg" else "cg"
    return "bcgs" if method == "gmres" else "gmres"


def _has_opposing_reaction(operator: Operator) -> bool:
    """Return whether the reaction somewhere has the other sign than the fractional part.

    That part is negative itself after A.scale(-1).
    """
    sign = np.copysign(1, operator.toeplitz_diagonal.real)
    least, _ = extremes(operator.lattice.comm, sign * np.real(operator.reaction))
    return least < 0


def _may_have_floating_sections(operator: Operator) -> bool:
    """Return whether an operator along some axes might lose nothing on some line or plane."""
    lattice = operator.lattice
    missing = operator.missing_axes
    if not missing:
        return False
    acting = (kind for axis, kind in enumerate(lattice.boundaries) if axis not in missing)
    has_no_walls = operator.is_regional or all(kind.keeps_constants for kind in acting)
    least_reaction, _ = extremes(lattice.comm, np.abs(operator.reaction))
    return has_no_walls and least_reaction == 0


def _rows_sum_to_zero(operator: Operator) -> bool:
    """Return whether they do so to round-off, though the operator's form does not show it."""
    row_sums = operator.matvec(np.ones(operator.lattice.local_size))
    _, excess = extremes(operator.lattice.comm, np.abs(row_sums) - ROUND_OFF * operator.row_scale)
    return excess <= 0


def _count_zero_rows(operator: Operator) -> int:
    """Return the number of zero rows. A term with nothing on the diagonal has nothing beside it."""
    is_zero = np.broadcast_to(operator.row_scale == 0, operator.lattice.local_size)
    return operator.lattice.comm.allreduce(int(is_zero.sum()))
