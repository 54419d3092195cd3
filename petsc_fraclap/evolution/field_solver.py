"""The linear solves for one field in an implicit step: (shift - slope + A) x = b."""

from __future__ import annotations

import numpy as np

from ..arguments import Array
from ..geometry import Grid
from ..geometry.grid import compact, petsc_comm_of
from ..operators.mat import MatContext
from ..operators.operator import Operator
from ..operators.term import Values
from ..preconditioners import tau_inverts
from ..runtime.capi import unlocking_on_error
from ..runtime.collective import extremes, largest_magnitude
from ..runtime.libraries import PETSc
from ..solving import TINY, configured_ksp, failure_of
from ..toeplitz import Diagonal
from .failures import SolveFailure
from .tolerance import power_of_two_near

# Factors by which the diagonal may drift before the preconditioner is set up again, or chosen
# again. They affect the time alone.
STALE = 1.5
OUTGROWN = 30


class DiagonalSolver:
    """The solver for a field that does not diffuse. Its methods are collective.

    highest: about the largest eigenvalue of A.
    """

    def __init__(self, operator: Operator) -> None:
        self._operator = operator
        typical_diagonal = operator.toeplitz_diagonal + operator.pointwise
        if operator.sparse:
            typical_diagonal = np.abs(typical_diagonal) + operator.sparse.row_sizes / 2
        self.highest = largest_magnitude(operator.lattice.comm, typical_diagonal)

    def prepare(self, shift: float, slope: Diagonal = 0.0) -> None:
        """Set the matrix. `slope` is the source's derivative by this field."""
        self._shift = shift
        self._slope = slope

    def solve(self, b: Array, reduction: float) -> Array:
        """Return x, with a residual of `reduction` times b's norm."""
        return b / (self._shift - self._slope + self._operator.reaction)

    def precondition(self, b: Array) -> Array:
        """Return roughly x, with any positive slope left out."""
        return b / (self._shift - np.minimum(self._slope, 0) + self._operator.reaction)

    def destroy(self) -> None:
        pass


class KrylovSolver(DiagonalSolver):
    """The solver for a field that diffuses, with the KSP that the options ask for."""

    def __init__(self, operator: Operator, grid: Grid, prefix: str | None) -> None:
        super().__init__(operator)
        self._comm = operator.lattice.comm
        self._prefix = prefix
        self._matrix = MatContext(operator, grid).as_mat(petsc_comm_of(grid), prefix)
        # The preconditioner is made from this copy, which follows the matrix only now and then.
        self._lagged = MatContext(operator, grid).as_mat(petsc_comm_of(grid), prefix)
        self._x, self._b = self._matrix.createVecs()
        self._ksp = PETSc.KSP()
        self._has_exact_inverse = tau_inverts(operator)
        self._has_own_rtol = PETSc.Options(prefix).hasName("ksp_rtol")
        # The diagonal that the preconditioner was last set up for, and the largest entry of the
        # one that its type was chosen for. Both are None until the first `prepare`.
        self._set_up_for: Values | None = None
        self._chosen_for: float | None = None

    def prepare(self, shift: float, slope: Diagonal = 0.0) -> None:
        if self._is_prepared_for(shift, slope):
            return
        super().prepare(shift, slope)
        self._set(self._matrix, shift - slope)
        definite = shift - np.minimum(slope, 0)
        if self._is_stale(definite):
            self._set_up(definite)

    def solve(self, b: Array, reduction: float) -> Array:
        """Return x. A failure is a SolveFailure, or a ConvergenceError at -ksp_max_it."""
        if not self._has_own_rtol:
            self._ksp.setTolerances(rtol=reduction)
        # Scaled to about 1, so that the Krylov method's inner products cannot underflow.
        self._b.array[:] = b
        unit = power_of_two_near(self._b.norm(PETSc.NormType.INFINITY))
        self._b.array[:] *= 1 / unit  # `scale` would keep a norm that has underflowed
        with unlocking_on_error(self._b, callers=0):
            self._ksp.solve(self._b, self._x)
        reason = self._ksp.getConvergedReason()
        if reason == PETSc.KSP.ConvergedReason.DIVERGED_MAX_IT:
            raise failure_of(self._ksp, self._matrix)
        if reason < 0:  # such as a step so long that the matrix is indefinite
            raise SolveFailure(str(failure_of(self._ksp, self._matrix)))
        x = self._x.array_r * unit
        if self._operator.keeps_mass:
            self._restore_mass(b, x)
        return x

    def precondition(self, b: Array) -> Array:
        self._b.array[:] = b
        with unlocking_on_error(self._b, callers=0):
            self._ksp.getPC().apply(self._b, self._x)
        return self._x.array_r.copy()

    def destroy(self) -> None:
        for part in self._ksp, self._matrix, self._lagged, self._x, self._b:
            part.destroy()

    def _is_prepared_for(self, shift: float, slope: Diagonal) -> bool:
        """Return whether the matrix has these values already."""
        if self._set_up_for is None or shift != self._shift:
            return False
        if np.ndim(slope) > 0:  # by identity, since the ranks could disagree about the entries
            return slope is self._slope
        return np.array_equal(slope, self._slope)

    def _is_outgrown(self, greatest: float) -> bool:
        """Return whether another type of preconditioner may suit a diagonal of this size."""
        if self._chosen_for is None:
            return True
        return not 1 / OUTGROWN < greatest / self._chosen_for < OUTGROWN

    def _is_stale(self, diagonal: Values) -> bool:
        """Return whether the diagonal has drifted too far from the preconditioner's."""
        if self._set_up_for is None:
            return True
        least, greatest = extremes(self._comm, diagonal / self._set_up_for)
        if self._has_exact_inverse and np.ndim(diagonal) == 0:  # which follows a shift for free
            return least != 1
        return least < 1 / STALE or greatest > STALE

    def _set_up(self, diagonal: Values) -> None:
        """Make the preconditioner follow this diagonal, and choose it anew if need be."""
        least, greatest = extremes(self._comm, diagonal)
        if least < greatest < STALE * least:  # a constant makes the preconditioners cheaper
            diagonal = float(np.sqrt(least) * np.sqrt(greatest))
        elif least == greatest:
            diagonal = least
        self._set(self._lagged, diagonal)
        self._set_up_for = diagonal
        if self._is_outgrown(greatest):
            self._ksp.destroy()
            self._ksp = configured_ksp(self._lagged, self._prefix)
            self._ksp.setOperators(self._matrix, self._lagged)
            self._chosen_for = greatest
            if not PETSc.Options(self._prefix).hasName("ksp_atol"):
                self._ksp.setTolerances(atol=TINY)

    def _set(self, mat: PETSc.Mat, diagonal: Values) -> None:
        """Make `mat` the matrix A + diagonal."""
        shifted = self._operator.with_reaction(self._operator.reaction + diagonal)
        mat.getPythonContext().become(mat, shifted)

    def _restore_mass(self, b: Array, x: Array) -> None:
        """Add the constant to x that leaves the residual no mass, however loose the tolerance."""
        weights = self._shift - self._slope + self._operator.reaction + np.zeros(len(x))
        own_sums = [b.sum() - weights @ x, weights.sum(), np.sum(weights.real <= 0)]
        lost, total, negatives = self._comm.allreduce(np.array(own_sums))
        if not negatives:
            x += lost / total


def field_solver(operator: Operator, grid: Grid, prefix: str | None) -> DiagonalSolver:
    """Return the solver for a field with this operator."""
    if operator.is_diagonal:
        return DiagonalSolver(operator)
    return KrylovSolver(operator, compact(grid), prefix)
