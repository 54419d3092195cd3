"""Which rank owns which entries of a vector, and how to fetch those of others."""

from __future__ import annotations

from math import prod

import numpy as np

from ..arguments import Array
from ..runtime.libraries import MPI


class Ownership:
    """Each rank owns `count` consecutive indices, in the order of the ranks. Collective.

    Attributes
    ----------
    starts
        Each rank's first index, and last the total `size`.
    own
        This rank's indices.
    """

    def __init__(self, comm: MPI.Comm, count: int) -> None:
        self.comm = comm
        self.starts = np.cumsum([0, *comm.allgather(count)])
        self.size = int(self.starts[-1])
        self.own = range(self.starts[comm.rank], self.starts[comm.rank + 1])

    def by_owner(self, indices: Array) -> list[slice]:
        """Return for each rank the part of the sorted `indices` that it owns."""
        ends = np.searchsorted(indices, self.starts).tolist()
        return list(map(slice, ends[:-1], ends[1:]))

    def sent_to_owners(self, indices: Array, *arrays: Array) -> list[Array]:
        """Return the own ones of all ranks' indices, counted from 0, and their rows of `arrays`."""
        arrays = indices, *arrays
        if self.comm.size > 1:
            order = np.argsort(indices, kind="stable")
            parts = (order[part] for part in self.by_owner(indices[order]))
            received = self.comm.alltoall([[array[part] for array in arrays] for part in parts])
            arrays = tuple(map(np.concatenate, zip(*received, strict=True)))
        return [arrays[0] - self.own.start, *arrays[1:]]


class Gather:
    """The exchange that brings the entries at the sorted indices `wanted` here. Collective.

    Attributes
    ----------
    asked
        For each rank, which of this rank's own entries it wants.
    """

    def __init__(self, ownership: Ownership, wanted: Array) -> None:
        self._comm = ownership.comm
        requests = [wanted[part] for part in ownership.by_owner(wanted)]
        self.asked = [indices - ownership.own.start for indices in self._comm.alltoall(requests)]
        self._sent = np.concatenate(self.asked)
        self._send_counts = np.array([len(indices) for indices in self.asked])
        self._receive_counts = np.array([len(indices) for indices in requests])

    def __call__(self, own: Array) -> Array:
        """Return the wanted entries along the first axis. All ranks give one type. Collective."""
        sent = np.ascontiguousarray(own[self._sent])
        if self._comm.size == 1:
            return sent
        received = np.empty((self._receive_counts.sum(), *own.shape[1:]), own.dtype)
        width = prod(own.shape[1:])
        self._comm.Alltoallv(
            _message(sent, width * self._send_counts),
            _message(received, width * self._receive_counts),
        )
        return received


def _message(array: Array, counts: Array) -> list[Array]:
    # MPICH takes two empty buffers for aliases of each other.
    return [array if array.size else np.empty(1, array.dtype), counts]
