"""Moving an array from one partition among the ranks to another, in one MPI_Alltoallw."""

from __future__ import annotations

import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arguments import Array
from ..runtime.libraries import MPI
from .layout import IndexBox, overlap, shape_of, within
from .memory import zeros

BYTES_PER_NUMBER = 8


class MessageLayout:
    """Where in a local array the message to, or from, each rank lies.

    `types` has an MPI datatype for each rank, or None if there is no message. The datatype holds
    the size and the place. So each count is 0 or 1 and each displacement is 0, and no size of
    array overflows MPI's 32-bit integers.

    Attributes
    ----------
    counts, types
        The arguments of MPI_Alltoallw.
    bytes, messages
        The traffic between this rank and the others.
    """

    def __init__(self, types: Sequence[MPI.Datatype | None], own_rank: int) -> None:
        committed = [datatype.Commit() for datatype in types if datatype is not None]
        finalizer = weakref.finalize(self, _free_datatypes, committed)
        finalizer.atexit = False

        self.counts = [0 if datatype is None else 1 for datatype in types]
        self.types = [MPI.DOUBLE if datatype is None else datatype for datatype in types]
        self.bytes = 0
        self.messages = 0
        for rank, datatype in enumerate(types):
            if datatype is not None and rank != own_rank:
                self.bytes += datatype.Get_size()
                self.messages += 1

    def buffer_spec(self, array: Array) -> list[Any]:
        """Return `array` with this layout, in the form that mpi4py's Alltoallw takes."""
        # MPICH takes two empty buffers for aliases of each other.
        buffer = array if array.size else np.empty(1)
        displacements = [0] * len(self.counts)
        return [buffer, (self.counts, displacements), self.types]


class AllToAll:
    """An exchange that can run both ways, and counts what it sends to other ranks."""

    def __init__(self, comm: MPI.Comm, sends: MessageLayout, receives: MessageLayout) -> None:
        self._comm = comm
        self._sends = sends
        self._receives = receives
        self.bytes_sent = 0
        self.messages_sent = 0

    def send(self, source: Array, target: Array) -> None:
        """Fill `target` from all ranks' `source`. Collective."""
        self._move(source, self._sends, target, self._receives)

    def send_back(self, target: Array, source: Array) -> None:
        """Fill `source` from all ranks' `target`. Collective."""
        self._move(target, self._receives, source, self._sends)

    def _move(
        self, data: Array, sends: MessageLayout, result: Array, receives: MessageLayout
    ) -> None:
        contiguous = np.ascontiguousarray(data, float)
        self._comm.Alltoallw(sends.buffer_spec(contiguous), receives.buffer_spec(result))
        self.bytes_sent += sends.bytes
        self.messages_sent += sends.messages


class Redistribution(AllToAll):
    """The exchange from each rank holding the box `source` to each holding the box `target`.

    All boxes lie in one index space. The targets may overlap, or reach beyond the sources.
    Creating it is collective.
    """

    def __init__(self, comm: MPI.Comm, source: IndexBox, target: IndexBox) -> None:
        self.source_shape = shape_of(source)
        self.target_shape = shape_of(target)
        send_types = []
        receive_types = []
        for their_source, their_target in comm.allgather((source, target)):
            send_types.append(_overlap_datatype(source, their_target))
            receive_types.append(_overlap_datatype(target, their_source))
        sends = MessageLayout(send_types, comm.rank)
        receives = MessageLayout(receive_types, comm.rank)
        super().__init__(comm, sends, receives)

    def forward(self, source: Array) -> Array:
        """Return the values in this rank's target box, and 0 where no rank has one. Collective."""
        target = zeros(self.target_shape)
        self.send(source, target)
        return target

    def backward(self, target: Array) -> Array:
        """Return the values in this rank's source box, and 0 where no rank has one. Collective."""
        source = zeros(self.source_shape)
        self.send_back(target, source)
        return source


def recut(comm: MPI.Comm, before: int, after: int) -> Redistribution:
    """Return the exchange that changes how a sequence is cut among the ranks. Collective.

    The sequence runs through the ranks in order. This rank holds `before` of its entries, and is
    to hold `after` of them.
    """
    counts = np.array(comm.allgather((before, after)))
    start_before, start_after = counts[: comm.rank].sum(axis=0).tolist()
    source = range(start_before, start_before + before)
    target = range(start_after, start_after + after)
    return Redistribution(comm, (source,), (target,))


def consecutive_rows(start: int, rows: int, length: int) -> MPI.Datatype | None:
    """Return the datatype of `rows`·`length` numbers from index `start` on, or None if that is 0.

    They are contiguous, so MPI can move them without packing. Their count is given as two factors,
    because it may not fit in 32 bits.
    """
    if rows == 0 or length == 0:
        return None
    row = MPI.DOUBLE.Create_contiguous(length)
    datatype = row.Create_hindexed([rows], [BYTES_PER_NUMBER * start])
    row.Free()
    return datatype


def _overlap_datatype(box: IndexBox, other: IndexBox) -> MPI.Datatype | None:
    """Return the datatype that selects `other` from an array that holds `box`, if they meet."""
    common = overlap(box, other)
    if 0 in shape_of(common):
        return None
    starts = [place.start for place in within(common, box)]
    return MPI.DOUBLE.Create_subarray(shape_of(box), shape_of(common), starts)


def _free_datatypes(types: list[MPI.Datatype]) -> None:
    # Unlike freeing a communicator this is local, so the garbage collector may do it.
    if not MPI.Is_finalized():
        for datatype in types:
            datatype.Free()
