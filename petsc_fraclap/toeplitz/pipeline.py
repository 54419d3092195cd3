"""The three passes that apply y = F⁻¹ D F x to an array that is split into slabs.

F is a tensor product of one `Basis` for each axis, and D is diagonal. The axes are called first,
middle (in 3D only) and last. docs/architecture.md has a picture.

1. Unpack this rank's rows, and transform them. Exchange, so that each rank has all planes for some
   of the rows' frequencies.
2. Transform the other axes, scale by D, and transform them back, a block at a time (columns.py).
3. Exchange back, transform the rows back, and pack them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from math import prod
from typing import NamedTuple

from ..arguments import Array
from .blocking import tiles
from .columns import Columns, Columns2D, Columns3D
from .kernels import Basis, IdentityBasis, Kernel
from .layout import Slabs
from .packing import Diagonals, Rows, split_rows
from .threads import for_each
from .transposition import Transposition

# log(name, flops) is a context manager that times a block of work.
Logger = Callable[[str, float], AbstractContextManager[None]]

# The most lines that any kernel transforms at once: the sine transform takes two in each of
# AVX-512's 8 lanes. Tiles of a multiple of this leave no lane idle.
MOST_LINES_AT_ONCE = 16


class RowJob(NamedTuple):
    """One thread's work in the first or last pass: some rows, and where their transforms lie."""

    rows: Rows
    pieces: list[Array]  # a view of the exchange's buffers for each rank that owns frequencies


def unlogged(name: str, flops: float) -> AbstractContextManager[None]:
    """Return a context manager that times nothing: the default `Logger`."""
    return nullcontext()


class Pipeline:
    """The passes for slabs with a basis for each axis.

    A single axis is treated as one column of a 2D array, so rank 0 transforms all of it.

    `log` times the arithmetic under `name`, and the communication under "Exchange".

    Attributes
    ----------
    bases, row_basis
        The basis of each axis, and that of the last.
    transposition, columns
        The exchange, and the middle pass.
    scale
        With tables of ones, `apply` multiplies by this: the transforms are not normalised.
    row_flops, flops
        This rank's work in one pass over the rows, and in all of `apply`.
    """

    def __init__(
        self, slabs: Slabs, bases: Sequence[Basis], kernel: Kernel, log: Logger, name: str
    ) -> None:
        if len(bases) == 1:
            slabs = Slabs(slabs.comm, (*slabs.shape, 1))
            bases = [*bases, IdentityBasis()]
        self._slabs = slabs
        self.bases = bases
        self._logger = log
        self._name = name
        self.kernel = kernel
        self.row_basis = bases[-1]
        self.scale = prod(basis.scale for basis in bases)

        is_3d = len(bases) == 3
        self.transposition = Transposition(
            slabs,
            middle=slabs.shape[1] if is_3d else 1,
            frequencies=len(self.row_basis.angles),
            parts=self.row_basis.parts,
        )
        columns_type = Columns3D if is_3d else Columns2D
        self.columns: Columns = columns_type(
            bases, self.transposition.incoming, self.transposition.frequencies
        )

        own_rows = prod(slabs.own_shape[:-1])
        self.row_flops = own_rows * self.row_basis.flops
        self.flops = 2 * self.row_flops + self.columns.flops

        # The buffers are (planes, channels, middle). The kernel wants (sheets, lines, channels),
        # which is (planes, middle, channels) in 3D, and (1, planes, channels) in 2D.
        axes = (0, 2, 1) if is_3d else (2, 0, 1)
        pieces = [piece.transpose(axes) for piece in self.transposition.outgoing]
        row_tiles = tiles(self._shape_of_rows(pieces), MOST_LINES_AT_ONCE)
        self.pieces_by_tile = [[piece[tile] for piece in pieces] for tile in row_tiles]

    def with_other_buffers(self, number: int) -> Pipeline:
        """Return an equal pipeline whose exchange uses the further buffers of this number."""
        slabs = self._slabs.twin(number)
        return Pipeline(slabs, self.bases, self.kernel, self._logger, self._name)

    def row_jobs(self, mask: Array | None) -> list[RowJob]:
        """Return the jobs of the first and last pass, for vectors of the nodes in `mask`."""
        shapes = [self._shape_of_rows(pieces) for pieces in self.pieces_by_tile]
        row_blocks = split_rows(self.kernel, mask, shapes)
        return [
            RowJob(rows, pieces)
            for rows, pieces in zip(row_blocks, self.pieces_by_tile, strict=True)
        ]

    def table_of(self, function: Callable[[Sequence[Array]], Array], idle: float) -> list[Array]:
        """Return the table of a function that takes a broadcastable array of angles for each axis.

        `idle` is as for `Columns.tabulate`.
        """

        def entries(block: slice) -> list[Array]:
            angles = self.columns.angles(block)
            if isinstance(self.row_basis, IdentityBasis):
                return [function(angles[:1]).reshape(1, 1, -1)]
            return [function(angles)]

        return self.columns.tabulate(1, entries, idle)

    def apply(
        self,
        jobs: list[RowJob],
        x: Array,
        y: Array,
        diagonals: Diagonals,
        tables: Sequence[Array],
        shift: float | None = None,
    ) -> None:
        """Set y = left·F⁻¹ D F (right·x) + added·x, with F⁻¹ not normalised. Collective.

        `tables` and `shift` define D, as `Basis.filter` describes. x and y are flat and
        contiguous, and may be one array.
        """

        def filter_block(block: slice) -> None:
            self.columns.filter(block, tables, shift)

        def transform_back(job: RowJob) -> None:
            fill = partial(self.row_basis.backward, job.pieces)
            job.rows.write(fill, x, y, diagonals)

        self.first_pass(jobs, x, diagonals)
        with self.logged(self.columns.flops):
            for_each(self.columns.blocks, filter_block, self.kernel.threads)
        self.exchange_back()
        with self.logged(self.row_flops):
            for_each(jobs, transform_back, self.kernel.threads)

    def first_pass(self, jobs: list[RowJob], x: Array, diagonals: Diagonals) -> None:
        """Transform the rows of right·x and exchange them, which fills `columns`. Collective."""

        def transform(job: RowJob) -> None:
            block = job.rows.read(x, diagonals.right)
            self.row_basis.forward(block, job.pieces)

        with self.logged(self.row_flops):
            for_each(jobs, transform, self.kernel.threads)
        with self._logger("Exchange", 0):
            self.transposition.forward()

    def exchange_back(self) -> None:
        """Send the result of the middle pass to the ranks that own its planes. Collective."""
        with self._logger("Exchange", 0):
            self.transposition.backward()

    def logged(self, flops: float) -> AbstractContextManager[None]:
        """Return a context manager that times arithmetic under this pipeline's name."""
        return self._logger(self._name, flops)

    def _shape_of_rows(self, pieces: list[Array]) -> tuple[int, int, int]:
        """Return the shape of the rows whose transforms fill `pieces`."""
        sheets, lines, _ = pieces[0].shape
        return sheets, lines, self.row_basis.nodes
