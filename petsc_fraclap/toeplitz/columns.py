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

    The work comes in `blocks`, which are slices of this rank's frequencies.
    """

    def __init__(self, bases: Sequence[Basis], data: Array, frequencies: range) -> None:
        self._first, self._parts = bases[0], bases[-1].parts
        self._angles = bases[-1].angles[frequencies.start : frequencies.stop]
        self._lines = data.transpose(2, 1, 0)
        count, size = len(frequencies), self._parts * self._first.nodes
        # Lines are filtered in place, so blocks can be larger than the cache, and calls fewer.
        self.blocks = blocks(count, batch(count, size / 4, self._first.group))
        self._table_sides, self._parts_of_a_block = (1, count), range(1)
        self.flops = 2 * self._parts * count * self._first.flops

    def filter(self, block: slice, tables: Sequence[Array], shift: float) -> None:
        """Transform, scale by the tables, and transform back."""
        for part in self._parts_of_a_block:
            lines = self.lines(block, part)
            self._first.filter(lines, [table[self._place(block)] for table in tables], shift)
            self._put_back(lines, block, part)

    def new_spectra(self) -> list[Array]:
        """Room for `analyse`."""
        *sides, group = self._table_shape
        return [aligned((*sides, 4 * group)) for _ in self._parts_of_a_block]

    def analyse(self, block: slice, spectra: list[Array]) -> None:
        """The first half of `filter`, with padded bases."""
        first = cast(PaddedBasis, self._first)
        for part, kept in enumerate(spectra):
            first.analyse(self.lines(block, part), kept[self._place(block)])

    def synthesise(self, block: slice, spectra: list[Array], tables: Sequence[Array]) -> None:
        """The second half, which leaves the spectra as they are."""
        first, place = cast(PaddedBasis, self._first), self._place(block)
        for part, kept in enumerate(spectra):
            lines = self._room(block)
            first.synthesise(kept[place], [table[place] for table in tables], lines)
            self._put_back(lines, block, part)

    def lines(self, block: slice, part: int = 0) -> Array:
        """The block as (sheets, channels, first), with every other axis transformed."""
        return self._room(block)

    def angles(self, block: slice) -> list[Array]:
        """Axis by axis, and broadcastable to (sheets, frequencies, first)."""
        return [self._first.angles, self._angles[None, block, None]]

    def tabulate(self, count: int, function: Callable[[slice], Sequence[Array]]) -> list[Array]:
        """`count` tables for `filter`, from their values at each block's `angles`."""
        tables = [aligned(self._table_shape) for _ in range(count)]
        for table in tables:
            table[:, self._table_sides[1] // self._first.group :] = (
                np.inf
            )  # idle lanes must not amplify round-off
        for block in self.blocks:
            for table, values in zip(tables, function(block), strict=True):
                _arrange(values, table[self._place(block)].swapaxes(2, 3))
        return tables

    @property
    def _table_shape(self) -> tuple[int, ...]:
        (sheets, lines), group = self._table_sides, self._first.group
        return sheets, -(-lines // group), len(self._first.angles), group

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
        self._table_sides, self._parts_of_a_block = (count, len(middle.angles)), range(self._parts)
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
