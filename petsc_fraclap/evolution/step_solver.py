"""The linear solves of an implicit step: (shift + A) x = b, one field at a time."""

from __future__ import annotations

from math import frexp

import numpy as np

from ..arguments import Array
from ..geometry import Grid
from ..geometry.grid import petsc_comm_of
from ..operators.mat import MatContext
from ..operators.operator import Operator
from ..operators.term import Values
from ..runtime.capi import unlocking_on_error
from ..runtime.collective import extremes
from ..runtime.libraries import PETSc
from ..solving import TINY, configured_ksp, failure_of

# Factors by which the shift may drift before the preconditioner is set up again, or chosen again.
STALE, OUTGROWN = 1.5, 30
ORDINARY = 1e-10, 1e10  # norms of b


class StepSolver:
    """For one field. Its methods are collective."""

    def __init__(self, operator: Operator, grid: Grid, rtol: float, prefix: str | None) -> None:
        self._operator, self._rtol, self._prefix = operator, rtol, prefix
        self._step, self._lagged = (
            MatContext(operator, grid).as_mat(petsc_comm_of(grid), prefix) for _ in range(2)
        )
        self._x, self._b = self._step.createVecs()
        self._ksp = PETSc.KSP()
        self._shift: Values = np.nan
        self._set_up_for = self._chosen_for = np.nan
        terms = operator.coupling.terms
        self._conserves = operator.is_regional and all(term.left is None for term in terms)

    def solve(self, shift: Values, b: Array, x: Array) -> None:
        """Raises ConvergenceError if the Krylov method fails."""
        self._b.array[:] = b
        self.solve_vecs(shift, self._b, self._x)
        x[:] = self._x.array_r

    def solve_vecs(self, shift: Values, b: PETSc.Vec, x: PETSc.Vec) -> None:
        """The same, with nothing to copy."""
        self._follow(shift)
        if ORDINARY[0] < b.norm() < ORDINARY[1]:
            with unlocking_on_error(b, callers=0):
                self._ksp.solve(b, x)
        else:  # a power of two changes no digit, and keeps the method's products from underflowing
            size = 2.0 ** np.clip(frexp(b.norm(PETSc.NormType.INFINITY))[1], -1000, 1000)
            self._b.array[:] = b.array_r * (1 / size)  # `scale` would keep a norm that underflowed
            self._ksp.solve(self._b, x)
            x.scale(size)
        if self._ksp.getConvergedReason() < 0:
            raise failure_of(self._ksp, self._step)
        if self._conserves:  # then the residual must have no mass, however loose the tolerance
            weights = shift + self._operator.reaction + np.zeros(x.getLocalSize())
            own = np.array([b.array_r.sum() - weights @ x.array_r, weights.sum()])
            lost, total = self._operator.lattice.comm.allreduce(own)
            x.shift(lost / total)

    def destroy(self) -> None:
        for part in self._ksp, self._step, self._lagged, self._x, self._b:
            part.destroy()

    def _follow(self, shift: Values) -> None:
        if not np.ndim(shift) and not np.ndim(self._shift) and shift == self._shift:
            return
        self._shift, operator = shift, self._operator
        shifted = operator.with_reaction(operator.reaction + shift)
        self._step.getPythonContext().become(self._step, shifted)
        size = extremes(operator.lattice.comm, np.abs(shift))[1]
        if not 1 / STALE < size / self._set_up_for < STALE:
            self._lagged.getPythonContext().become(self._lagged, shifted)
            self._set_up_for = size
        if not 1 / OUTGROWN < size / self._chosen_for < OUTGROWN:
            self._ksp.destroy()
            self._ksp, self._chosen_for = configured_ksp(self._step, self._prefix, self._rtol), size
            self._ksp.setOperators(self._step, self._lagged)
            if not PETSc.Options(self._prefix).hasName("ksp_atol"):
                self._ksp.setTolerances(atol=TINY)
