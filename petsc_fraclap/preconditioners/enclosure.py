"""τ for a regional operator, whose solutions do not vanish at the boundary.

Sine waves vanish on the sides of their box, so τ moves those sides out of the way. It extends the
residual by zero to a wider box, solves there, and keeps the result on the domain. That is
spectrally equivalent to the regional inverse, as in a fictitious domain method.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ..arguments import Array
from ..operators.stencil import Stencil
from ..runtime.events import logged
from ..toeplitz import Diagonals, SineSolver, prime_factors, recut

# The margin on each side is at least this share of the box, plus EXTRA_CELLS for the smallest
# grids. Both are rules of thumb: a wider margin makes every application cost more.
MARGIN = 0.1
EXTRA_CELLS = 2
LARGEST_FAST_FACTOR = 7  # transforms are the fastest if the cell count has no larger prime factor


class EnclosingSolver:
    """A `SineSolver` on a wider box, for arrays of the stencil's own unknowns. Collective."""

    def __init__(self, stencil: Stencil) -> None:
        lattice = stencil.lattice
        margins = [
            _margin(cells) if axis in lattice.exterior_axes else 0
            for axis, cells in enumerate(lattice.cells)
        ]
        wider, _, embedding = lattice.widened(margins)
        mask = embedding.forward(lattice.inside()) > 0
        symbol = partial(stencil.symbol.on_lattice, spacing=lattice.spacing)
        self._solver = SineSolver(
            wider.slabs, symbol, stencil.kernel, mask, logged, lattice.boundaries, stencil.lowest
        )
        self.paths = self._solver.paths
        # Both boxes have the unknowns in C order, but share them among the ranks differently.
        own_unknowns = np.count_nonzero(lattice.inside())
        self._to_wider = recut(lattice.comm, own_unknowns, np.count_nonzero(mask))

    def apply(self, x: Array, y: Array, diagonals: Diagonals, shift: float) -> None:
        """Set y = S (symbol + shift)⁻¹ S x between `diagonals`, with the wider box's S."""

        def solve(values: Array) -> Array:
            moved = self._to_wider.forward(values)
            self._solver.apply(moved, moved, shift=shift)
            return self._to_wider.backward(moved)

        diagonals.around(solve, x, y)


def _margin(cells: int) -> int:
    """Return how many cells to add on each side of an axis, so that its transform stays fast."""
    margin = EXTRA_CELLS + int(MARGIN * cells)
    while max(prime_factors(cells + 2 * margin)) > LARGEST_FAST_FACTOR:
        margin += 1
    return margin
