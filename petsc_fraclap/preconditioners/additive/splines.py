"""Refinement of cubic B-splines along one axis, and its transpose. Coarse J lies at fine 2J + 1.

The band is cut into small dense tiles, since BLAS takes one pass where NumPy would take five.
"""

from __future__ import annotations

from functools import cache
from math import prod
from typing import NamedTuple

import numpy as np

from ...arguments import Array

SPLINE = np.array([1, 4, 6, 4, 1]) / 8


class _Tiles(NamedTuple):
    """`repeats` copies of `matrix` along the band."""

    matrix: Array
    repeats: int
    first_source: int
    first_target: int


class Transfer:
    """From the nodes `source` to the nodes `target`. Others are zero. Restriction averages."""

    def __init__(self, source: range, target: range, refining: bool, is_last: bool) -> None:
        self.size = len(target)
        size = (16 if refining else 8) if is_last else 4
        self._step = size // 2 if refining else 2 * size

        def reach(start: int, stop: int) -> range:
            if refining:
                return range((start - 2) // 2, stop // 2 + 1)
            return range(2 * start - 1, 2 * stop + 2)

        def tiles(start: int, stop: int, repeats: int = 1) -> _Tiles:
            wanted = reach(start, stop)
            low, high = max(wanted.start, source.start), min(wanted.stop, source.stop)
            if refining:
                matrix = _refinement(stop - start, high - low, start - 2 * low)
            else:
                matrix = _refinement(high - low, stop - start, low - 2 * start).T / 2
            # The faster order for BLAS, which takes the last axis from the right.
            matrix = np.array(matrix, order="F" if is_last else "C")
            return _Tiles(matrix, repeats, low - source.start, start - target.start)

        starts = target[: max(0, len(target) - size + 1) : size]
        while starts and reach(starts[0], starts[0] + size).start < source.start:
            starts = starts[1:]
        while starts and reach(starts[-1], starts[-1] + size).stop > source.stop:
            starts = starts[:-1]
        if len(starts) < 3:
            self._tiles = [tiles(target.start, target.stop)]
            return
        ends = (target.start, starts[0]), (starts[-1] + size, target.stop)
        self._tiles = [tiles(start, stop) for start, stop in ends if start < stop]
        self._tiles.append(tiles(starts[0], starts[0] + size, len(starts)))

    def __call__(self, source: Array, axis: int, target: Array) -> Array:
        """Both arrays are contiguous."""
        for matrix, repeats, first_source, first_target in self._tiles:
            rows, columns = matrix.shape
            given = _windows(source, axis, first_source, repeats, self._step, columns)
            result = _windows(target, axis, first_target, repeats, rows, rows)
            if given.shape[3] > 1:
                np.matmul(matrix, given, out=result)
            elif len(given) > 1:
                np.matmul(given[..., 0].swapaxes(0, 1), matrix.T, out=result[..., 0].swapaxes(0, 1))
            else:  # BLAS cannot read windows that overlap
                np.matmul(given[0, ..., 0].copy(), matrix.T, out=result[0, ..., 0])
        return target


@cache
def _refinement(fine: int, coarse: int, first_fine: int) -> Array:
    """The part of the band that starts at that fine node and at coarse node 0."""
    taps = first_fine + np.arange(fine)[:, None] - 2 * np.arange(coarse) + 1
    return np.where((taps >= 0) & (taps < len(SPLINE)), SPLINE[taps % len(SPLINE)], 0)


def _windows(array: Array, axis: int, first: int, count: int, step: int, length: int) -> Array:
    """A view (earlier axes, window, node, later axes). `as_strided` would take ten times longer."""
    before, after = prod(array.shape[:axis]), prod(array.shape[axis + 1 :])
    node = 8 * after
    strides = array.shape[axis] * node, step * node, node, 8
    return np.ndarray((before, count, length, after), float, array, first * node, strides)
