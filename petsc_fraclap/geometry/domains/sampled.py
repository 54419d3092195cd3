"""A function from its values at the nodes."""

from __future__ import annotations

from itertools import product
from math import prod

import numpy as np

from ...arguments import Array
from ..lattice import Lattice
from ..tensors import lagrange_weights
from .base import Points


def cubic_interpolant(values: Array, points: Points, box: Lattice) -> Array:
    """Return the tensor product of cubics through the four nearest nodes along each axis.

    The outermost cubics are continued to the box's faces, but a periodic axis wraps around.
    """
    firsts = []
    weights = []
    for axis, (x, nodes) in enumerate(zip(points, box.shape, strict=True)):
        place = (x - box.lower[axis]) / box.spacing[axis] - box.offsets[axis]
        first = np.floor(place).astype(int) - 1
        count = 4
        if axis in box.exterior_axes:
            count = min(count, nodes)
            first = np.clip(first, 0, nodes - count)
        firsts.append(first)
        weights.append(lagrange_weights(place - first, count))

    total = np.zeros(len(points[0]))
    for offsets in product(*(range(len(along_axis)) for along_axis in weights)):
        node = tuple(first + k for first, k in zip(firsts, offsets, strict=True))
        if box.closed_axes:
            node = tuple(index % nodes for index, nodes in zip(node, box.shape, strict=True))
        weight = prod(along_axis[k] for along_axis, k in zip(weights, offsets, strict=True))
        total += values[node] * weight
    return total
