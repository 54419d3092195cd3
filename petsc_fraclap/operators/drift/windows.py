"""The nodes around each unknown along one axis, wherever they are stored."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arguments import Array
from ...boundaries import Boundary
from ...geometry.lattice import Lattice

REACH = 3  # a row has entries up to 2 steps away, and a cubic through the velocity takes one more
OUTSIDE = -1  # the number of a node that is no unknown


class Windows(NamedTuple):
    """Arrays with a column for each unknown, whose row REACH + k is the node k steps further on."""

    numbers: Array  # of the unknowns in a Vec, or OUTSIDE
    speeds: Array  # the velocity along the axis

    def reversed(self) -> Windows:
        """Return views that look the other way, so that the upper end is a lower one."""
        return Windows(self.numbers[::-1], self.speeds[::-1])

    def run_below(self) -> Array:
        """Return how many unknowns lie just below each one without a gap, up to REACH."""
        is_inside = self.numbers[REACH - 1 :: -1] != OUTSIDE
        return np.logical_and.accumulate(is_inside).sum(axis=0)


def windows_along(lattice: Lattice, axis: int, numbers: Array, speeds: Array) -> Windows:
    """Return the windows of the unknowns in this rank's slab, given two slabs. Collective."""
    inside = lattice.inside()
    arrays = []
    for slab, beyond in (numbers, OUTSIDE), (speeds, 0):
        lines = _extended(lattice, axis, slab, beyond)
        rows = np.empty((2 * REACH + 1, np.count_nonzero(inside)), slab.dtype)
        for k, row in enumerate(rows):
            row[:] = lines[k : k + slab.shape[axis]].swapaxes(0, axis)[inside]
        arrays.append(rows)
    return Windows(*arrays)


def _extended(lattice: Lattice, axis: int, slab: Array, beyond: float) -> Array:
    """Return the slab with REACH more nodes at both ends of `axis`, which becomes its first."""
    own = lattice.slabs.box[axis]
    nodes = lattice.shape[axis]
    indices = np.arange(own.start - REACH, own.stop + REACH)
    wrapped = indices % nodes
    if axis == 0:
        lines = lattice.planes_at(slab, wrapped)
    else:
        lines = slab.take(wrapped, axis).swapaxes(0, axis)
    if lattice.boundaries[axis] is not Boundary.PERIODIC:
        lines[indices != wrapped] = beyond
    return lines
