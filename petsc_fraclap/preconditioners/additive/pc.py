"""The cycle: restrict all the way down, then add each level's stencil on the way up."""

from __future__ import annotations

from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from ...arguments import Array
from ...geometry.lattice import Lattice
from ...runtime.collective import extremes, on_root
from ...runtime.libraries import PETSc
from ...toeplitz import Diagonals, Rows, for_each, scratch, split_rows
from ..base import Preconditioner
from ..model import Model
from .fit import fitted_stencils
from .levels import Hierarchy
from .near import add_stencil
from .weighting import follow_local_symbol, level_weights

# The levels outlive a PC, so that a shifted Mat or a second solve does not build them again.
_hierarchies: WeakKeyDictionary[Lattice, Hierarchy] = WeakKeyDictionary()


class AdditivePC(Preconditioner):
    """A sum of small stencils on ever coarser grids: the best choice on most domains.

    It costs no product, and exchanges with neighbouring ranks only. Select it with
    `-pc_type python -pc_python_type petsc_fraclap.AdditivePC`.
    """

    def _set_up(self, pc: PETSc.PC, model: Model) -> None:
        stencil, lattice = model.stencil, model.stencil.lattice
        if lattice not in _hierarchies:
            _hierarchies[lattice] = Hierarchy.of(lattice)
        self._lattice, self._threads = lattice, stencil.kernel.threads
        least, _ = extremes(lattice.comm, model.reaction)

        def symbol(xi_squared: Array | float) -> Array:
            return stencil.symbol(xi_squared / min(lattice.spacing) ** 2) + least

        def discrete(xi: Array) -> Array:
            return stencil.symbol_at(list(xi * np.c_[list(finest.spacing)])) + least

        self._hierarchy = hierarchy = _hierarchies[lattice].needed_for(symbol)
        self._description = f"levels: {len(hierarchy.levels)}"
        finest = hierarchy.levels[0]
        self._stencils = on_root(lattice.comm, partial(fitted_stencils, hierarchy.levels, discrete))
        excess = np.maximum(model.pointwise - least, 0)
        self._diagonals, self._weights = level_weights(hierarchy, model, symbol, excess)
        if model.local_symbol is not None:
            follow_local_symbol(hierarchy, model, self._weights)
        shapes = [_as_rows(finest.around(block)[1:-1]).shape for block in finest.blocks]
        parts = split_rows(stencil.kernel, lattice.mask, shapes)
        self._finest_jobs = list(zip(finest.blocks, parts, strict=True))

    def _apply(self, x: Array, y: Array) -> None:
        self._lattice.apply(self._cycle, x, y, self._diagonals)

    def _cycle(self, x: Array, y: Array, diagonals: Diagonals) -> None:
        finest, descents = self._hierarchy.levels[0], self._hierarchy.descents

        def unpack(job: tuple[slice, Rows]) -> None:
            block, rows = job
            rows.unpack(x, diagonals.right, _as_rows(finest.around(block)[1:-1]))

        def finish(job: tuple[slice, Rows]) -> None:
            block, rows = job
            if rows.unknowns.start < rows.unknowns.stop:
                rows.pack(_as_rows(self._sum(0, block)), x, y, diagonals)

        for_each(self._finest_jobs, unpack, self._threads)
        finest.halo.fill(finest.residual)
        for index, descent in enumerate(descents):
            for_each(descent.coarse.blocks, partial(self._descend, index), self._threads)
            descent.coarse.halo.fill(descent.coarse.residual)
        for index, descent in reversed(list(enumerate(descents))):
            for_each(descent.coarse.blocks, partial(self._ascend, index), self._threads)
            descent.halo.fill(descent.correction)
        for_each(self._finest_jobs, finish, self._threads)

    def _descend(self, index: int, block: slice) -> None:
        descent = self._hierarchy.descents[index]
        residual = descent.coarse.around(block)[1:-1]
        np.multiply(descent.restrict(block), self._weights[index][block], out=residual)

    def _ascend(self, index: int, block: slice) -> None:
        descent = self._hierarchy.descents[index]
        correction = descent.correction[descent.halo.own][block]
        np.multiply(self._sum(index + 1, block), self._weights[index][block], out=correction)

    def _sum(self, index: int, block: slice) -> Array:
        """A level's stencil on its residual, plus the coarser levels' correction."""
        residual, descents = self._hierarchy.levels[index].around(block), self._hierarchy.descents
        if index < len(descents):
            total = descents[index].refine(block)
        else:
            total = scratch("coarsest", *residual[1:-1].shape)
            total[...] = 0
        add_stencil(self._stencils[index], residual, total)
        return total


def _as_rows(planes: Array) -> Array:
    return planes.reshape(1, -1, planes.shape[-1])
