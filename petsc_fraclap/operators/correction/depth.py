"""The depth of a node: the number of steps from it to the nearest node outside the domain."""

from __future__ import annotations

import numpy as np

from ...arguments import Array
from ...geometry.lattice import Lattice

DEEPEST = 16  # depths are counted up to this. Deeper, a spectral product needs no correction.


def depths(inside: Array, deepest: int = DEEPEST) -> Array:
    """Return the depths for a mask: 0 outside, 1 at the outermost nodes, and at most `deepest`."""
    core = inside
    depth = inside.astype(np.uint8)
    for step in range(deepest - 1):
        # To count diagonal steps only every other time makes the metric nearly round.
        core = eroded(core, diagonally=step % 2 == 0)
        depth += core.view(np.uint8)
    return depth


def eroded(mask: Array, diagonally: bool) -> Array:
    """Return the mask without the nodes that have a neighbour outside it.

    This is scipy.ndimage.binary_erosion with border_value=1, but many times faster.
    """
    result = mask.copy()
    for axis in range(mask.ndim):
        source = (result.copy() if diagonally else mask).swapaxes(0, axis)
        target = result.swapaxes(0, axis)
        target[1:] &= source[:-1]
        target[:-1] &= source[1:]
    return result


def dilated(mask: Array, steps: int) -> Array:
    """Return the mask with all nodes within so many steps of it, diagonal ones included."""
    clear = ~mask
    for _ in range(steps):
        clear = eroded(clear, diagonally=True)
    return ~clear


def are_near(lattice: Lattice, unknowns: Array, is_marked: Array, reach: int) -> Array:
    """Return which of these unknowns are within `reach` cells of a marked one. Collective."""
    nodes = lattice.flat_indices(unknowns)
    marks = np.zeros(lattice.slabs.own_shape, bool)
    marks.reshape(-1)[nodes[is_marked]] = True
    with_halo, own = lattice.with_halo(marks, reach)
    return dilated(with_halo, reach)[own].reshape(-1)[nodes]


def core_of(lattice: Lattice, steps: int) -> Array:
    """Return the slab of the unknowns with only unknowns within `steps` of them. Collective."""
    inside, own = lattice.padded(lattice.inside(), steps)
    return ~dilated(~inside, steps)[own]
