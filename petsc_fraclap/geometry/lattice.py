"""The nodes of a box, their slabs, and the order of the unknowns. It knows nothing of PETSc.

A rank holds a function on the lattice in one of two forms:

- as a *slab*: an array over all the nodes in its planes of the first axis, zero outside the domain;
- as *unknowns*: a flat array over the nodes inside the domain, which is its part of a Vec.

Here the unknowns are the slab's nodes in C order. `numbering.py` has lattices with other orders.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arguments import Array
from ..boundaries import Boundaries, Boundary, exterior
from ..sparse import Gather, Ownership
from ..toeplitz import PLAIN, Diagonals, Halo, IndexBox, Redistribution, Slabs, zeros
from .callbacks import points_of

# transform(x, y, diagonals) sets y = left·T(right·x) + added·x, for unknowns in C order.
Transform = Callable[[Array, Array, Diagonals], None]

# A node's coordinate and a domain's formula each round a few times. This many units in the last
# place of the largest coordinate cover both.
ROUND_OFF_ULPS = 8


class Embedding(NamedTuple):
    """Where the unknowns lie in a Vec that holds all nodes. Its other entries are *idle*."""

    whole: Lattice  # of all nodes, in the Vec's order
    chosen: Array
    idle: Array

    def spread(self, values: Array | complex, at_idle: Array | float = 0.0) -> Array:
        """Return this rank's part of such a Vec."""
        entries = np.empty(self.whole.local_size, np.result_type(values, at_idle, float))
        entries[self.chosen] = values
        entries[self.idle] = at_idle
        return entries


