"""The pipeline's exchange: from all frequencies of some planes to some frequencies of all."""

from __future__ import annotations

from ..arguments import Array
from .exchange import AllToAll, Parcels, consecutive_rows
from .layout import Slabs, share
from .memory import pitch


class Transposition:
    """Holds the transformed rows, as arrays (planes, channels, middle).

    A channel is one of the `parts` real numbers of a frequency. `outgoing` has an array for each
    rank that owns frequencies, and `incoming` has this rank's frequencies for all planes. Every
    message is contiguous, and this rank's own part of `outgoing` already lies in `incoming`.
    """

    def __init__(self, slabs: Slabs, middle: int, frequencies: int, parts: int) -> None:
        comm, planes, self._middle = slabs.comm, len(slabs.planes), middle
        ranks = range(comm.size)
        self.frequencies = share(frequencies, comm.size, comm.rank)
        channels = [parts * len(share(frequencies, comm.size, rank)) for rank in ranks]
        lengths = [pitch(count * pitch(middle)) for count in channels]
        own_length, lengths[comm.rank] = lengths[comm.rank], 0
        self._sent = slabs.work("by planes", planes * sum(lengths))
        self._received = slabs.work("by frequencies", slabs.shape[0] * own_length)
        self.incoming = self._view(self._received, slabs.shape[0], channels[comm.rank])

        self.outgoing, sends, receives, start = [], [], [], 0
        for rank in ranks:
            theirs, is_own = share(slabs.shape[0], comm.size, rank), rank == comm.rank
            sends.append(consecutive_rows(start, planes, lengths[rank]))
            receives.append(
                consecutive_rows(theirs.start * own_length, len(theirs) * (not is_own), own_length)
            )
            if channels[rank] and is_own:
                self.outgoing.append(self.incoming[slabs.own])
            elif channels[rank]:
                self.outgoing.append(self._view(self._sent[start:], planes, channels[rank]))
            start += planes * lengths[rank]
        self.exchange = AllToAll(comm, Parcels(sends, comm.rank), Parcels(receives, comm.rank))

    def forward(self) -> None:
        self.exchange.send(self._sent, self._received)

    def backward(self) -> None:
        self.exchange.send_back(self._received, self._sent)

    def _view(self, flat: Array, planes: int, channels: int) -> Array:
        width = pitch(self._middle)
        length = pitch(channels * width)
        rows = flat[: planes * length].reshape(planes, length)[:, : channels * width]
        return rows.reshape(planes, channels, width)[..., : self._middle]
