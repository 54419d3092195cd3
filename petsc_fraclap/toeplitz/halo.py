"""Ghost planes, fetched by messages to the neighbouring ranks alone."""

from __future__ import annotations

from ..arguments import Array
from ..runtime.libraries import MPI
from .layout import overlap, within


class Halo:
    """The exchange for arrays that hold the planes `held`, of which this rank owns `own`.

    Creating it is collective.

    Attributes
    ----------
    held
        The planes of such an array, as indices of the whole box.
    own
        The slice that selects this rank's own planes from such an array.
    sends
        For each rank that needs some of our planes, where they lie in such an array.
    """

    def __init__(self, comm: MPI.Comm, own: range, held: range) -> None:
        self._comm = comm
        self.held = held
        self.own = within((own,), (held,))[0]
        self.sends: dict[int, tuple[slice, ...]] = {}
        self._receives: dict[int, tuple[slice, ...]] = {}
        for rank, (their_own, their_held) in enumerate(comm.allgather((own, held))):
            if rank == comm.rank:
                continue
            outgoing = overlap((own,), (their_held,))
            if len(outgoing[0]) > 0:
                self.sends[rank] = within(outgoing, (held,))
            incoming = overlap((their_own,), (held,))
            if len(incoming[0]) > 0:
                self._receives[rank] = within(incoming, (held,))

    def fill(self, array: Array) -> None:
        """Copy the ghost planes of `array` from their owners. Collective.

        Planes that no rank owns, such as those beyond the box, stay as they are.
        """
        if not self.sends and not self._receives:
            return
        requests = []
        try:
            for rank, planes in self._receives.items():
                requests.append(self._comm.Irecv(array[planes], rank))
            for rank, planes in self.sends.items():
                requests.append(self._comm.Isend(array[planes], rank))
        finally:
            # Even after Ctrl-C, MPI must be done with the array before it can be freed.
            MPI.Request.Waitall(requests)
