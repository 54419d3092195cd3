"""The product with a stencil that has three nodes per axis, and is symmetric along each axis."""

from __future__ import annotations

from math import prod

import numpy as np

from ...arguments import Array
from ..memory import scratch
from .interface import Patch


def add_stencil(weights: Array, source: Patch, block: range, result: Array) -> Array:
    """Add the product on the planes `block` to the contiguous `result`: see `Smoothing`.

    It returns the source on those planes.
    """
    planes = _with_neighbours(source, block)
    dim = planes.ndim
    centre = planes[1:-1]

    # The values and N_0 of them. In 3D, N_1 of those two follows.
    sums = scratch("neighbours", 4 if dim == 3 else 2, *centre.shape)
    sums[0] = centre
    np.add(planes[:-2], planes[2:], out=sums[1])
    if dim == 3:
        _sum_neighbours(sums[:2], 2, sums[2:])  # axis 1 of the planes is axis 2 of `sums`

    # BLAS weights and adds them in one pass. Beyond 1D it makes two combinations: the second still
    # lacks N along the last axis, which then has to pass over only this one array.
    combined = scratch("combined", 1 if dim == 1 else 2, *centre.shape)
    np.matmul(
        weights.T.reshape(len(combined), -1),
        sums.reshape(len(sums), -1),
        out=combined.reshape(len(combined), -1),
    )
    result += combined[0]
    if dim > 1:
        work = combined[0]  # which is free again
        _sum_neighbours(combined[1], dim - 1, work)
        result += work
    return centre


def _with_neighbours(source: Patch, block: range) -> Array:
    """Return the planes of the block, and one more at each end."""
    start = block.start - 1 - source.first_plane
    stop = block.stop + 1 - source.first_plane
    planes = source.values[max(start, 0) : stop]
    missing = (max(-start, 0), max(stop - len(source.values), 0))
    if not any(missing):
        return planes
    return np.pad(planes, [missing] + [(0, 0)] * (planes.ndim - 1))


def _sum_neighbours(array: Array, axis: int, sums: Array) -> None:
    """Set sums[j] = array[j - 1] + array[j + 1] along `axis`, with zeros beyond its ends."""
    if array.shape[axis] == 1:
        sums[...] = 0
        return
    # One pass over the flattened arrays is the fastest. It is wrong only at the two ends.
    stride = prod(array.shape[axis + 1 :])
    flat = array.reshape(-1)
    np.add(flat[: -2 * stride], flat[2 * stride :], out=sums.reshape(-1)[stride:-stride])
    earlier_axes = (slice(None),) * axis
    sums[(*earlier_axes, 0)] = array[(*earlier_axes, 1)]
    sums[(*earlier_axes, -1)] = array[(*earlier_axes, -2)]
