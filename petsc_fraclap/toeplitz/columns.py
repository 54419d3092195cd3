"""The pipeline's middle pass: transform the other axes, scale, and transform them back.

After the exchange, a rank holds the array (first, channels, middle): all nodes of the first and
the middle axis, for its own frequencies φ of the last axis. A channel is one real *part* of such a
frequency. A padded basis is the Fourier basis of a line that zeros have made twice as long. Its two
parts are the cosine and the sine sum,

    u = Σ_j x[..., j] cos(jφ),      v = Σ_j x[..., j] sin(jφ).

Why the channels can be treated as real lines
---------------------------------------------
Let X(θ) = Σ_j x[j] exp(i j·θ), over all axes. The convolution y[i] = Σ_j w[i - j] x[j] becomes
Y(θ) = W(θ) X(θ). If w is even along each axis, the offsets ±k_a pair off, and

    W(θ) = Σ_k w[k] exp(i k·θ) = Σ_k w[k] Π_a cos(k_a θ_a).

So W is real, and even in each angle. Being real and even in φ, it scales u and v alike, and does
not mix them. The same holds for the two parts along the middle axis. So what is left is a set of
real *lines* along the first axis. Each has to be transformed, multiplied by W, and transformed
back, which `Basis.filter` does while the line is in cache.

In 2D, each channel is one line. In 3D, each channel is a *sheet* (first, middle). Its transform
along the middle axis has one line for each part of each middle frequency.

Along a closed axis a frequency has one part, and any mix of bases works in the same way. For τ,
`Basis.filter` divides by table + shift, for a given number `shift`. A 1D problem is cut into rows,
and its W is not even in each angle separately. It mixes u and v through a second table: see
line.py.

The tables
----------
Number the frequencies of the axis after the first, which is the last axis in 2D and the middle one
in 3D, by f. A kernel with vector instructions filters g = `Basis.group` of them at once, so a table
has the shape (sheets, groups, angles of the first axis, g), and

    table[sheet, f // g, angle, f % g] = W.

In 2D, f counts from this rank's first frequency. (φ and g mean other things outside this file.)

The parts of a frequency share their entries, if the first basis can take two lines for one entry.
If not, f counts the parts too, and each entry stands twice. The table has one sheet in 2D. In 3D it
has one for each of this rank's frequencies φ, which serves the data's sheets of both parts.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence

import numpy as np

from ..arguments import Array
from .blocking import batch, blocks
from .integers import ceil_div
from .kernels import Basis
from .memory import aligned, pitch, scratch

# In 2D the lines are filtered in place, a few at a time. So a block need not fit in the cache, and
# can be this many times larger, which saves calls.
BLOCK_ENLARGEMENT_2D = 2


class Columns(ABC):
    """The middle pass over this rank's frequencies of the last axis.

    Attributes
    ----------
    blocks
        Slices of this rank's frequencies. Each is one thread's job.
    sweeps
        A block is filtered in these sweeps: one for all parts in 2D, one for each part in 3D.
    flops
        The work of the whole pass on this rank.
    """

    blocks: list[slice]
    sweeps: range
    flops: float
    _table_sheets: int
    _entries_per_sheet: int

    def __init__(self, bases: Sequence[Basis], frequencies: range) -> None:
        self._first = bases[0]
        self._repeats = bases[1].parts // self._first.lines_per_entry  # of each entry
        self._last_parts = bases[-1].parts
        self._last_angles = bases[-1].angles[frequencies.start : frequencies.stop]

    def filter(self, block: slice, tables: Sequence[Array], shift: float | None) -> None:
        """Transform the block, scale it as `Basis.filter` describes, and transform it back."""
        block_tables = self._tables_of(block, tables)
        for sweep in self.sweeps:
            lines = self.load(block, sweep)
            self._first.filter(lines, block_tables, shift)
            self._store(lines, block, sweep)

    def analyse(self, block: slice, sweep: int) -> Array:
        """Return the block's spectra, in this thread's work space.

        This is the first half of one sweep of `filter`, and `synthesise` is the second.
        """
        return self._first.analyse(self.load(block, sweep))

    def synthesise(self, block: slice, sweep: int, spectra: Array, tables: Sequence[Array]) -> None:
        """Set the block to the inverse transform of tables·spectra. `spectra` is unchanged."""
        lines = self._work_lines(block)
        self._first.synthesise(spectra, self._tables_of(block, tables), lines)
        self._store(lines, block, sweep)

    def tabulate(
        self, count: int, function: Callable[[slice], Sequence[Array]], idle: float = 0.0
    ) -> list[Array]:
        """Return `count` tables for `filter`.

        `function(block)` returns the values of each table at `angles(block)`, as arrays
        (sheets, f, angles of the first axis).

        The last group may have lanes that hold no line, and they get the entry `idle`. A closed
        axis packs two lines into one complex line, so round-off in an idle lane could leak into one
        that is in use. `idle` must make it zero: 0 as a factor, or infinity as a divisor.
        """
        group = self._first.group
        groups = ceil_div(self._entries_per_sheet, group)
        full_groups = self._entries_per_sheet // group
        shape = (self._table_sheets, groups, len(self._first.angles), group)
        tables = [aligned(shape) for _ in range(count)]
        for table in tables:
            table[:, full_groups:] = idle

        for block in self.blocks:
            block_tables = self._tables_of(block, tables)
            for table, values in zip(block_tables, function(block), strict=True):
                _fill_table(table, values.repeat(2, axis=1) if self._repeats == 2 else values)
        return tables

    @abstractmethod
    def load(self, block: slice, sweep: int) -> Array:
        """Return the block as (sheets, lines, first), transformed along all other axes."""

    @abstractmethod
    def angles(self, block: slice) -> list[Array]:
        """Return the block's angles for each axis, to broadcast to (sheets, f, first)."""

    @abstractmethod
    def _work_lines(self, block: slice) -> Array:
        """Return the array in which the block's lines are filtered."""

    @abstractmethod
    def _store(self, lines: Array, block: slice, sweep: int) -> None:
        """Undo `load`: put the lines back in the exchange's buffer."""

    @abstractmethod
    def _tables_of(self, block: slice, tables: Sequence[Array]) -> list[Array]:
        """Return a view of each table that holds the block's entries."""


