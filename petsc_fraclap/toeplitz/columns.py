"""The pipeline's middle pass, over the axes that the rows' transform has left."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ..arguments import Array
from .kernels import Basis
from .layout import batch, blocks
from .memory import aligned, pitch, scratch


class Columns:
    """In 2D: each channel of `data`, which is (first, channels, 1), is a line.

    The work comes in `blocks`, which are slices of this rank's frequencies.
    """

    def __init__(self, bases: Sequence[Basis], data: Array, frequencies: range) -> None:
        self._first, self._parts = bases[0], bases[-1].parts
        self._angles = bases[-1].angles[frequencies.start : frequencies.stop]
        self._lines = data.transpose(2, 1, 0)
        count, size = len(frequencies), self._parts * self._first.nodes
        # Lines are filtered in place, so blocks can be larger than the cache, and calls fewer.
        self.blocks = blocks(count, batch(count, size / 4, self._first.group))
        self._table_sides = 1, count
        self.flops = 2 * self._parts * count * self._first.flops

    def filter(self, block: slice, tables: Sequence[Array], shift: float) -> None:
        """Transform, scale by the tables, and transform back."""
        place = self._place(block)
        self._first.filter(self.lines(block), [table[place] for table in tables], shift)

    def lines(self, block: slice) -> Array:
        """The block as (sheets, channels, first), with every other axis transformed."""
        return self._lines[:, self._parts * block.start : self._parts * block.stop]

    def angles(self, block: slice) -> list[Array]:
        """Axis by axis, and broadcastable to (sheets, frequencies, first)."""
        return [self._first.angles, self._angles[None, block, None]]

    def tabulate(self, count: int, function: Callable[[slice], Sequence[Array]]) -> list[Array]:
        """`count` tables for `filter`, from their values at each block's `angles`."""
        (sheets, lines), group = self._table_sides, self._first.group
        shape = (sheets, -(-lines // group), len(self._first.angles), group)
        tables, whole = [aligned(shape) for _ in range(count)], lines // group
        for table in tables:
            table[:, whole:] = np.inf  # idle lanes must not amplify round-off
        for block in self.blocks:
            for table, values in zip(tables, function(block), strict=True):
                _arrange(values, table[self._place(block)].swapaxes(2, 3))
        return tables

    def _place(self, block: slice) -> tuple[slice, ...]:
        group = self._first.group
        return slice(None), slice(block.start // group, -(-block.stop // group))


class Planes(Columns):
    """In 3D: each channel is a plane (first, middle), and is filtered while it is in cache."""

    def __init__(self, bases: Sequence[Basis], data: Array, frequencies: range) -> None:
        super().__init__(bases, data, frequencies)
        first, middle, _ = bases
        self._middle, self._planes = middle, data.swapaxes(0, 1)
        count, self._channels = len(frequencies), middle.parts * len(middle.angles)
        self.blocks = blocks(count, batch(count, first.nodes * self._channels))
        self._table_sides = count, len(middle.angles)
        per_plane = first.nodes * middle.flops + self._channels * first.flops
        self.flops = 2 * self._parts * count * per_plane

    def filter(self, block: slice, tables: Sequence[Array], shift: float) -> None:
        for part in range(self._parts):
            lines = self.lines(block, part)
            self._first.filter(lines, [table[block] for table in tables], shift)
            self._middle.backward([lines.swapaxes(1, 2)], self._sheets(block, part))

    def lines(self, block: slice, part: int = 0) -> Array:
        sheets = self._sheets(block, part)
        spectra = scratch("planes", *sheets.shape[:2], pitch(self._channels))[..., : self._channels]
        self._middle.forward(sheets, [spectra])
        return spectra.swapaxes(1, 2)

    def angles(self, block: slice) -> list[Array]:
        return [self._first.angles, self._middle.angles[:, None], self._angles[block, None, None]]

    def _sheets(self, block: slice, part: int) -> Array:
        return self._planes[part :: self._parts][block]

    def _place(self, block: slice) -> tuple[slice, ...]:
        return (block,)


def _arrange(values: Array, groups: Array) -> None:
    """From (sheets, lines, first) to (sheets, groups, lines of a group, first)."""
    sheets, _, group, first = groups.shape
    whole, rest = divmod(values.shape[1], group)
    groups[:, :whole] = values[:, : whole * group].reshape(sheets, whole, group, first)
    if rest:
        np.copyto(groups[:, whole, :rest], values[:, whole * group :])
