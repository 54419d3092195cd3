"""The smooth cut-off between near and far data. A sharp one would lose the spectral accuracy."""

from collections.abc import Sequence

import numpy as np
from scipy.special import erfc

from ..arguments import Array
from ..geometry.lattice import Lattice
from ..geometry.tensors import outer

# At the ends of its width the cut-off differs from 1 and from 0 by erfc(STEEPNESS/2)/2 = 4e-15.
STEEPNESS = 11
# Over n cells, its spectrum falls to exp(-(π n / (2 STEEPNESS))²) at the grid's highest frequency.
# This many make that 7e-15.
FEWEST_CELLS = 40


class Cutoff:
    """A function that is 1 on the box, and falls to 0 over `width` beyond it.

    It is the product over the axes of erfc(STEEPNESS · (gap/width - 1/2)) / 2, where gap is the
    distance beyond the box. `center`, `half_sides` and `spacing` describe the lattice. All of
    this is along `axes` alone.
    """

    def __init__(self, lattice: Lattice, axes: Sequence[int]) -> None:
        lower = np.take(lattice.lower, axes)
        upper = np.take(lattice.upper, axes)
        self.center = (lower + upper) / 2
        self.half_sides = (upper - lower) / 2
        self.spacing = [lattice.spacing[axis] for axis in axes]
        # At least a quarter of the box, so that on fine grids too a Chebyshev series of fixed
        # degree can hold the far data's effect.
        self.width = max(FEWEST_CELLS * max(self.spacing), self.half_sides.min() / 2)

    def __call__(self, axes: Sequence[Array]) -> Array:
        """Return its values on the tensor grid of these coordinates."""
        factors = []
        for x, center, half_side in zip(axes, self.center, self.half_sides, strict=True):
            gap = abs(x - center) - half_side
            factors.append(erfc(STEEPNESS * (gap / self.width - 0.5)) / 2)
        return outer(factors)
