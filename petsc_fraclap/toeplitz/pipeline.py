"""The three passes that the product and the sine solver share.

1. Transform the rows (the last axis) of this rank's slab.
2. Exchange, so that each rank has whole columns (all other axes) for some of the rows'
   frequencies. Transform, scale and invert those a block at a time, while it is in cache.
3. Exchange back, and invert the rows.

Arrays are seen as (first, middle, last), with axes of one node added in 1D and 2D.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from ..arguments import Array
from .exchange import Redistribution
from .fft import SPARE
from .layout import Slabs, blocks, share

Logger = Callable[[str, float], AbstractContextManager[None]]
CACHE_BLOCK = 2**15  # complex numbers in a buffer; smaller blocks waste cache lines and calls


def unlogged(name: str, flops: float) -> AbstractContextManager[None]:
    return nullcontext()


def three_axes(shape: tuple[int, ...]) -> tuple[int, int, int]:
    return shape[0], shape[1] if len(shape) == 3 else 1, shape[-1] if len(shape) > 1 else 1


def batch(count: int, size: int) -> int:
    """How many of `count` items of `size` numbers to take at a time, in nearly equal batches."""
    batches = max(1, -(-count // max(1, CACHE_BLOCK // size)))
    return max(1, -(-count // batches))


class Pipeline:
    def __init__(self, slabs: Slabs, frequencies: int, log: Logger) -> None:
        self.slabs, self.log = slabs, log
        first, middle, _ = self.shape = three_axes(slabs.shape)
        self.frequencies = frequencies
        self.own_frequencies = share(frequencies, slabs.comm.size, slabs.comm.rank)
        self.exchange = Redistribution(
            slabs.comm,
            (slabs.planes, range(frequencies), range(middle)),
            (range(first), self.own_frequencies, range(middle)),
            complex,
            keep_own=True,
            spare=(0, SPARE if middle == 1 and frequencies > 8 * SPARE else 0, 0),
        )
        rows = batch(middle, frequencies)
        planes = batch(len(slabs.planes), middle * frequencies)
        self.row_batch = (planes, rows)
        self._row_blocks = [
            (p, r) for p in blocks(len(slabs.planes), planes) for r in blocks(middle, rows)
        ]
        self._by_planes = slabs.work("by planes", self.exchange.source_shape)
        self._by_frequencies = slabs.work("by frequencies", self.exchange.target_shape)
        transformed = self._by_planes[:, :frequencies].swapaxes(1, 2)
        self.transformed_blocks = [transformed[b] for b in self._row_blocks]
        own = self.own_frequencies
        self._pieces = [(slabs.own, self._by_planes[:, own.start : own.stop])]
        for others in slice(slabs.own.start), slice(slabs.own.stop, first):
            if len(self._by_frequencies[others]):
                self._pieces.append((others, self._by_frequencies[others]))

    def row_blocks(self, slab: Array) -> Iterator[tuple[Array, Array]]:
        """Blocks (planes, middle, last) of `slab`, each with the place of its transform."""
        slab = slab.reshape(len(self.slabs.planes), *self.shape[1:])
        return zip((slab[b] for b in self._row_blocks), self.transformed_blocks, strict=True)

    @contextmanager
    def column_blocks(self, size: int) -> Iterator[list[Columns]]:
        """Exchange, lend out the columns in blocks of `size` frequencies, and exchange back."""
        with self.log("Exchange", 0):
            self.exchange.forward(self._by_planes, self._by_frequencies)
        yield [Columns(self._pieces, block) for block in blocks(len(self.own_frequencies), size)]
        with self.log("Exchange", 0):
            self.exchange.backward(self._by_frequencies, self._by_planes)


class Columns:
    """Some frequencies' columns, (count, first, middle). This rank's own planes never move."""

    def __init__(self, pieces: list[tuple[slice, Array]], frequencies: slice) -> None:
        self.frequencies, self.count = frequencies, frequencies.stop - frequencies.start
        self._pieces = [(planes, data[:, frequencies].swapaxes(0, 1)) for planes, data in pieces]

    def load(self, block: Array) -> None:
        for planes, data in self._pieces:
            block[: self.count, planes] = data

    def store(self, block: Array) -> None:
        for planes, data in self._pieces:
            data[...] = block[: self.count, planes]
