"""Moving an array from one partition into boxes to another, in one all-to-all."""

from __future__ import annotations

import weakref
from math import prod
from typing import Any

import numpy as np

from ..arguments import Array
from ..runtime.libraries import MPI
from .layout import Box, overlap, within


class Redistribution:
    """From each rank holding `source` to each holding `target`, both boxes of one index space.

    Targets may overlap, or reach beyond the sources. With `keep_own`, the part that a rank
    would send to itself is not copied. The arrays may be `spare` longer than their boxes.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        source: Box,
        target: Box,
        dtype: Any = float,
        keep_own: bool = False,
        spare: Any = 0,
    ) -> None:
        self._comm, self._dtype = comm, np.dtype(dtype)
        self.source_shape, self.target_shape = (
            tuple(np.add([len(span) for span in box], spare).tolist()) for box in (source, target)
        )
        sources, targets = zip(*comm.allgather((source, target)), strict=True)
        skip = comm.rank if keep_own else None
        self._sends = _Pieces(source, self.source_shape, targets, self._dtype, skip)
        self._receives = _Pieces(target, self.target_shape, sources, self._dtype, skip)
        self.bytes_sent = self.messages_sent = 0

    def forward(self, source: Array, target: Array | None = None) -> Array:
        if target is None:
            target = np.zeros(self.target_shape, self._dtype)
        return self._move(source, self._sends, target, self._receives)

    def backward(self, target: Array, source: Array | None = None) -> Array:
        if source is None:
            source = np.zeros(self.source_shape, self._dtype)
        return self._move(target, self._receives, source, self._sends)

    def _move(self, data: Array, sends: _Pieces, result: Array, receives: _Pieces) -> Array:
        data = np.ascontiguousarray(data, self._dtype)
        self._comm.Alltoallw(sends.message(data), receives.message(result))
        sizes = sends.bytes[: self._comm.rank] + sends.bytes[self._comm.rank + 1 :]
        self.bytes_sent += sum(sizes)
        self.messages_sent += sum(size > 0 for size in sizes)
        return result


class _Pieces:
    """The parts of `box` that other ranks' boxes cover, as MPI subarrays.

    Each count is 0 or 1 and each displacement 0, so no size of array overflows MPI's integers.
    """

    def __init__(
        self,
        box: Box,
        shape: tuple[int, ...],
        others: tuple[Box, ...],
        dtype: Any,
        skip: int | None,
    ) -> None:
        element = {"float64": MPI.DOUBLE, "complex128": MPI.C_DOUBLE_COMPLEX}[dtype.name]
        self.counts, self.bytes = [0] * len(others), [0] * len(others)
        self.types, created = [element] * len(others), []
        for rank, other in enumerate(others):
            piece = overlap(box, other)
            if rank != skip and all(piece):
                sizes = [len(span) for span in piece]
                starts = [place.start for place in within(piece, box)]
                created.append(element.Create_subarray(shape, sizes, starts).Commit())
                self.counts[rank], self.types[rank] = 1, created[-1]
                self.bytes[rank] = prod(sizes) * dtype.itemsize
        weakref.finalize(self, _free, created).atexit = False

    def message(self, array: Array) -> list[Any]:
        # MPICH takes two empty buffers for aliases of each other.
        buffer = array if array.size else np.empty(1, array.dtype)
        return [buffer, (self.counts, [0] * len(self.counts)), self.types]


def _free(types: list[MPI.Datatype]) -> None:
    # Unlike freeing a communicator this is local, so the garbage collector may do it.
    if not MPI.Is_finalized():
        for datatype in types:
            datatype.Free()
