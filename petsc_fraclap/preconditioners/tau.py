"""The τ preconditioner."""

from __future__ import annotations

import numpy as np

from ..arguments import Array
from ..operators.operator import Operator
from ..runtime.collective import reduce
from ..runtime.libraries import PETSc
from .base import Preconditioner


class TauPC(Preconditioner):
    """Sine transform, division by the symbol, sine transform: the best choice on a box.

    Select it with `-pc_type python -pc_python_type petsc_fraclap.TauPC`.
    """

    def _set_up(self, pc: PETSc.PC, operator: Operator) -> None:
        stencil, reaction = operator.stencil, operator.reaction
        self._lattice, self._solver = stencil.lattice, stencil.sine_solver
        if np.ndim(reaction):
            # The constant whose ratio to the reaction is the most even, on the smoothest mode.
            total = reduce(self._lattice.comm, np.log(stencil.lowest + reaction).sum())
            reaction = np.exp(total / self._lattice.size) - stencil.lowest
        self._shift = float(reaction)
        # What the transform cannot represent enters as a symmetric scaling.
        self._scaling: Array | None = None
        if np.ndim(operator.pointwise):
            self._scaling = np.sqrt((stencil.diagonal + self._shift) / operator.diagonal)

    def _apply(self, x: PETSc.Vec, y: PETSc.Vec) -> None:
        source, target = x.array_r, y.array
        if self._scaling is not None:
            source = np.multiply(source, self._scaling, out=target)
        result = self._lattice.result_slab(target)
        self._solver.solve(self._lattice.to_slab(source), result, self._shift)
        self._lattice.from_slab(result, target)
        if self._scaling is not None:
            target *= self._scaling
