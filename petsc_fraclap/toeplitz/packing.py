"""Vectors hold the unknowns alone. Transforms unpack them a block of rows at a time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from ..arguments import Array
from .kernels import Diagonal, Kernel
from .memory import scratch


@dataclass(frozen=True, eq=False)
class Diagonals:
    """What turns a transform T into y = left·T(right·x) + added·x."""

    left: Diagonal = 1.0
    right: Diagonal = 1.0
    added: Diagonal = 0.0

    def around(self, transform: Callable[[Array], Array], x: Array, y: Array) -> None:
        """For a transform that cannot apply them on its way."""
        result = transform(x if is_constant(self.right, 1) else self.right * x)
        if not is_constant(self.left, 1):
            result *= self.left
        if not is_constant(self.added, 0):
            result += self.added * x
        y[:] = result


PLAIN = Diagonals()


def is_constant(diagonal: Array | complex, value: float) -> bool:
    return not isinstance(diagonal, np.ndarray) and diagonal == value


@dataclass(frozen=True, eq=False)
class Rows:
    """A block (sheets, lines, nodes) of consecutive nodes, and its place among the unknowns."""

    kernel: Kernel
    shape: tuple[int, ...]
    mask: Array | None
    unknowns: slice

    def unpack(self, x: Array, right: Diagonal, block: Array) -> None:
        self.kernel.unpack(block, self.mask, x[self.unknowns], self._own(right))

    def pack(self, block: Array, x: Array, y: Array, diagonals: Diagonals) -> None:
        left, added = self._own(diagonals.left), self._own(diagonals.added)
        self.kernel.pack(block, self.mask, y[self.unknowns], left, added, x[self.unknowns])

    def read(self, x: Array, right: Diagonal) -> Array:
        """The block of right·x, which is valid until this thread reads or writes another."""
        if self.mask is None and is_constant(right, 1):
            return x[self.unknowns].reshape(self.shape)
        self.unpack(x, right, block := scratch("rows", *self.shape))
        return block

    def write(self, fill: Callable[[Array], None], x: Array, y: Array, by: Diagonals) -> None:
        """Let `fill` compute the block, and finish y from it."""
        if self.mask is None and is_constant(by.left, 1) and is_constant(by.added, 0):
            fill(y[self.unknowns].reshape(self.shape))
        elif self.unknowns.start < self.unknowns.stop:
            fill(block := scratch("rows", *self.shape))
            self.pack(block, x, y, by)

    def _own(self, diagonal: Diagonal) -> Diagonal:
        return diagonal[self.unknowns] if isinstance(diagonal, np.ndarray) else float(diagonal)


def split_rows(kernel: Kernel, mask: Array | None, shapes: Sequence[tuple[int, ...]]) -> list[Rows]:
    """Blocks of these shapes, which follow one another through a slab."""
    parts, node, unknown = [], 0, 0
    for shape in shapes:
        size = prod(shape)
        own = None if mask is None else mask.reshape(-1)[node : node + size].reshape(shape)
        count = size if own is None else int(np.count_nonzero(own))
        parts.append(
            Rows(kernel, shape, own if count < size else None, slice(unknown, unknown + count))
        )
        node, unknown = node + size, unknown + count
    return parts
