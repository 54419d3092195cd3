"""Prolongation by cubic B-splines along one axis, and restriction, which is half its transpose.

Coarse node J lies at fine node 2J + 1. Its B-spline is a sum of five fine ones (the two-scale
relation), so prolongation adds coarse[J] · (1, 4, 6, 4, 1)/8 to the fine nodes 2J - 1 to 2J + 3.

That is a banded matrix. It is cut into small dense tiles, since BLAS then takes one pass over the
data where NumPy's slices would take five.
"""

from __future__ import annotations

from functools import cache, lru_cache
from math import prod
from typing import NamedTuple

import numpy as np

from ...arguments import Array
from ..memory import scratch
from .interface import Patch

TWO_SCALE = np.array([1, 4, 6, 4, 1]) / 8
# Rows of a tile. They are set for speed: a larger tile multiplies more zeros. Along the last axis
# a tile's results are adjacent in memory, so it takes more of them to fill the vector registers.
TILE_ROWS = 4
LAST_AXIS_RESTRICTION_ROWS = 8
LAST_AXIS_PROLONGATION_ROWS = 16
FEWEST_TILES = 3  # a shorter band is a single dense matrix
BYTES_PER_VALUE = 8


def transferred(
    source: Patch, planes: range, plane_shape: tuple[int, ...], halved: bytes, prolongs: bool
) -> Array:
    """Return these planes of the other level, in work space that the caller may change."""
    array = source.values
    last_axis = array.ndim - 1
    result = scratch("along 0", len(planes), *array.shape[1:])
    if not array.size:
        result = scratch("along 0", len(planes), *plane_shape)
        result[...] = 0
        return result
    if halved[0]:
        _axis_transfer(source.planes, planes, prolongs, last_axis == 0)(array, 0, result)
    else:
        result[...] = source.on(planes)

    # Within a plane, the last axis has its turn while the other is coarse: it is the slower.
    for axis in sorted(range(1, array.ndim), reverse=prolongs):
        if halved[axis]:
            nodes = plane_shape[axis - 1]
            shape = (*result.shape[:axis], nodes, *result.shape[axis + 1 :])
            transfer = _axis_transfer(
                range(array.shape[axis]), range(nodes), prolongs, axis == last_axis
            )
            result = transfer(result, axis, scratch(f"along {axis}", *shape))
    return result


class _TileRun(NamedTuple):
    """`repeats` copies of `matrix` along the band, and the indices at which the first one lies."""

    matrix: Array
    repeats: int
    first_source: int
    first_target: int


