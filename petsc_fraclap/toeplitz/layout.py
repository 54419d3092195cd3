"""Who owns what: slabs of a box, split along its first axis."""

from __future__ import annotations

from math import prod

import numpy as np

from ..arguments import Array
from ..runtime.libraries import MPI

Box = tuple[range, ...]  # indices, axis by axis


def share(count: int, parts: int, index: int) -> range:
    """Part `index` of `range(count)`, cut into `parts` whose sizes differ by at most one."""
    size, extra = divmod(count, parts)
    return range(index * size + min(index, extra), (index + 1) * size + min(index + 1, extra))


def overlap(first: Box, second: Box) -> Box:
    return tuple(
        range(max(a.start, b.start), min(a.stop, b.stop))
        for a, b in zip(first, second, strict=True)
    )


def within(part: Box, whole: Box) -> tuple[slice, ...]:
    """Where `part` lies in an array that holds `whole`."""
    return tuple(
        slice(a.start - b.start, a.stop - b.start) for a, b in zip(part, whole, strict=True)
    )


def blocks(count: int, step: int) -> list[slice]:
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


class Slabs:
    """This rank's planes of an array of `shape`. Ranks beyond the first axis own nothing."""

    def __init__(self, comm: MPI.Comm, shape: tuple[int, ...]) -> None:
        self.comm, self.shape, self.size = comm, tuple(shape), prod(shape)
        self.planes = share(shape[0], comm.size, comm.rank)
        self.own = slice(self.planes.start, self.planes.stop)
        self.box: Box = (self.planes, *(range(n) for n in shape[1:]))
        self.own_shape = tuple(map(len, self.box))
        self.own_size = prod(self.own_shape)
        self._work: dict[str, Array] = {}

    def work(self, name: str, shape: tuple[int, ...]) -> Array:
        """Complex scratch space, which all the transforms on these slabs take turns to use."""
        size = prod(shape)
        if name not in self._work or self._work[name].size < size:
            # Not np.zeros, for which NumPy 1 does not ask for huge pages.
            self._work[name] = np.empty(size, dtype=complex)
        return self._work[name][:size].reshape(shape)
