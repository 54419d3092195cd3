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
    """Piecewise cubic along each axis, and continued from the outer nodes to the box's faces."""
    starts, weights = [], []
    for x, lower, h, nodes in zip(points, box.lower, box.spacing, box.shape, strict=True):
        place, count = (x - lower) / h - 1, min(4, nodes)
        starts.append(start := np.clip(np.floor(place).astype(int) - 1, 0, nodes - count))
        weights.append(lagrange_weights(place - start, count))
    total = np.zeros(len(points[0]))
    for offsets in product(*(range(len(w)) for w in weights)):
        node = tuple(start + k for start, k in zip(starts, offsets, strict=True))
        total += values[node] * prod(w[k] for w, k in zip(weights, offsets, strict=True))
    return total
