"""Stencils of three nodes per axis that are even along each axis."""

from __future__ import annotations

from math import prod

import numpy as np

from ...arguments import Array
from ...toeplitz import scratch


def add_stencil(weights: Array, planes: Array, result: Array) -> None:
    """result += the stencil on `planes`, which has one more plane at each end. Both contiguous.

    weights[k] multiplies the sum of the neighbours along those axes where k is 1.
    """
    centre, dim = planes[1:-1], planes.ndim
    sums = scratch("neighbours", 2 ** max(1, dim - 1), *centre.shape)
    sums[0] = centre
    np.add(planes[:-2], planes[2:], out=sums[1])
    if dim == 3:
        _sum_neighbours(sums[:2], 2, sums[2:])
    # BLAS combines them in one pass. The last axis comes after it, when only one array needs it.
    combined = scratch("combined", min(2, dim), *centre.shape)
    np.matmul(
        weights.T.reshape(len(combined), -1),
        sums.reshape(len(sums), -1),
        out=combined.reshape(len(combined), -1),
    )
    result += combined[0]
    if dim > 1:
        result += _sum_neighbours(combined[1], dim - 1, combined[0])


def _sum_neighbours(array: Array, axis: int, sums: Array) -> Array:
    if array.shape[axis] == 1:
        sums[...] = 0
        return sums
    # One flat pass is the fastest, and wrong only at the two ends.
    flat, step = array.reshape(-1), prod(array.shape[axis + 1 :])
    np.add(flat[: -2 * step], flat[2 * step :], out=sums.reshape(-1)[step:-step])
    before = (slice(None),) * axis
    sums[(*before, 0)], sums[(*before, -1)] = array[(*before, 1)], array[(*before, -2)]
    return sums
