"""τ for a regional operator, whose solutions do not vanish at the boundary.

The inverse on a larger box, seen from the domain alone, is equivalent to the regional inverse.
"""

from __future__ import annotations

from functools import partial
from itertools import count

import numpy as np

from ..arguments import Array
from ..operators.stencil import Stencil
from ..runtime.events import logged
from ..toeplitz import Diagonals, SineSolver, prime_factors, recut

MARGIN = 0.1  # of the box, on each side


class EnclosingSolver:
    def __init__(self, stencil: Stencil) -> None:
        lattice, comm = stencil.lattice, stencil.lattice.comm
        wider, _, embedding = lattice.widened([_margin(n + 1) for n in lattice.shape])
        mask = embedding.forward(lattice.inside()) > 0
        symbol = partial(stencil.symbol.on_lattice, spacing=lattice.spacing)
        self._solver = SineSolver(wider.slabs, symbol, stencil.kernel, mask, logged)
        self.paths = self._solver.paths
        # Both have the unknowns in C order, but cut into other slabs.
        self._move = recut(comm, np.count_nonzero(lattice.inside()), np.count_nonzero(mask))

    def apply(self, x: Array, y: Array, diagonals: Diagonals, shift: float) -> None:
        def solve(values: Array) -> Array:
            moved = self._move.forward(values)
            self._solver.apply(moved, moved, shift=shift)
            return self._move.backward(moved)

        diagonals.around(solve, x, y)


def _margin(cells: int) -> int:
    """One that leaves the transforms fast."""
    return next(m for m in count(2 + int(MARGIN * cells)) if max(prime_factors(cells + 2 * m)) < 11)
