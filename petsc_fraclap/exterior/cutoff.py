"""The smooth cut-off between near and far data. A sharp one would lose the spectral accuracy."""

from collections.abc import Sequence

import numpy as np
from scipy.special import erfc

from ..arguments import Array
from ..geometry.lattice import Lattice
from ..geometry.tensors import outer

# erfc needs this many cells to fall by 1e-14 and also stay that small at the highest frequency.
FEWEST_CELLS = 40
STEEPNESS = 11


class Cutoff:
    """One on the box, falling to zero over `width` beyond it."""

    def __init__(self, lattice: Lattice) -> None:
        lower, upper = np.array(lattice.lower), np.array(lattice.upper)
        self.center, self.half_sides = (lower + upper) / 2, (upper - lower) / 2
        # Growing with the box keeps the far data's effect a polynomial of fixed degree.
        self.width = max(FEWEST_CELLS * max(lattice.spacing), self.half_sides.min() / 2)

    def __call__(self, axes: Sequence[Array]) -> Array:
        beyond = (
            abs(x - c) - a for x, c, a in zip(axes, self.center, self.half_sides, strict=True)
        )
        return outer([erfc(STEEPNESS * (gap / self.width - 0.5)) / 2 for gap in beyond])
