"""Planes from the neighbouring ranks, by messages to those ranks alone."""

from __future__ import annotations

from ..arguments import Array
from ..runtime.libraries import MPI
from .layout import overlap, within


class Halo:
    """For arrays that hold the planes `held`, of which this rank owns `own`. Collective."""

    def __init__(self, comm: MPI.Comm, own: range, held: range) -> None:
        self._comm, self.held, (self.own,) = comm, held, within((own,), (held,))
        others = [pair for pair in enumerate(comm.allgather((own, held))) if pair[0] != comm.rank]

        def shared(first: range, second: range) -> tuple[slice, ...]:
            return within(planes, (held,)) if all(planes := overlap((first,), (second,))) else ()

        self.sends = {rank: at for rank, (_, wanted) in others if (at := shared(own, wanted))}
        self._receives = {rank: at for rank, (owned, _) in others if (at := shared(owned, held))}

    def fill(self, array: Array) -> None:
        """Planes that no rank owns stay as they are."""
        requests = []
        try:
            for rank, planes in self._receives.items():
                requests.append(self._comm.Irecv(array[planes], rank))
            for rank, planes in self.sends.items():
                requests.append(self._comm.Isend(array[planes], rank))
        finally:
            MPI.Request.Waitall(requests)
