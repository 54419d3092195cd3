"""A coarser lattice, and linear interpolation from it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arguments import Array
from ..geometry.lattice import Lattice
from ..toeplitz import Redistribution, Slabs

FEWEST_NODES = 3  # an axis with no more than these is not coarsened


def finest_axes(spacing: Sequence[float], axes: Sequence[int]) -> list[int]:
    """Those of `axes` to coarsen: a local stencil leaves errors rough along the others."""
    finest = min((spacing[axis] for axis in axes), default=0)
    return [axis for axis in axes if spacing[axis] < 1.45 * finest]


def axes_to_coarsen(lattice: Lattice) -> list[int]:
    long = [axis for axis, n in enumerate(lattice.shape) if n > FEWEST_NODES]
    return finest_axes(lattice.spacing, long)


class Coarsening:
    """Coarse node J is fine node 2J + 1 along `axes`, and an unknown if that one is.

    With an odd number of cells, the coarse box reaches one fine cell beyond the fine box.
    """

    def __init__(self, fine: Lattice, axes: list[int]) -> None:
        self.fine, self.axes = fine, axes
        steps = [2 if axis in axes else 1 for axis in range(fine.dim)]
        slabs = Slabs(fine.comm, tuple(n // k for n, k in zip(fine.shape, steps, strict=True)))
        # Planes travel while their other axes are coarse, which is when they are smallest.
        own_fine, own_coarse, others = fine.slabs.planes, slabs.planes, slabs.box[1:]
        fine_halo, coarse_halo = own_coarse, own_fine
        if 0 in axes:
            fine_halo = range(2 * own_coarse.start, 2 * own_coarse.stop + 1)
            coarse_halo = range(own_fine.start // 2 - 1, own_fine.stop // 2 + 1)
        self._down = Redistribution(fine.comm, (own_fine, *others), (fine_halo, *others))
        self._up = Redistribution(fine.comm, slabs.box, (coarse_halo, *others))
        self._first_own = own_fine.start - 2 * coarse_halo.start if 0 in axes else 0

        nodes = [slice(k - 1, None, k) for k in steps]
        mask = self._down.forward(fine.inside()[(slice(None), *nodes[1:])])[nodes[0]] > 0
        spacing = [h * k for h, k in zip(fine.spacing, steps, strict=True)]
        self.coarse = Lattice(slabs, fine.lower, spacing, mask)

    def restrict(self, slab: Array) -> Array:
        """The transpose of `interpolate`."""
        for axis in self.axes:
            if axis:
                slab = _restrict(slab, axis)
        slab = self._down.forward(slab)
        return _restrict(slab, 0) if 0 in self.axes else slab

    def interpolate(self, slab: Array) -> Array:
        slab = self._up.forward(slab)
        if 0 in self.axes:
            slab = _interpolate(slab, 0, 2 * len(slab) + 1)
            slab = slab[self._first_own :][: len(self.fine.slabs.planes)]
        for axis in reversed(self.axes):
            if axis:
                slab = _interpolate(slab, axis, self.fine.shape[axis])
        return slab

    def average(self, slab: Array) -> Array:
        """The weighted mean of a fine slab around each coarse node."""
        return self.restrict(slab) / 2 ** len(self.axes)


def _restrict(slab: Array, axis: int) -> Array:
    fine = slab.swapaxes(0, axis)
    left, centre, right = fine[:-1:2], fine[1::2], fine[2::2]
    coarse = left.copy(order="K")
    coarse[: len(right)] += right
    coarse *= 0.5
    coarse += centre
    return coarse.swapaxes(0, axis)


def _interpolate(slab: Array, axis: int, size: int) -> Array:
    result = np.empty((*slab.shape[:axis], size, *slab.shape[axis + 1 :]))
    coarse, fine = slab.swapaxes(0, axis), result.swapaxes(0, axis)
    halves, between = 0.5 * coarse, fine[::2]
    fine[1::2], between[0], between[len(coarse) :] = coarse, halves[0], halves[-1]
    np.add(halves[:-1], halves[1:], out=between[1 : len(coarse)])
    return result
