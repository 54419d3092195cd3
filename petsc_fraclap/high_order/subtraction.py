"""The image of a solution, with its singular part ψ^s v taken exactly.

    image = T[Φ v + remainder],      remainder = u - ψ^s v.

Near the boundary, v is a smooth fit to u / ψ^s. Deeper, where Φ is almost ψ^s, it is that quotient
itself. So a crease of ψ deep inside, as a signed distance has, does no harm.
"""

from __future__ import annotations

from math import ceil

import numpy as np

from ..arguments import Array
from ..geometry.callbacks import plane_blocks
from ..geometry.lattice import Lattice
from ..operators.correction.profile import Profile
from ..operators.stencil import Stencil
from ..runtime.collective import extremes
from ..weights import Power, Symbol
from .distance import distance_in_cells
from .patches import SIGMA, STRIDE, Patches
from .scope import Equation
from .surrogate import DEEPEST_KNOT, Window, surrogate

# These are values of ψ, in cells.
FULL_WEIGHT = 3  # a node nearer the boundary counts less in the fit, since its u / ψ^s errs more
FITTED = 4  # up to here v is the fit
BLENDED = 12  # and from here on it is the quotient
DEEPEST_CENTRE = 9  # of a patch. With this, each grid line that crosses the layer has a centre.
# ψ may fall more slowly than the distance, so Φ is cut off only so many widths of its window from
# the domain. Further out, ψ may be anything. With 1.2, the tips of an ellipse lose three digits.
REACH = 1.5
RATIO_KNOTS = 4096  # between which a line follows Φ / ψ^s to 1e-9


class Subtraction:
    """What the rounds need of the domain, on a lattice with room for the `widest` window.

    Making it and `image` are collective.
    """

    def __init__(self, equation: Equation, profile: Profile, widest: Window) -> None:
        lattice = equation.lattice
        self._lattice = lattice
        self._s = equation.alpha / 2
        wide, box, self._embedding = lattice.widened(_margins(lattice, REACH * widest.width))
        self._stencil = Stencil(wide, Symbol((Power(equation.alpha),)), equation.kernel)
        inside = self._embedding.forward(lattice.inside()) > 0
        psi = distance_in_cells(profile, lattice, wide, box, inside)

        depth = np.where(inside, np.maximum(psi, 0), 0)
        weight = np.minimum(depth / FULL_WEIGHT, 1) ** 2
        is_centre = (depth > 0) & (depth < DEEPEST_CENTRE)
        self._patches = Patches(wide, weight, is_centre, ceil(_reach_of(widest)))
        phi = np.power(depth, self._s, out=np.full(depth.shape, 1e-300), where=depth > 0)
        self._weight_over_phi = weight / phi

        # The band is where the fit counts, on both sides of the boundary.
        nearness = self._patches.nearness
        is_deep = depth >= BLENDED
        is_near = (psi > -widest.width) & (nearness > _nearness_at(widest))
        self._band = np.flatnonzero(~is_deep & (inside | is_near))
        self._psi = psi.take(self._band)
        self._is_inside = inside.take(self._band)
        self._nearness = nearness.take(self._band)
        self._phi = phi.take(self._band)
        ramp = np.clip((BLENDED - depth.take(self._band)) / (BLENDED - FITTED), 0, 1)
        self._fitted_share = ramp**2 * (3 - 2 * ramp)

        # Deeper, Φ / ψ^s is close to 1 and smooth in 1 / ψ. A table is much faster than the spline.
        places = (RATIO_KNOTS * BLENDED) / np.maximum(depth, BLENDED)
        self._knots = places.astype(np.intp)
        self._rests = places - self._knots

    def image(self, u: Array, window: Window) -> Array:
        """Return two rows for a real u at the unknowns: its image, and its remainder."""
        lattice = self._lattice
        slab = self._embedding.forward(lattice.to_slab(u))
        near_u = slab.take(self._band)
        fit = self._patches.fit(self._weight_over_phi * slab).take(self._band)
        fit /= self._nearness + 1e-300
        share = self._fitted_share
        v = share * fit + (1 - share) * near_u / self._phi
        near_remainder = near_u - self._phi * v

        big_phi = surrogate(self._s, window)
        near_phi = big_phi(np.clip(self._psi, -window.width, BLENDED)) * self._is_reached(window)
        at_knots = RATIO_KNOTS * BLENDED / (np.arange(RATIO_KNOTS + 2) + 1e-100)
        at_knots = np.minimum(at_knots, DEEPEST_KNOT)
        ratios = big_phi(at_knots) / at_knots**self._s
        rises = np.diff(ratios)
        for planes in plane_blocks(slab.shape):
            knots = self._knots[planes]
            slab[planes] *= ratios.take(knots) + self._rests[planes] * rises.take(knots)
        slab.put(self._band, near_phi * v + near_remainder)
        self._stencil.convolution.apply(slab, slab)
        image = lattice.unknowns(self._embedding.backward(slab))

        slab[...] = 0
        slab.put(self._band, near_remainder)
        return np.array([image, lattice.unknowns(self._embedding.backward(slab))])

    def mismatch(self, window: Window) -> float:
        """Return by how many cells ψ has the wrong sign, as where the box cuts the domain."""
        wrong_way = np.where(self._is_inside, -self._psi, self._psi)
        return max(extremes(self._lattice.comm, wrong_way[self._is_reached(window)])[1], 0)

    def _is_reached(self, window: Window) -> Array:
        """Return where in the band Φ is not cut off."""
        return self._is_inside | (self._nearness > _nearness_at(window))


def _reach_of(window: Window) -> float:
    """Return the distance from the patches' centres at which Φ is cut off."""
    return REACH * window.width + STRIDE


def _nearness_at(window: Window) -> float:
    return np.exp(-((_reach_of(window) / SIGMA) ** 2) / 2)


def _margins(lattice: Lattice, needed: float) -> list[int]:
    """Return the nodes to add to each axis, so that the domain has this room. Collective."""
    inside = lattice.inside()
    margins = []
    for axis, (span, nodes) in enumerate(zip(lattice.slabs.box, lattice.shape, strict=True)):
        others = tuple(other for other in range(lattice.dim) if other != axis)
        indices = np.arange(span.start, span.stop, dtype=float)
        first, last = extremes(lattice.comm, indices[inside.any(axis=others)])
        room = min(first, nodes - 1 - last)
        margins.append(max(ceil(needed - room), 0))
    return margins
