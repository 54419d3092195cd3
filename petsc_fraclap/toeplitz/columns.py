"""The pipeline's middle pass, over the axes that the rows' transform has left."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import cast

import numpy as np

from ..arguments import Array
from .kernels import Basis, PaddedBasis
from .layout import batch, blocks
from .memory import aligned, pitch, scratch


class Columns:
    """In 2D: each channel of `data`, which is (first, channels, 1), is a line.

    The work comes in `blocks`, which are slices of this rank's frequencies, and each in `parts`.
    """

    def __init__(self, bases: Sequence[Basis], data: Array, frequencies: range) -> None:
        self._first, self._parts = bases[0], bases[-1].parts
        self._angles = bases[-1].angles[frequencies.start : frequencies.stop]
        self._lines = data.transpose(2, 1, 0)
        count, size = len(frequencies), self._parts * self._first.nodes
        # Lines are filtered in place, so blocks can be larger than the cache, and calls fewer.
        self.blocks = blocks(count, batch(count, size / 4, self._first.group))
        self._table_sides, self.parts = (1, count), range(1)
        self.flops = 2 * self._parts * count * self._first.flops

    def filter(self, block: slice, tables: Sequence[Array], shift: float) -> None:
        """Transform, scale by the tables, and transform back."""
        for part in self.parts:
            lines = self.lines(block, part)
            self._first.filter(lines, [table[self._place(block)] for table in tables], shift)
            self._put_back(lines, block, part)

    def analyse(self, block: slice, part: int) -> Array:
        """With padded bases, the first half of `filter`. Its result lies in work space."""
        lines, group = self.lines(block, part), self._first.group
        groups = -(-lines.shape[1] // (2 * group))
        spectra = scratch("spectra", len(lines), groups, len(self._first.angles), 4 * group)
        cast(PaddedBasis, self._first).analyse(lines, spectra)
        return spectra

    def synthesise(self, block: slice, part: int, spectra: Array, tables: Sequence[Array]) -> None:
        """The second half, which leaves the spectra as they are."""
        lines, own = self._room(block), [table[self._place(block)] for table in tables]
        cast(PaddedBasis, self._first).synthesise(spectra, own, lines)
        self._put_back(lines, block, part)

    def lines(self, block: slice, part: int = 0) -> Array:
        """The block as (sheets, channels, first), with every other axis transformed."""
        return self._room(block)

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

    def _room(self, block: slice) -> Array:
        """Where the block's lines lie while they are filtered."""
        return self._lines[:, self._parts * block.start : self._parts * block.stop]

    def _put_back(self, lines: Array, block: slice, part: int) -> None:
        """They are in place already."""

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
        self._table_sides, self.parts = (count, len(middle.angles)), range(self._parts)
        per_plane = first.nodes * middle.flops + self._channels * first.flops
        self.flops = 2 * self._parts * count * per_plane

    def lines(self, block: slice, part: int = 0) -> Array:
        lines = self._room(block)
        self._middle.forward(self._sheets(block, part), [lines.swapaxes(1, 2)])
        return lines

    def angles(self, block: slice) -> list[Array]:
        return [self._first.angles, self._middle.angles[:, None], self._angles[block, None, None]]

    def _room(self, block: slice) -> Array:
        room = scratch("planes", block.stop - block.start, self._first.nodes, pitch(self._channels))
        return room[..., : self._channels].swapaxes(1, 2)

    def _put_back(self, lines: Array, block: slice, part: int) -> None:
        self._middle.backward([lines.swapaxes(1, 2)], self._sheets(block, part))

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
