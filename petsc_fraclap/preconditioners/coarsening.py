"""Which axes to coarsen, and multigrid's coarser lattice with linear interpolation from it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arguments import Array
from ..geometry.lattice import Lattice
from ..toeplitz import Redistribution, Slabs
from ..weights import Symbol

FEWEST_NODES = 3  # an axis with no more than these is not coarsened
# Take an axis whose spacing is r times the finest. Coarsening both keeps the ratio r, and
# coarsening only the finest turns it into 2/r. The two are equal at r = √2, and this is just above.
MOST_ANISOTROPY = 1.45


def finest_axes(spacing: Sequence[float], axes: Sequence[int]) -> list[int]:
    """Return those of `axes` whose spacing is about the finest among them.

    Only these are coarsened (semicoarsening), since a local stencil leaves the error rough along
    the others.
    """
    finest = min((spacing[axis] for axis in axes), default=0)
    return [axis for axis in axes if spacing[axis] < MOST_ANISOTROPY * finest]


def axes_to_coarsen(lattice: Lattice, symbol: Symbol) -> list[int]:
    """Return the axes along which multigrid coarsens this lattice. The coarsest has none."""
    long_axes = [axis for axis, nodes in enumerate(lattice.shape) if nodes > FEWEST_NODES]
    if symbol.is_isotropic:
        return finest_axes(lattice.spacing, long_axes)
    # An axis counts as having the spacing at which a Laplacian would couple its nodes as strongly.
    strengths = symbol.on_lattice(list(np.pi * np.eye(lattice.dim)), lattice.spacing)
    spacing = [strength**-0.5 if strength else np.inf for strength in strengths]
    return finest_axes(spacing, long_axes)


def coarsening_factors(dim: int, axes: Sequence[int]) -> list[int]:
    """Return the coarse spacing over the fine one for each axis: 2 along `axes`, otherwise 1."""
    return [2 if axis in axes else 1 for axis in range(dim)]


class Coarsening:
    """The lattice `coarse` that halves `fine` along `axes`, and the transfers between the two.

    Coarse node J is fine node 2J + 1 along those axes, and is an unknown if that one is. With an
    odd number of cells, the coarse box reaches one fine cell beyond the fine box.

    All methods are collective. They take and return slabs, with zeros outside the domain.
    """

    def __init__(self, fine: Lattice, axes: list[int]) -> None:
        self.fine = fine
        self.axes = axes
        self._local_axes = [axis for axis in axes if axis != 0]  # which need no other rank
        factors = coarsening_factors(fine.dim, axes)
        shape = tuple(nodes // factor for nodes, factor in zip(fine.shape, factors, strict=True))
        slabs = Slabs(fine.comm, shape)

        # The fine planes that this rank needs to restrict, and the coarse ones to interpolate.
        own_fine = fine.slabs.planes
        own_coarse = slabs.planes
        if 0 in axes:
            needed_fine = range(2 * own_coarse.start, 2 * own_coarse.stop + 1)
            needed_coarse = range(own_fine.start // 2 - 1, own_fine.stop // 2 + 1)
            # Where the own planes start, among those that are interpolated from `needed_coarse`.
            self._first_own = own_fine.start - 2 * needed_coarse.start
        else:
            needed_fine = own_coarse
            needed_coarse = own_fine
            self._first_own = 0

        # Planes travel while their other axes are coarse, which is when they are smallest.
        plane = slabs.box[1:]
        self._fetch_fine = Redistribution(fine.comm, (own_fine, *plane), (needed_fine, *plane))
        self._fetch_coarse = Redistribution(fine.comm, slabs.box, (needed_coarse, *plane))

        kept_planes, *kept_in_plane = [slice(factor - 1, None, factor) for factor in factors]
        thinned_inside = fine.inside()[(slice(None), *kept_in_plane)]
        mask = self._fetch_fine.forward(thinned_inside)[kept_planes] > 0
        spacing = [h * factor for h, factor in zip(fine.spacing, factors, strict=True)]
        self.coarse = Lattice(slabs, fine.lower, spacing, mask)

    def restrict(self, slab: Array) -> Array:
        """Return the coarse slab that the transpose of `interpolate` makes of a fine one."""
        for axis in self._local_axes:
            slab = _restrict_along(slab, axis)
        slab = self._fetch_fine.forward(slab)
        if 0 in self.axes:
            slab = _restrict_along(slab, 0)
        return slab

    def interpolate(self, slab: Array) -> Array:
        """Return the fine slab that interpolates a coarse one linearly along each axis."""
        slab = self._fetch_coarse.forward(slab)
        if 0 in self.axes:
            slab = _interpolate_along(slab, 0, 2 * len(slab) + 1)
            slab = slab[self._first_own :][: len(self.fine.slabs.planes)]
        for axis in reversed(self._local_axes):
            slab = _interpolate_along(slab, axis, self.fine.shape[axis])
        return slab

    def average(self, slab: Array) -> Array:
        """Return the weighted mean of a fine slab around each coarse node (full weighting)."""
        return self.restrict(slab) / 2 ** len(self.axes)


def _restrict_along(slab: Array, axis: int) -> Array:
    """Return coarse[J] = fine[2J + 1] + (fine[2J] + fine[2J + 2]) / 2 along one axis."""
    fine = slab.swapaxes(0, axis)
    left = fine[:-1:2]
    centre = fine[1::2]
    right = fine[2::2]  # one shorter, if the last coarse node is the last fine one
    coarse = left.copy(order="K")
    coarse[: len(right)] += right
    coarse *= 0.5
    coarse += centre
    return coarse.swapaxes(0, axis)


def _interpolate_along(slab: Array, axis: int, fine_nodes: int) -> Array:
    """Return fine[2J + 1] = coarse[J] and fine[2J] = (coarse[J - 1] + coarse[J]) / 2."""
    result = np.empty((*slab.shape[:axis], fine_nodes, *slab.shape[axis + 1 :]))
    coarse = slab.swapaxes(0, axis)
    fine = result.swapaxes(0, axis)
    fine[1::2] = coarse

    halves = 0.5 * coarse
    midpoints = fine[::2]
    midpoints[0] = halves[0]  # the values beyond both ends are zero
    midpoints[len(coarse) :] = halves[-1]
    np.add(halves[:-1], halves[1:], out=midpoints[1 : len(coarse)])
    return result
