"""What the preconditioners share: PETSc's callbacks, and all that lies outside the model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ..arguments import Array
from ..geometry.grid import embedding_of
from ..operators.mat import context_of
from ..operators.term import Values, product_of
from ..runtime.blas import blas_threads
from ..runtime.capi import unlocking_on_error
from ..runtime.events import logged
from ..runtime.garbage import PythonContext
from ..runtime.libraries import PETSc
from ..runtime.scalars import through_reals
from .approximation import approximation_of
from .model import Model

Inverse = Callable[[Array, Array], None]  # B, or its transpose


class Preconditioner(PythonContext, ABC):
    """The context of a Python PC that inverts an `Approximation` of the PC's matrix.

    It computes y = diag(right)⁻¹ B diag(left)⁻¹ x on the coupled unknowns, and divides by the
    diagonal on the others. A subclass supplies B ≈ model⁻¹, through `_set_up` and `_apply`.
    """

    _description = ""  # a line for -ksp_view
    _ready_for: int | None = None  # the handle of the PC that the last complete set-up was for

    @blas_threads()
    def setUp(self, pc: PETSc.PC) -> None:
        """Prepare for the PC's matrix. PETSc calls this whenever that matrix has changed.

        Parameters
        ----------
        pc : PETSc.PC
            The PC whose context this is. The second of its two operators is used.

        Raises
        ------
        ValueError
            If that matrix does not come from `fractional_laplacian`.
        """
        self._ready_for = None
        _, matrix = pc.getOperators()
        context = context_of(matrix, f"the matrix of {type(self).__name__}")
        operator = context.operator
        self._embedding = embedding_of(context.grid)
        self._idle_diagonal = np.where(context.idle == 0, 1, context.idle)
        self._comm = operator.lattice.comm
        self._approximation = approximation_of(operator)
        self._left_inverse = 1 / self._approximation.left
        self._right_inverse = 1 / self._approximation.right
        if self._approximation.model is not None:
            self._set_up(pc, self._approximation.model)
        self._ready_for = pc.handle

    @blas_threads()
    def apply(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec, transposed: bool = False) -> None:
        """Set y to the preconditioner times x. PETSc calls this for ``pc.apply(x, y)``.

        Parameters
        ----------
        pc : PETSc.PC
            The PC whose context this is.
        x : PETSc.Vec
            The residual.
        y : PETSc.Vec
            Receives an approximation of A⁻¹ x, where A is the PC's matrix.
        transposed : bool, optional
            Whether to apply the transpose instead.

        Raises
        ------
        ValueError
            If the PC's matrix does not come from `fractional_laplacian`.
        """
        with unlocking_on_error(x):
            # PETSc calls no setUp on a context that is swapped in, nor after one that failed.
            if self._ready_for != pc.handle:
                self.setUp(pc)
            with logged("PC"):
                if self._embedding is None:
                    self._solve_either_way(x.array_r, y.array, transposed)
                    return
                _, chosen, idle = self._embedding
                inside = x.array_r[chosen]
                result = np.empty_like(inside)
                self._solve_either_way(inside, result, transposed)
                y.array[chosen] = result
                y.array[idle] = x.array_r[idle] / self._idle_diagonal

    def applyTranspose(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """Set y to the preconditioner's transpose times x, for ``pc.applyTranspose(x, y)``.

        Parameters
        ----------
        pc : PETSc.PC
            The PC whose context this is.
        x : PETSc.Vec
            The residual.
        y : PETSc.Vec
            Receives an approximation of A⁻ᵀ x, where A is the PC's matrix.

        Raises
        ------
        ValueError
            If the PC's matrix does not come from `fractional_laplacian`.
        """
        self.apply(pc, x, y, transposed=True)

    def view(self, pc: PETSc.PC, viewer: PETSc.Viewer) -> None:
        """Describe the preconditioner. PETSc calls this for ``pc.view()`` and ``-ksp_view``.

        Parameters
        ----------
        pc : PETSc.PC
            The PC whose context this is.
        viewer : PETSc.Viewer
            Where to write. Only an ASCII viewer gets any text.
        """
        if viewer.getType() == PETSc.Viewer.Type.ASCII and self._description:
            viewer.printfASCII(f"  {self._description}\n")

    def _solve_either_way(self, x: Array, y: Array, transposed: bool) -> None:
        if transposed:
            self._solve(x, y, self._right_inverse, self._left_inverse, self._apply_transposed)
        else:
            self._solve(x, y, self._left_inverse, self._right_inverse, self._apply)

    def _solve(self, x: Array, y: Array, before: Values, after: Values, B: Inverse) -> None:
        """Set y = after · B (before · x) on the coupled unknowns, and x / diagonal elsewhere."""
        approximation = self._approximation
        coupled = approximation.coupled
        if approximation.model is None:
            np.divide(x, approximation.diagonal, out=y)
        elif coupled is None:
            self._solve_coupled(x, y, before, after, B)
        else:
            np.divide(x, approximation.diagonal, out=y)
            y_coupled = y[coupled]
            self._solve_coupled(x[coupled], y_coupled, before, after, B)
            y[coupled] = y_coupled

    def _solve_coupled(self, x: Array, y: Array, before: Values, after: Values, B: Inverse) -> None:
        """Set y = after · B (before · x), for arrays that hold only the coupled unknowns."""
        if np.ndim(before):
            source = before * x
            final_factor = after
        else:  # a number commutes with B, which saves a pass over x
            source = x
            final_factor = product_of(before, after)
        through_reals(self._comm, B, source, y)
        if np.ndim(final_factor) or final_factor != 1:
            y *= final_factor

    @abstractmethod
    def _set_up(self, pc: PETSc.PC, model: Model) -> None:
        """Prepare B for this model. Collective."""

    @abstractmethod
    def _apply(self, x: Array, y: Array) -> None:
        """Set y = B x for real arrays, where B is close to model⁻¹. Collective."""

    def _apply_transposed(self, x: Array, y: Array) -> None:
        """Set y = Bᵀ x. Most B are symmetric."""
        self._apply(x, y)
