"""Levels along periodic and Neumann axes, where constants must pass from level to level.

The kernel takes all nodes beyond a level for zero. So such an axis has GHOSTS more nodes in front
of its own, which hold a zero residual. The next level then has room for every B-spline that meets
an own node. Of those, the first GHOSTS are its ghosts, and each stands for an own node, its *twin*:

    periodic    the node that lies one period further on
    Neumann     the first own node, which continues it as a constant

A restriction *folds* the ghosts onto their twins. Its transpose *unfolds* the twins' values before
a prolongation. With an odd number of nodes, one coarse cell is half a cell longer or shorter.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arguments import Array
from ...boundaries import Boundaries, Boundary
from ...runtime.libraries import MPI

GHOSTS = 2


def ghost_counts(boundaries: Boundaries) -> list[int]:
    """Return the number of ghosts on each axis."""
    return [GHOSTS if boundary.keeps_constants else 0 for boundary in boundaries]


def with_ghosts(slab: Array, boundaries: Boundaries, is_first: bool, value: bool) -> Array:
    """Return the slab with this value at the ghosts, whose planes the first rank holds."""
    counts = ghost_counts(boundaries)
    counts[0] *= is_first
    return np.pad(slab, [(count, 0) for count in counts], constant_values=value)


class Ghosts:
    """The ghosts of a level with these own `nodes`, of which this rank holds `planes`.

    Making it and its methods are collective. They change this rank's slab of the level in place.
    """

    def __init__(
        self, comm: MPI.Comm, boundaries: Boundaries, nodes: Sequence[int], planes: range
    ) -> None:
        self._comm = comm
        self._planes = planes
        self._twins = [  # as (axis, ghost, twin)
            (axis, ghost, GHOSTS + (ghost - GHOSTS) % nodes[axis] * (kind is Boundary.PERIODIC))
            for axis, kind in enumerate(boundaries)
            for ghost in range(GHOSTS * kind.keeps_constants)
        ]
        self._planes_by_rank = comm.allgather(planes) if boundaries[0].keeps_constants else []

    def fold(self, slab: Array, combine: np.ufunc = np.add, nothing: float = 0.0) -> None:
        """Combine each twin with its ghosts, and leave `nothing` at those."""
        for axis, ghost, twin in self._twins:
            values = self._fetched(slab, axis, ghost, twin)
            if values is not None:
                target = self._layer(slab, axis, twin)
                combine(target, values, out=target)
            self._layer(slab, axis, ghost)[...] = nothing

    def unfold(self, slab: Array) -> None:
        """Give each ghost the value of its twin."""
        for axis, ghost, twin in self._twins:
            values = self._fetched(slab, axis, twin, ghost)
            if values is not None:
                self._layer(slab, axis, ghost)[...] = values

    def _layer(self, slab: Array, axis: int, index: int) -> Array:
        """Return a view of the nodes with this index, which is empty if another rank has them."""
        if axis > 0:
            return slab.swapaxes(0, axis)[index : index + 1]
        own_index = index - self._planes.start
        return slab[own_index : own_index + 1] if index in self._planes else slab[:0]

    def _fetched(self, slab: Array, axis: int, source: int, target: int) -> Array | None:
        """Return the layer `source` on the ranks that hold the layer `target`, and else None."""
        layer = self._layer(slab, axis, source)
        if axis > 0:
            return layer
        sender, receiver = (
            next(rank for rank, planes in enumerate(self._planes_by_rank) if plane in planes)
            for plane in (source, target)
        )
        if self._comm.rank != receiver:
            if self._comm.rank == sender:
                self._comm.Send(np.ascontiguousarray(layer), receiver)
            return None
        if sender != receiver:
            layer = np.empty((1, *slab.shape[1:]), slab.dtype)
            self._comm.Recv(layer, sender)
        return layer
