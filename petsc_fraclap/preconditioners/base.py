"""What the preconditioners share: following the Pmat through shifts and scalings."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from ..operators.matrix import context_of
from ..operators.operator import Operator
from ..runtime.capi import unlocking_on_error
from ..runtime.events import logged
from ..runtime.garbage import PythonContext
from ..runtime.libraries import PETSc


def definite_part(operator: Operator) -> Operator:
    """operator / factor, less any negative reaction: CG and MINRES need a definite PC."""
    reaction = np.maximum(operator.reaction / operator.factor, 0)
    return Operator(operator.stencil, reaction, operator.correction)


class Preconditioner(PythonContext, ABC):
    _description = ""  # for -ksp_view
    _ready_for: int | None = None  # the handle of the PC that the last whole set-up was for

    def setUp(self, pc: PETSc.PC) -> None:
        self._ready_for = None
        name = f"the matrix of {type(self).__name__}"
        operator = context_of(pc.getOperators()[1], name).operator
        self._factor = operator.factor
        if operator.factor:
            self._set_up(pc, definite_part(operator))
        else:
            self._diagonal = np.where(operator.reaction == 0, 1.0, operator.reaction)
        self._ready_for = pc.handle

    def apply(self, pc: PETSc.PC, x: PETSc.Vec, y: PETSc.Vec) -> None:
        with unlocking_on_error(x):
            # PETSc calls no setUp on a context that is swapped in, nor after one that failed.
            if self._ready_for != pc.handle:
                self.setUp(pc)
            with logged("PC"):
                if not self._factor:
                    np.divide(x.array_r, self._diagonal, out=y.array)
                    return
                self._apply(x, y)
                if self._factor != 1:
                    y.scale(1 / self._factor)

    applyTranspose = apply

    def view(self, pc: PETSc.PC, viewer: PETSc.Viewer) -> None:
        if viewer.getType() == PETSc.Viewer.Type.ASCII and self._description:
            viewer.printfASCII(f"  {self._description}\n")

    @abstractmethod
    def _set_up(self, pc: PETSc.PC, operator: Operator) -> None:
        """Prepare for T + correction + reaction, with a reaction that is not negative."""

    @abstractmethod
    def _apply(self, x: PETSc.Vec, y: PETSc.Vec) -> None: ...
