"""`AdditivePC`: restrict the residual to all levels, then add their stencils on the way back."""

from __future__ import annotations

from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from ...arguments import Array
from ...geometry.lattice import Lattice
from ...runtime.collective import extremes, on_root
from ...runtime.libraries import PETSc
from ...toeplitz import Diagonals, Patch, Smoothing, for_each
from ..base import Preconditioner
from ..lumping import lumped
from ..model import Model
from .finest import FinestLevel
from .fit import fitted_stencils
from .levels import Hierarchy
from .weighting import level_weights

# The levels outlive a PC, so that a shifted Mat or a second solve does not build them again.
_hierarchies: WeakKeyDictionary[Lattice, Hierarchy] = WeakKeyDictionary()


class AdditivePC(Preconditioner):
    """An additive multilevel preconditioner, which is usually the fastest on large domains.

    It restricts the residual to ever coarser grids, applies a stencil of three nodes per axis on
    each, and adds the results. It needs no product with the operator and no transform, and a rank
    talks only to its neighbours. The iterations hardly grow with the grid, also on domains other
    than a box, with a variable order, and with a reaction that jumps.

    This is the context of a PETSc PC of type ``python``, and it takes no arguments. Pass it to
    ``pc.setPythonContext``, or use ``-pc_type python -pc_python_type petsc_fraclap.AdditivePC``.

    Raises
    ------
    ValueError
        During set-up, if the PC's matrix does not come from `fractional_laplacian`.

    See Also
    --------
    TauPC, MultigridPC : The other preconditioners.
    create_ksp : A solver with the preconditioner that should be the fastest.

    Notes
    -----
    It is a variant of the BPX preconditioner (Bramble, Pasciak and Xu, 1990), and applies B_0 of

        B_l = W_l (S_l + P B_(l+1) Pᵀ / 2^d) W_l.

    P prolongs cubic B-splines from level l + 1 to level l, along d axes. The stencils S_l are
    fitted so that their sum inverts the operator's *symbol*, the factor by which it multiplies a
    wave of frequency ξ, such as |ξ|^alpha. The diagonals W_l damp a level near the boundary and
    where the reaction is large.

    Examples
    --------
    >>> import petsc_fraclap as fl
    >>> grid = fl.Grid((-1, -1), (1, 1), 16, domain=fl.Ball((0, 0), 1))
    >>> ksp = fl.create_ksp(fl.fractional_laplacian(grid, 1.5))
    >>> ksp.getPC().setPythonContext(fl.AdditivePC())
    >>> u = grid.sample(0)
    >>> ksp.solve(grid.sample(1), u)
    >>> ksp.getConvergedReason() > 0 and ksp.getIterationNumber() < 18
    True
    """

    def _set_up(self, pc: PETSc.PC, model: Model) -> None:
        model = lumped(model)
        stencil = model.stencil
        lattice = stencil.lattice
        self._lattice = lattice
        self._kernel = stencil.kernel
        if lattice not in _hierarchies:
            _hierarchies[lattice] = Hierarchy.of(lattice)
        all_levels = _hierarchies[lattice]
        finest = all_levels.levels[0]

        # The stencils invert the symbol plus the least reaction. W_l accounts for the rest.
        least_reaction, _ = extremes(lattice.comm, model.reaction)
        excess = np.maximum(model.pointwise, least_reaction)
        excess -= least_reaction

        # Both symbols take frequencies in the levels' units, where the smallest spacing is 1.
        def radial_symbol(xi_squared: Array | float) -> Array:
            return stencil.symbol(xi_squared / min(lattice.spacing) ** 2) + least_reaction

        def discrete_symbol(xi: Array) -> Array:
            angles = xi * np.array(finest.spacing)[:, None]
            return stencil.symbol_at(list(angles)) + least_reaction

        hierarchy = all_levels.needed_for(radial_symbol)
        self._hierarchy = hierarchy
        self._description = f"levels: {len(hierarchy.levels)}"
        # One rank fits, so that all have exactly the same stencils.
        fit = partial(fitted_stencils, hierarchy.levels, discrete_symbol)
        stencils = on_root(lattice.comm, fit)
        self._finest = FinestLevel(lattice, hierarchy, stencil.kernel)
        self._weights = level_weights(hierarchy, self._finest, model, radial_symbol, excess)

        nothing = Patch(np.empty((0,) * lattice.dim), 0)  # lies below the coarsest level
        coarser = [transfer.solution for transfer in hierarchy.transfers] + [nothing]
        self._smoothings = [
            Smoothing(level.residual, coarse, level.halved, weights)
            for level, coarse, weights in zip(hierarchy.levels, coarser, stencils, strict=True)
        ]
        self._smoothings[0] = self._smoothings[0]._replace(bypass=self._weights.bypass)

    def _apply(self, x: Array, y: Array) -> None:
        self._lattice.apply(self._cycle, x, y)

    def _cycle(self, x: Array, y: Array, plain: Diagonals) -> None:
        """Set y = B_0 x for unknowns in C order."""
        kernel = self._kernel
        levels, transfers = self._hierarchy
        damping, coarse_weights, _ = self._weights
        if np.may_share_memory(x, y):  # x is read again while y is written
            x = x.copy()
        self._finest.restrict(x, damping, *coarse_weights[:1])
        for transfer, weights in zip(transfers[1:], coarse_weights[1:], strict=True):
            transfer.restrict(kernel, weights)
        if transfers:  # each other level's halo was filled to restrict it
            levels[-1].halo.fill(levels[-1].residual.values)
        for index, transfer in reversed(list(enumerate(transfers))):
            for_each(transfer.coarse.blocks, partial(self._solve_block, index), kernel.threads)
            transfer.coarse.ghosts.unfold(transfer.solution.values[transfer.solution_halo.own])
            transfer.solution_halo.fill(transfer.solution.values)
        self._finest.smooth(self._smoothings[0], x, y, damping)

    def _solve_block(self, index: int, block: slice) -> None:
        """Set a block of the solution on level index + 1, once the coarser level has its own."""
        transfer = self._hierarchy.transfers[index]
        solution = transfer.solution.values[transfer.solution_halo.own][block].reshape(-1)
        weights = self._weights.coarse[index][block].reshape(-1)
        planes = transfer.coarse.planes[block]
        self._kernel.smooth(self._smoothings[index + 1], planes, None, solution, weights)