class Lattice:
    """The nodes lower + (j + offset)·spacing, for the indices j = 0 .. n - 1 on each axis.

    An axis's boundary sets its offset, which is 1 by default. Making a lattice is collective.

    Attributes
    ----------
    slabs : Slabs
        Which planes this rank owns.
    shape, cells : tuple of int
        The number of nodes n, and that of cells, on each axis.
    boundaries : tuple of Boundary
        What lies beyond the box along each axis.
    exterior_axes, closed_axes : list of int
        The axes whose boundary is exterior, and the others.
    lower, upper : tuple of float
        The corners of the box.
    round_off : float
        The distance below which two points count as the same.
    size, local_size : int
        The number of unknowns on all ranks, and on this one.
    mask : boolean array or None
        Which nodes of this rank's slab are unknowns. It is None if all are, on every rank.
    embedding : Embedding or None
        None, unless the user's Vecs hold the nodes outside the domain too, as those of a DMDA do.
    """

    embedding: Embedding | None = None

    def __init__(
        self,
        slabs: Slabs,
        lower: Sequence[float],
        spacing: Sequence[float],
        mask: Array | None = None,
        boundaries: Boundaries | None = None,
    ) -> None:
        self.slabs = slabs
        self.comm = slabs.comm
        self.shape = slabs.shape
        self.dim = len(slabs.shape)
        self.spacing = tuple(spacing)
        self.boundaries = boundaries or exterior(self.dim)
        self.closed_axes = [axis for axis in range(self.dim) if self.boundaries[axis].is_closed]
        self.exterior_axes = [axis for axis in range(self.dim) if axis not in self.closed_axes]
        self.offsets = tuple(boundary.offset for boundary in self.boundaries)
        self.cells = tuple(map(Boundary.cells, self.boundaries, self.shape))
        self.lower = tuple(lower)
        self.upper = tuple(
            start + n * h for start, n, h in zip(lower, self.cells, spacing, strict=True)
        )
        largest_coordinate = max(abs(x) for x in self.lower + self.upper)
        self.round_off = ROUND_OFF_ULPS * np.spacing(largest_coordinate)
        self.local_size = slabs.own_size if mask is None else int(np.count_nonzero(mask))
        self.size: int = self.comm.allreduce(self.local_size)
        # A mask that leaves nothing out would only slow the transforms down.
        self.mask = mask if self.size < slabs.size else None

    def with_mask(self, mask: Array | None) -> Lattice:
        """Return the lattice of the same nodes, with these as its unknowns in C order."""
        return Lattice(self.slabs, self.lower, self.spacing, mask, self.boundaries)

    @property
    def of_vecs(self) -> Lattice:
        """The lattice that has an unknown for each entry of the user's Vecs."""
        return self.embedding.whole if self.embedding else self

    @property
    def reflects(self) -> bool:
        """Whether some axis is a spectral one."""
        return any(boundary.reflects for boundary in self.boundaries)

    @property
    def keeps_constants(self) -> bool:
        """Whether u is zero nowhere, so that a constant at the unknowns is one in all of space."""
        return self.mask is None and all(boundary.keeps_constants for boundary in self.boundaries)

    # Where the nodes are.

    @cached_property
    def own_axes(self) -> list[Array]:
        """The coordinates of this rank's slab along each axis."""
        return self.axes(self.slabs.box)

    def axes(self, box: IndexBox) -> list[Array]:
        """Return the coordinates along each axis of `box`, which may reach outside the lattice."""
        return [
            start + h * (indices + offset)
            for start, h, indices, offset in zip(
                self.lower, self.spacing, index_axes(box), self.offsets, strict=True
            )
        ]

    def places(self, points: Array) -> Array:
        """Return rows of points as fractional indices."""
        return (points - self.lower) / self.spacing - self.offsets

    def originals(self, points: Array) -> Array:
        """Return the points in the box's closed axes of which these rows are images."""
        originals = np.array(points, float)
        all_places = self.places(points)
        for axis in self.closed_axes:
            places = all_places[:, axis]
            in_box = self.boundaries[axis].originals(places, self.shape[axis])
            moved = self.lower[axis] + self.spacing[axis] * (in_box + self.offsets[axis])
            originals[:, axis] = np.where(in_box == places, points[:, axis], moved)
        return originals

    def points(self) -> list[Array]:
        """Return the coordinates of this rank's unknowns, as a flat array for each axis."""
        return points_of(self.own_axes, self.mask)

    def indices(self) -> list[Array]:
        """Return the indices of this rank's unknowns, as a flat array for each axis."""
        return points_of(index_axes(self.slabs.box), self.mask)

    def flat_indices(self, unknowns: Array) -> Array:
        """Return where in the flattened slab these unknowns lie, if they are in C order."""
        if self.mask is None:
            return unknowns
        return np.flatnonzero(self.mask)[unknowns]

    def nodes_at(self, flat: Array) -> Array:
        """Return the coordinates, as columns, of the nodes at these indices of the flat slab."""
        planes = max(1, len(self.slabs.planes))  # NumPy refuses the shape of an empty slab
        indices = np.unravel_index(flat, (planes, *self.shape[1:]))
        return np.array([x[index] for x, index in zip(self.own_axes, indices, strict=True)])

    def inside(self) -> Array:
        """Return the mask as an array, even if every node is an unknown."""
        if self.mask is None:
            return np.ones(self.slabs.own_shape, dtype=bool)
        return self.mask

    def is_like(self, other: Lattice) -> bool:
        """Return whether the unknowns of both are the same nodes, in the same order. Collective."""
        if other is self:
            return True
        has_same_nodes = (
            self.comm == other.comm
            and self.shape == other.shape
            and self.boundaries == other.boundaries
            and self.lower == other.lower
            and self.spacing == other.spacing
        )
        is_same_here = has_same_nodes and np.array_equal(self.indices(), other.indices())
        ranks_that_differ = self.comm.allreduce(int(not is_same_here))
        return ranks_that_differ == 0

    # Between unknowns and slabs. With another order these communicate, so all are collective.

    def to_slab(self, values: Array) -> Array:
        """Return real unknowns as a slab. The next call may overwrite it."""
        if self.mask is None:
            return values.reshape(self.slabs.own_shape)
        self._masked_slab[self.mask] = values
        return self._masked_slab

    def from_slab(self, slab: Array, values: Array) -> None:
        """Copy the unknowns of a real slab into `values`."""
        if self.mask is None:
            values[:] = slab.reshape(-1)
        else:
            values[:] = slab[self.mask]

    def unknowns(self, slab: Array) -> Array:
        """Return the unknowns of a real slab, as a new array."""
        values = np.empty(self.local_size)
        self.from_slab(slab, values)
        return values

    def apply(self, transform: Transform, x: Array, y: Array, diagonals: Diagonals = PLAIN) -> None:
        """Run a transform that expects C order on x and y, which are in this lattice's order."""
        transform(x, y, diagonals)

    def in_c_order(self) -> Lattice:
        """Return the lattice of the same unknowns, each on the rank that owns its plane."""
        return self

    @cached_property
    def _masked_slab(self) -> Array:
        """The work space of `to_slab`, whose nodes outside the domain stay zero."""
        return zeros(self.slabs.own_shape)

    # Beyond this rank's slab.

    def widened(self, margins: Sequence[int]) -> tuple[Lattice, IndexBox, Redistribution]:
        """Return a lattice with `margins[i]` more nodes at both ends of axis i. Collective.

        With it come this rank's slab of the wider lattice, in the indices of this one, and the
        exchange that takes slabs of this lattice to slabs of the wider one. It has no mask.
        """
        shape = tuple(n + 2 * margin for n, margin in zip(self.shape, margins, strict=True))
        lower = [
            start - margin * h
            for start, margin, h in zip(self.lower, margins, self.spacing, strict=True)
        ]
        wider = Lattice(Slabs(self.comm, shape), lower, self.spacing, None, self.boundaries)
        wider_box = tuple(
            range(span.start - margin, span.stop - margin)
            for span, margin in zip(wider.slabs.box, margins, strict=True)
        )
        embedding = Redistribution(self.comm, self.slabs.box, wider_box)
        return wider, wider_box, embedding

    def planes_at(self, slab: Array, indices: Array) -> Array:
        """Return these planes of an array that the ranks hold in slabs. Collective."""
        planes, places = np.unique(indices, return_inverse=True)
        return Gather(Ownership(self.comm, len(slab)), planes)(slab)[places]

    def with_halo(self, slab: Array, planes: int) -> tuple[Array, slice]:
        """Return `slab` with `planes` of its neighbours' on each side, and where it lies in that.

        The planes beyond the box are zero. Collective.
        """
        own = self.slabs.planes
        halo = Halo(self.comm, own, range(own.start - planes, own.stop + planes))
        extended = np.empty((len(halo.held), *slab.shape[1:]), slab.dtype)
        extended[: halo.own.start] = 0
        extended[halo.own.stop :] = 0
        extended[halo.own] = slab
        halo.fill(extended)
        return extended, halo.own

    def padded(self, slab: Array, nodes: int) -> tuple[Array, tuple[slice, ...]]:
        """Return the same with `nodes` zeros at both ends of every other axis too. Collective."""
        extended, own_planes = self.with_halo(slab, nodes)
        others = self.dim - 1
        own = (own_planes, *[slice(nodes, -nodes)] * others)
        return np.pad(extended, [(0, 0)] + [(nodes, nodes)] * others), own


def index_axes(box: IndexBox) -> list[Array]:
    """Return the indices along each axis of `box`, as arrays."""
    return [np.arange(span.start, span.stop) for span in box]
