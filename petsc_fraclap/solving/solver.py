"""The Krylov solves within one call of `solve`, which share a preconditioner."""

from __future__ import annotations

from contextlib import ExitStack
from functools import cached_property

import numpy as np

from ..arguments import Array
from ..geometry.grid import lattice_of, new_vec, work_vec
from ..operators.mat import context_of
from ..preconditioners import faster_preconditioner, is_diagonalised
from ..runtime.interrupts import Destroying, uninterrupted
from ..runtime.libraries import PETSc
from ..runtime.progress import ProgressLine
from ..runtime.scalars import narrowed
from .convergence import checked_residual, gains_from_a_restart, is_as_small_as_can_be, set_residual
from .cycles import refine, stand_in_for
from .deflation import Deflated
from .diagnosis import ConvergenceError, failure_of
from .fallback import TRIAL_ITERATIONS, fall_back, is_on_trial
from .ksp import configured_ksp, has_own_options

# Restarts of GMRES from the true residual. Each costs up to a whole solve. An order that jumps from
# 3 to 4 on 2000 cells needs more than three.
MOST_RESTARTS = 10
TINY = 1e-300  # as atol, it stops only at a residual of zero
ROUGH_RTOL = 3e-2  # about what a round of the high order leaves of the error in any case


class Solver:
    """Solves with A, and keeps the iterations of all solves and the last true residual.

    The right-hand sides have been divided by 2^exponent. `cleanup` is to destroy what it makes.
    Making it and its methods are collective.
    """

    def __init__(
        self, A: PETSc.Mat, prefix: str | None, rtol: float, exponent: int, cleanup: ExitStack
    ) -> None:
        ksp = cleanup.enter_context(Destroying(configured_ksp(A, prefix, rtol, is_checked=True)))
        if PETSc.Options(ksp.getOptionsPrefix()).hasName("ksp_atol"):
            with np.errstate(over="ignore"):
                ksp.setTolerances(atol=np.ldexp(ksp.atol, -exponent))
        else:
            ksp.setTolerances(atol=TINY)
        operator = context_of(A).operator
        if operator.sparse and operator.is_floating:
            deflated = cleanup.enter_context(Destroying(Deflated(operator).as_mat(A.getComm())))
            ksp.setOperators(deflated, A)
        progress = cleanup.enter_context(ProgressLine(A.getComm().tompi4py()))
        # On every rank: a method may compute more when it is monitored.
        ksp.setMonitor(_ProgressMonitor(progress))
        self._A = A
        self._ksp = ksp
        self._cleanup = cleanup
        self.iterations = 0
        self.residual = np.nan  # relative to the right-hand side

    def solve(
        self, rhs: PETSc.Vec, u: PETSc.Vec, from_u: bool = False, is_last: bool = False
    ) -> None:
        """Solve A u = rhs into u as the user's options say. `is_last` if no solve will follow."""
        A = self._A
        ksp = self._ksp
        if not from_u and self._has_solved_at_once(rhs, u):
            return
        cheaper = None if from_u else stand_in_for(A, ksp)
        if cheaper is not None:
            iterations, self.residual = refine(A, cheaper, ksp, rhs, u)
            self.iterations += iterations
            if self.residual <= ksp.rtol:
                return
            from_u = self.residual < 1
            del cheaper
        if not from_u and is_on_trial(ksp):
            if self._has_solved_by_multigrid(rhs, u):
                return
            fall_back(ksp, context_of(A).operator)
        self._iterate(rhs, u, from_u, is_last)

    def _iterate(self, rhs: PETSc.Vec, u: PETSc.Vec, from_u: bool, is_last: bool) -> None:
        """Run the KSP until the true residual is small, or raise ConvergenceError."""
        A = self._A
        ksp = self._ksp
        if from_u and ksp.getType() != "preonly":  # which takes no initial guess
            ksp.setInitialGuessNonzero(True)
        for restarts_left in range(MOST_RESTARTS, -1, -1):
            ksp.solve(rhs, u)
            self.iterations += ksp.getIterationNumber()
            if is_last and _has_finished_with_its_vectors(ksp):
                with uninterrupted():
                    ksp.reset()  # so that the residual can take their memory
                    ksp.setOperators(A)
            with Destroying(work_vec(context_of(A).grid)) as residual:
                # By the KSP's matrix, which also sees the solution's mean if it is deflated.
                set_residual(ksp.getOperators()[0], rhs, u, residual)
                if not restarts_left or not gains_from_a_restart(ksp, A, rhs, u, residual):
                    self.residual = checked_residual(ksp, A, rhs, u, residual)
                    return
            ksp.setInitialGuessNonzero(True)

    def _has_solved_by_multigrid(self, rhs: PETSc.Vec, u: PETSc.Vec) -> bool:
        """Solve, unless multigrid fails its trial: see fallback.py."""
        ksp = self._ksp
        most_iterations = ksp.max_it
        ksp.max_it = TRIAL_ITERATIONS
        try:
            self._iterate(rhs, u, from_u=False, is_last=False)
        except ConvergenceError:
            ksp.max_it = most_iterations
            is_unfinished = ksp.getConvergedReason() == PETSc.KSP.ConvergedReason.DIVERGED_MAX_IT
            if not (is_unfinished and self._residual_of(rhs, u) < 1):
                return False
            self._iterate(rhs, u, from_u=True, is_last=False)
        ksp.max_it = most_iterations
        return True

    def _residual_of(self, rhs: PETSc.Vec, u: PETSc.Vec) -> float:
        """Return the true residual, relative to the right-hand side."""
        with Destroying(work_vec(context_of(self._A).grid)) as residual:
            set_residual(self._A, rhs, u, residual)
            return residual.norm() / (rhs.norm() or 1)

    def _has_solved_at_once(self, rhs: PETSc.Vec, u: PETSc.Vec) -> bool:
        """Apply the exact inverse if there is one, and return whether that has been enough.

        A Krylov method would take another product. And if round-off kept its residual above rtol,
        it would iterate on without any gain.
        """
        A = self._A
        context = context_of(A)
        if not is_diagonalised(context.operator) or has_own_options(self._ksp):
            return False
        self._ksp.getPC().apply(rhs, u)
        self.residual = self._residual_of(rhs, u)
        if not is_as_small_as_can_be(self._ksp, A, rhs, u, self.residual):
            return False
        self.iterations += 1
        return True

    def solve_roughly(self, values: Array) -> Array:
        """Return A⁻¹ · values, with an error of about ROUGH_RTOL."""
        ksp, rhs, u = self._rough
        rhs.array[:] = values
        ksp.solve(rhs, u)
        self.iterations += ksp.getIterationNumber()
        if ksp.getConvergedReason() <= 0:
            raise failure_of(ksp, self._A, np.nan, False)
        return narrowed(lattice_of(context_of(self._A).grid).comm, u.array_r.copy())

    @cached_property
    def _rough(self) -> tuple[PETSc.KSP, PETSc.Vec, PETSc.Vec]:
        """GMRES, preconditioned from the left so that its residual is about the error."""
        context = context_of(self._A)
        ksp = self._cleanup.enter_context(Destroying(PETSc.KSP().create(self._A.getComm())))
        if self._ksp.getPC().getType() == PETSc.PC.Type.PYTHON:
            ksp.setPC(self._ksp.getPC())
        else:  # the user's choice, such as Jacobi's, may be far from A⁻¹
            ksp.getPC().setType(PETSc.PC.Type.PYTHON)
            ksp.getPC().setPythonContext(faster_preconditioner(context.operator))
        ksp.setOperators(self._A)
        ksp.setType("gmres")
        ksp.setTolerances(rtol=ROUGH_RTOL, atol=TINY)
        rhs, u = (self._cleanup.enter_context(Destroying(new_vec(context.grid, 0.0))) for _ in "bx")
        return ksp, rhs, u


def _has_finished_with_its_vectors(ksp: PETSc.KSP) -> bool:
    """Return whether CG has converged in a norm that the check takes without a preconditioner."""
    is_plain_norm = ksp.getNormType() == PETSc.KSP.NormType.UNPRECONDITIONED
    return ksp.getType() == "cg" and is_plain_norm and ksp.getConvergedReason() > 0


class _ProgressMonitor:
    """A KSP monitor that shows the residual, relative to the first one, on the progress line."""

    def __init__(self, progress: ProgressLine) -> None:
        self._progress = progress
        self._first_norm: float | None = None

    def __call__(self, ksp: PETSc.KSP, iteration: int, norm: float) -> None:
        if self._first_norm is None:
            self._first_norm = norm or 1.0
        self._progress.show(f"iteration {iteration}, residual {norm / self._first_norm:.1e}")
