"""Lattices whose unknowns are not in C order: those of a DMDA, a host's Mat or a submatrix.

The transforms work on slabs in C order. So these lattices keep the slabs, and override the way
from their unknowns to a slab and back.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import prod

import numpy as np

from ..arguments import Array
from ..toeplitz import PLAIN, Diagonals, IndexBox, Redistribution, recut
from .callbacks import points_of
from .lattice import Embedding, Lattice, Transform, index_axes


class Reordered(Lattice):
    """A lattice whose values move to C order before each transform, and back after it."""

    def in_c_order(self) -> Lattice:
        return self.with_mask(self.mask)

    def apply(self, transform: Transform, x: Array, y: Array, diagonals: Diagonals = PLAIN) -> None:
        def transformed(values: Array) -> Array:
            slab = self.to_slab(values)
            if self.mask is None:
                ordered = slab.reshape(-1)  # a view, so the slab receives the result
                transform(ordered, ordered, PLAIN)
            else:
                ordered = slab[self.mask]
                transform(ordered, ordered, PLAIN)
                slab[self.mask] = ordered
            return self.unknowns(slab)

        # The diagonals are in this lattice's order, so the transform cannot apply them itself.
        diagonals.around(transformed, x, y)


class BlockLattice(Reordered):
    """A DMDA's order: each rank owns the nodes of `block`, with x running fastest."""

    def __init__(self, box: Lattice, block: IndexBox) -> None:
        super().__init__(box.slabs, box.lower, box.spacing, None, box.boundaries)
        self.block = block
        self._block_shape = tuple(len(span) for span in block)
        self.local_size = prod(self._block_shape)
        self._blocks_to_slabs = Redistribution(self.comm, block, box.slabs.box)

    def points(self) -> list[Array]:
        return _points_in_fortran_order(self.axes(self.block))

    def indices(self) -> list[Array]:
        return _points_in_fortran_order(index_axes(self.block))

    def to_slab(self, values: Array) -> Array:
        block_values = values.reshape(self._block_shape, order="F")
        return self._blocks_to_slabs.forward(block_values)

    def from_slab(self, slab: Array, values: Array) -> None:
        block_values = values.reshape(self._block_shape, order="F")  # a view
        block_values[...] = self._blocks_to_slabs.backward(slab)


def _points_in_fortran_order(axes: Sequence[Array]) -> list[Array]:
    """Return what `points_of` does, but with the first axis running fastest."""
    last_axis_first = points_of(axes[::-1])
    return last_axis_first[::-1]


class _Recut(Reordered):
    """The unknowns of `ordered` in the same order, but with `count` of them on this rank."""

    def __init__(self, ordered: Lattice, count: int) -> None:
        super().__init__(
            ordered.slabs, ordered.lower, ordered.spacing, ordered.mask, ordered.boundaries
        )
        self._ordered = ordered
        self._to_rows = recut(self.comm, ordered.local_size, count)
        self._indices = [self._to_rows.forward(index).astype(int) for index in ordered.indices()]
        self.local_size = count

    def points(self) -> list[Array]:
        axes = self.axes(tuple(map(range, self.shape)))
        return [x[index] for x, index in zip(axes, self._indices, strict=True)]

    def indices(self) -> list[Array]:
        return self._indices

    def to_slab(self, values: Array) -> Array:
        return self._ordered.to_slab(self._to_rows.backward(values))

    def from_slab(self, slab: Array, values: Array) -> None:
        values[:] = self._to_rows.forward(self._ordered.unknowns(slab))


def recut_lattice(ordered: Lattice, count: int) -> Lattice:
    """Return the lattice of the same unknowns, with `count` of them on this rank. Collective."""
    is_cut_so = ordered.comm.allreduce(int(count != ordered.local_size)) == 0
    return ordered if is_cut_so else _Recut(ordered, count)


def embedded(whole: Lattice, mask: Array | None) -> Lattice:
    """Return the lattice of the nodes in `mask`, for Vecs that hold all of `whole`. Collective."""
    if mask is None:
        return whole
    is_inside = whole.unknowns(mask) > 0
    chosen = np.flatnonzero(is_inside)
    lattice = selection(whole, chosen)
    lattice.embedding = Embedding(whole, chosen, np.flatnonzero(~is_inside))
    return lattice


class _Selection(Reordered):
    """The unknowns `chosen` of the lattice `whole`, in that order. They stay on their ranks."""

    def __init__(self, whole: Lattice, chosen: Array, mask: Array) -> None:
        super().__init__(whole.slabs, whole.lower, whole.spacing, mask, whole.boundaries)
        self._whole = whole
        self._chosen = chosen
        self.local_size = len(chosen)

    def points(self) -> list[Array]:
        return [x[self._chosen] for x in self._whole.points()]

    def indices(self) -> list[Array]:
        return [index[self._chosen] for index in self._whole.indices()]

    def to_slab(self, values: Array) -> Array:
        return _slab_of_chosen(self._whole, self._chosen, values)

    def from_slab(self, slab: Array, values: Array) -> None:
        values[:] = self._whole.unknowns(slab)[self._chosen]


def selection(whole: Lattice, chosen: Array) -> Lattice:
    """Return the lattice of some of this rank's unknowns, in the order of `chosen`. Collective."""
    mask = _slab_of_chosen(whole, chosen, 1.0) > 0
    if isinstance(whole, Reordered) or not _is_sorted_on_all_ranks(whole, chosen):
        return _Selection(whole, chosen, mask)
    # The unknowns are still in C order, so a mask says it all, and no values need to move.
    return whole.with_mask(mask)


def _is_sorted_on_all_ranks(whole: Lattice, chosen: Array) -> bool:
    """Return whether `chosen` never decreases, on any rank. Collective."""
    decreases = (np.diff(chosen) < 0).any()
    return whole.comm.allreduce(int(decreases)) == 0


def _slab_of_chosen(whole: Lattice, chosen: Array, values: Array | float) -> Array:
    """Return the slab that has `values` at the chosen unknowns of `whole`, and zero elsewhere."""
    unknowns = np.zeros(whole.local_size)
    unknowns[chosen] = values
    return whole.to_slab(unknowns)
