"""A solution of high order, between the nodes."""

from __future__ import annotations

import numpy as np

from ..arguments import Array
from ..geometry.interpolation import lagrange_interpolate
from ..geometry.lattice import Lattice
from ..operators.correction import Singularity
from ..operators.correction.depth import core_of
from ..operators.correction.fitting import Fit

CUBIC = Fit(reach=5, ridges=(0, 1e-14, 1e-14, 1e-14))
# From CORE + REACH cells inside, a polynomial follows distance^s to 1e-8 of its value at one cell.
CORE = 6
REACH = 4


class SmoothSingularity(Singularity):
    """Solutions are φ = profile^power times a function that is smooth near the boundary."""

    def interpolate(self, lattice: Lattice, slab: Array, points: Array) -> Array:
        # Deep inside, u is smooth and φ need not be.
        in_core = np.where(core_of(lattice, CORE), slab, np.nan)
        result = lagrange_interpolate(lattice, in_core, points, REACH)
        cells_to_faces = (
            np.minimum(points - lattice.lower, lattice.upper - points) / lattice.spacing
        )
        is_near = np.isnan(result) | (cells_to_faces < REACH).any(axis=1)
        result[is_near] = self.fitted(lattice, slab, points[is_near], CUBIC)
        return result
