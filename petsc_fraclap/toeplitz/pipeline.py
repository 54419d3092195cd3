"""The three passes of every transform: docs/architecture.md has the picture.

1. Unpack this rank's rows (the last axis), and transform them.
2. Exchange, so that each rank has all planes for some of the rows' frequencies. Transform the
   other axes, scale, and transform them back, a block at a time.
3. Exchange back, transform the rows back, and pack them.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from math import prod

from ..arguments import Array
from .columns import Columns, Planes
from .kernels import Basis, Kernel
from .layout import Slabs, tiles
from .packing import Diagonals, Rows, split_rows
from .threads import for_each
from .transposition import Transposition

Logger = Callable[[str, float], AbstractContextManager[None]]
RowJob = tuple[Rows, list[Array]]  # some rows, and the pieces of their transforms
WIDEST_GROUP = 16  # lines that any kernel takes at once


def unlogged(name: str, flops: float) -> AbstractContextManager[None]:
    return nullcontext()


class Pipeline:
    """On slabs of two or three axes, with a basis for each. `log` times it under `name`."""

    def __init__(
        self, slabs: Slabs, bases: Sequence[Basis], kernel: Kernel, log: Logger, name: str
    ) -> None:
        self.kernel, self.rows, self.log = kernel, bases[-1], partial(log, name)
        self._slabs, self._bases, self._log, self._name = slabs, bases, log, name
        self.scale = prod(basis.scale for basis in bases)  # of `apply` with tables of ones
        is_3d = len(bases) == 3
        middle, frequencies = slabs.shape[1] if is_3d else 1, len(self.rows.angles)
        self.transposition = moved = Transposition(slabs, middle, frequencies, self.rows.parts)
        self.columns = (Planes if is_3d else Columns)(bases, moved.incoming, moved.frequencies)
        self.row_flops = prod(slabs.own_shape[:-1]) * self.rows.flops
        self.flops = 2 * self.row_flops + self.columns.flops
        # Rows are (planes, middle, last) in 3D, and (1, planes, last) in 2D.
        pieces = [part.transpose((0, 2, 1) if is_3d else (2, 0, 1)) for part in moved.outgoing]
        self.row_pieces = [
            [piece[tile] for piece in pieces]
            for tile in tiles((*pieces[0].shape[:2], self.rows.nodes), WIDEST_GROUP)
        ]

    def with_own_parcels(self) -> Pipeline:
        """The same, but not taking turns in the slabs' work space."""
        slabs = Slabs(self._slabs.comm, self._slabs.shape)
        return Pipeline(slabs, self._bases, self.kernel, self._log, self._name)

    def row_jobs(self, mask: Array | None) -> list[RowJob]:
        """The first and last pass, for vectors that hold the nodes where `mask` is true."""
        shapes = [(*pieces[0].shape[:2], self.rows.nodes) for pieces in self.row_pieces]
        return list(zip(split_rows(self.kernel, mask, shapes), self.row_pieces, strict=True))

    def apply(
        self,
        jobs: list[RowJob],
        x: Array,
        y: Array,
        diagonals: Diagonals,
        tables: Sequence[Array],
        shift: float = 0.0,
    ) -> None:
        """Collective. x and y are flat and contiguous, and may be one array."""

        def finish(job: RowJob) -> None:
            rows, pieces = job
            rows.write(partial(self.rows.backward, pieces), x, y, diagonals)

        self.start(jobs, x, diagonals)
        with self.log(self.columns.flops):
            scale = partial(self.columns.filter, tables=tables, shift=shift)
            for_each(self.columns.blocks, scale, self.kernel.threads)
        self.exchange_back()
        with self.log(self.row_flops):
            for_each(jobs, finish, self.kernel.threads)

    def start(self, jobs: list[RowJob], x: Array, diagonals: Diagonals) -> None:
        """The first pass and the exchange, after which `columns` holds the data."""

        def transform(job: RowJob) -> None:
            rows, pieces = job
            self.rows.forward(rows.read(x, diagonals.right), pieces)

        with self.log(self.row_flops):
            for_each(jobs, transform, self.kernel.threads)
        with self._log("Exchange", 0):
            self.transposition.forward()

    def exchange_back(self) -> None:
        with self._log("Exchange", 0):
            self.transposition.backward()