class Columns2D(Columns):
    """The middle pass in 2D, where each channel of `data`, (first, channels, 1), is a line."""

    def __init__(self, bases: Sequence[Basis], data: Array, frequencies: range) -> None:
        super().__init__(bases, frequencies)
        self._lines = data.transpose(2, 1, 0)
        count = len(frequencies)
        self._table_sheets = 1
        self._entries_per_sheet = count * self._repeats

        frequency_size = self._last_parts * self._first.nodes
        block_length = batch(count, frequency_size / BLOCK_ENLARGEMENT_2D, self._first.group)
        self.blocks = blocks(count, block_length)
        self.sweeps = range(1)
        self.flops = 2 * self._last_parts * count * self._first.flops

    def load(self, block: slice, sweep: int) -> Array:
        return self._work_lines(block)

    def angles(self, block: slice) -> list[Array]:
        return [self._first.angles, self._last_angles[None, block, None]]

    def _work_lines(self, block: slice) -> Array:
        channels = slice(self._last_parts * block.start, self._last_parts * block.stop)
        return self._lines[:, channels]

    def _store(self, lines: Array, block: slice, sweep: int) -> None:
        """Do nothing: the lines were filtered in the exchange's buffer."""

    def _tables_of(self, block: slice, tables: Sequence[Array]) -> list[Array]:
        group = self._first.group
        # A block starts at a multiple of `group`.
        start = self._repeats * block.start
        groups = slice(start // group, ceil_div(self._repeats * block.stop, group))
        return [table[:, groups] for table in tables]


class Columns3D(Columns):
    """The middle pass in 3D, where each channel of `data`, (first, channels, middle), is a sheet.

    A sheet is transformed along the middle axis into a work array, which stays in cache. So the
    spectra of the middle axis, which padding makes twice as large, never exist for a whole slab.
    """

    def __init__(self, bases: Sequence[Basis], data: Array, frequencies: range) -> None:
        super().__init__(bases, frequencies)
        first, middle, _ = bases
        self._middle = middle
        self._lines_per_sheet = middle.parts * len(middle.angles)
        self._sheets = data.swapaxes(0, 1)
        count = len(frequencies)
        self._table_sheets = count
        self._entries_per_sheet = len(middle.angles) * self._repeats

        sheet_size = first.nodes * self._lines_per_sheet
        self.blocks = blocks(count, batch(count, sheet_size))
        self.sweeps = range(self._last_parts)
        sheet_flops = first.nodes * middle.flops + self._lines_per_sheet * first.flops
        self.flops = 2 * self._last_parts * count * sheet_flops

    def load(self, block: slice, sweep: int) -> Array:
        lines = self._work_lines(block)
        self._middle.forward(self._sheets_of(block, part=sweep), [lines.swapaxes(1, 2)])
        return lines

    def angles(self, block: slice) -> list[Array]:
        return [
            self._first.angles,
            self._middle.angles[:, None],
            self._last_angles[block, None, None],
        ]

    def _work_lines(self, block: slice) -> Array:
        sheets = block.stop - block.start
        work = scratch("sheets", sheets, self._first.nodes, pitch(self._lines_per_sheet))
        return work[..., : self._lines_per_sheet].swapaxes(1, 2)

    def _store(self, lines: Array, block: slice, sweep: int) -> None:
        self._middle.backward([lines.swapaxes(1, 2)], self._sheets_of(block, part=sweep))

    def _tables_of(self, block: slice, tables: Sequence[Array]) -> list[Array]:
        return [table[block] for table in tables]

    def _sheets_of(self, block: slice, part: int) -> Array:
        """Return one part of the block's frequencies, as (sheets, first, middle)."""
        return self._sheets[part :: self._last_parts][block]


def _fill_table(table: Array, values: Array) -> None:
    """Set table[sheet, f // g, angle, f % g] = values[sheet, f, angle], for groups of g."""
    sheets, _, angles, group = table.shape
    by_group = table.swapaxes(2, 3)
    full_groups, left_over = divmod(values.shape[1], group)
    grouped = full_groups * group
    by_group[:, :full_groups] = values[:, :grouped].reshape(sheets, full_groups, group, angles)
    if left_over:
        np.copyto(by_group[:, full_groups, :left_over], values[:, grouped:])
