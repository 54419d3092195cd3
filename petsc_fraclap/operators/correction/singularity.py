"""What a corrected operator knows of its solutions, and their values between the nodes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arguments import Array
from ...geometry.callbacks import tabulate
from ...geometry.lattice import Lattice
from ...runtime.collective import together
from .fitting import QUADRATIC, Fit, fitted
from .profile import Profile


@dataclass(frozen=True)
class Singularity:
    """Solutions are φ = profile^power times something smoother."""

    profile: Profile
    power: float  # the greatest, if it varies
    share: float  # of the boundary, on which the correction acts
    powers: Array | None = None  # the power at each node, as a slab, if it varies

    def interpolate(self, lattice: Lattice, slab: Array, points: Array) -> Array:
        """Return the solution with this slab of values, at rows of points. Collective."""
        return self.fitted(lattice, slab, points, QUADRATIC)

    def fitted(self, lattice: Lattice, slab: Array, points: Array, fit: Fit) -> Array:
        """Return φ times a local polynomial through the slab."""
        node_powers: Array | float = self.power
        point_powers: Array | float = self.power
        if self.powers is not None:
            node_powers = self.powers
            point_powers = np.maximum(
                fitted(lattice, self.powers, 1.0 * lattice.inside(), points, is_coefficient=True), 0
            )

        def psi(*x: Array) -> Array:
            return np.maximum(self.profile(x), 0)

        with together(lattice.comm):
            phi_at_points = psi(*points.T) ** point_powers
            psi_at_nodes = tabulate("ψ", psi, lattice.own_axes, lattice.mask)
        phi_at_nodes = (psi_at_nodes > 0) * psi_at_nodes**node_powers
        return phi_at_points * fitted(lattice, slab, phi_at_nodes, points, fit)
