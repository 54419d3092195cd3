"""The τ preconditioner."""

from __future__ import annotations

from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from ..arguments import Array
from ..operators.stencil import Stencil
from ..runtime.collective import reduce
from ..runtime.libraries import PETSc
from ..toeplitz import Diagonal, Diagonals
from .base import Preconditioner
from .enclosure import EnclosingSolver
from .model import Model

_enclosures: WeakKeyDictionary[Stencil, EnclosingSolver] = WeakKeyDictionary()


class TauPC(Preconditioner):
    """Sine transform, division by the symbol, sine transform: the best choice on a box.

    Select it with `-pc_type python -pc_python_type petsc_fraclap.TauPC`.
    """

    def _set_up(self, pc: PETSc.PC, model: Model) -> None:
        stencil, reaction = model.stencil, model.reaction
        if model.is_regional and stencil not in _enclosures:
            _enclosures[stencil] = EnclosingSolver(stencil)
        self._solver = _enclosures[stencil] if model.is_regional else stencil.sine_solver
        self._lattice = stencil.lattice
        self._description = f"sine transforms by {' and '.join(self._solver.paths)}"
        if np.ndim(reaction):
            # The constant whose ratio to the reaction is the most even, on the smoothest mode.
            total = reduce(self._lattice.comm, np.log(stencil.lowest + reaction).sum())
            reaction = np.exp(total / self._lattice.size) - stencil.lowest
        self._shift = float(reaction)
        # What the transform cannot represent enters as a symmetric scaling.
        self._scaling: Diagonal = 1.0
        if np.ndim(model.pointwise):
            self._scaling = np.sqrt((stencil.diagonal + self._shift) / model.diagonal)

    def _apply(self, x: Array, y: Array) -> None:
        solve = partial(self._solver.apply, shift=self._shift)
        self._lattice.apply(solve, x, y, Diagonals(self._scaling, self._scaling))