class AxisTransfer:
    """Prolongation or restriction along one axis, from the nodes `source` to the nodes `target`.

    Values at nodes outside `source` count as zero.
    """

    def __init__(self, source: range, target: range, prolongs: bool, is_last_axis: bool) -> None:
        self._source = source
        self._target = target
        self._prolongs = prolongs
        self._is_last_axis = is_last_axis
        if not is_last_axis:
            rows = TILE_ROWS
        elif prolongs:
            rows = LAST_AXIS_PROLONGATION_ROWS
        else:
            rows = LAST_AXIS_RESTRICTION_ROWS
        self._source_step = rows // 2 if prolongs else 2 * rows  # from one tile to the next
        self._runs = self._cut_into_tiles(rows)

    def __call__(self, source: Array, axis: int, target: Array) -> Array:
        """Fill `target` from `source` along `axis`, and return it. Both are contiguous."""
        for matrix, repeats, first_source, first_target in self._runs:
            rows, columns = matrix.shape
            inputs = _windows(source, axis, first_source, repeats, self._source_step, columns)
            outputs = _windows(target, axis, first_target, repeats, rows, rows)
            earlier_size, _, _, later_size = inputs.shape
            if later_size > 1:
                np.matmul(matrix, inputs, out=outputs)
            elif earlier_size > 1:
                # The last axis: one product for each tile, with all lines as the rows.
                lines = inputs[..., 0].swapaxes(0, 1)
                np.matmul(lines, matrix.T, out=outputs[..., 0].swapaxes(0, 1))
            else:
                # One line: its windows are the rows. They overlap, so BLAS needs a copy.
                np.matmul(inputs[0, ..., 0].copy(), matrix.T, out=outputs[0, ..., 0])
        return target

    def _cut_into_tiles(self, rows: int) -> list[_TileRun]:
        """Return a run of equal tiles for the middle of the band, and a tile for each end."""
        source = self._source
        target = self._target
        # The first target node of each tile that neither the target nor the source cuts short.
        starts = target[: max(0, len(target) - rows + 1) : rows]
        while starts and self._sources_of(starts[0], starts[0] + rows).start < source.start:
            starts = starts[1:]
        while starts and self._sources_of(starts[-1], starts[-1] + rows).stop > source.stop:
            starts = starts[:-1]
        if len(starts) < FEWEST_TILES:
            return [self._tile_run(target.start, target.stop)]

        middle = range(starts[0], starts[-1] + rows)
        runs = []
        if target.start < middle.start:
            runs.append(self._tile_run(target.start, middle.start))
        if middle.stop < target.stop:
            runs.append(self._tile_run(middle.stop, target.stop))
        runs.append(self._tile_run(middle.start, middle.start + rows, repeats=len(starts)))
        return runs

    def _sources_of(self, start: int, stop: int) -> range:
        """Return the nodes on which the target nodes from `start` to `stop` depend."""
        if self._prolongs:
            return range((start - 2) // 2, stop // 2 + 1)
        return range(2 * start - 1, 2 * stop + 2)

    def _tile_run(self, start: int, stop: int, repeats: int = 1) -> _TileRun:
        """Return a run whose first tile computes the target nodes from `start` to `stop`."""
        needed = self._sources_of(start, stop)
        first_source = max(needed.start, self._source.start)
        columns = min(needed.stop, self._source.stop) - first_source
        rows = stop - start
        if self._prolongs:
            matrix = _prolongation_matrix(rows, columns, start - 2 * first_source)
        else:
            matrix = _prolongation_matrix(columns, rows, first_source - 2 * start).T / 2
        # Along the last axis BLAS multiplies by the transpose, which is faster if it is contiguous.
        matrix = np.array(matrix, order="F" if self._is_last_axis else "C")
        return _TileRun(
            matrix, repeats, first_source - self._source.start, start - self._target.start
        )


_axis_transfer = lru_cache(maxsize=4096)(AxisTransfer)  # enough for all blocks of a large grid


@cache
def _prolongation_matrix(fine_nodes: int, coarse_nodes: int, first_fine: int) -> Array:
    """Return the dense part of the band that starts at that fine node and at coarse node 0."""
    fine = first_fine + np.arange(fine_nodes)[:, None]
    coarse = np.arange(coarse_nodes)
    position = fine - 2 * coarse + 1  # in TWO_SCALE
    is_in_band = (position >= 0) & (position < len(TWO_SCALE))
    return np.where(is_in_band, TWO_SCALE[position % len(TWO_SCALE)], 0)


def _windows(array: Array, axis: int, first: int, count: int, step: int, length: int) -> Array:
    """Return a view of `count` windows along `axis`, which are `step` nodes apart.

    Its axes are (all earlier axes, window, node in the window, all later axes).
    """
    earlier_size = prod(array.shape[:axis])
    later_size = prod(array.shape[axis + 1 :])
    node_bytes = BYTES_PER_VALUE * later_size
    shape = (earlier_size, count, length, later_size)
    strides = (array.shape[axis] * node_bytes, step * node_bytes, node_bytes, BYTES_PER_VALUE)
    # NumPy's `as_strided` would take ten times longer.
    return np.ndarray(shape, float, array, first * node_bytes, strides)
