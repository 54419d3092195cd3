"""Multigrid's interpolation as matrices, and with them a coarsening for closed axes.

A periodic or a Neumann axis must keep its length. So with an odd number of cells its coarse nodes
are not among the fine ones, and every fine node has weights of its own.
"""

from __future__ import annotations

from itertools import product
from math import prod

import numpy as np
from scipy.sparse import csr_matrix

from ..arguments import Array
from ..geometry.lattice import Lattice
from ..sparse import Ownership, SparseMatrix
from ..toeplitz import Slabs
from .coarsening import coarsening_factors


class ImageCoarsening:
    """A `Coarsening` for a lattice with closed axes, with the same attributes and methods."""

    def __init__(self, fine: Lattice, axes: list[int]) -> None:
        self.fine = fine
        self.axes = axes
        factors = coarsening_factors(fine.dim, axes)
        shape = [nodes // factor for nodes, factor in zip(fine.shape, factors, strict=True)]
        stretches = [
            fine.shape[axis] / shape[axis] if boundary.keeps_constants else factors[axis]
            for axis, boundary in enumerate(fine.boundaries)
        ]
        spacing = np.multiply(fine.spacing, stretches).tolist()
        box = Lattice(Slabs(fine.comm, tuple(shape)), fine.lower, spacing, None, fine.boundaries)
        self._matrices = [_axis_matrix(fine, box, axis) for axis in range(fine.dim)]

        # A coarse node is an unknown if the nearest fine node is.
        nearest = [matrix.argmax(axis=0).A1 for matrix in self._matrices]
        mask = fine.planes_at(fine.inside(), nearest[0][box.slabs.own])
        self.coarse = box.with_mask(mask[np.ix_(range(len(mask)), *nearest[1:])])

    def restrict(self, slab: Array) -> Array:
        """Return the coarse slab that the transpose of `interpolate` makes of a fine one."""
        transposes = [matrix.T.tocsr() for matrix in self._matrices]
        return _transferred(transposes, slab, self.fine, self.coarse)

    def interpolate(self, slab: Array) -> Array:
        """Return the fine slab that interpolates a coarse one linearly along each axis."""
        return _transferred(self._matrices, slab, self.coarse, self.fine)

    def average(self, slab: Array) -> Array:
        """Return the weighted mean of a fine slab around each coarse node."""
        return self.restrict(slab) * volume_ratio(self.fine, self.coarse)


def volume_ratio(fine: Lattice, coarse: Lattice) -> float:
    """Return the share of a coarse cell that a fine one takes."""
    return prod(fine.spacing) / prod(coarse.spacing)


def interpolation_matrix(fine: Lattice, coarse: Lattice) -> SparseMatrix:
    """Return the linear interpolation from the coarse unknowns to the fine ones. Collective."""
    columns = Ownership(coarse.comm, coarse.local_size)
    taps = []
    for axis, index in enumerate(fine.indices()):
        nodes, weights = _axis_taps(fine, coarse, axis)
        taps.append([(nodes[side, index], weights[side, index]) for side in (0, 1)])

    # The number of each coarse node in the planes that are needed, or -1 if it is no unknown.
    own_numbers = np.full(coarse.slabs.own_shape, -1)
    own_numbers[coarse.inside()] = columns.own
    planes = np.unique(_axis_taps(fine, coarse, 0)[0][:, np.unique(fine.indices()[0])])
    numbers = coarse.planes_at(own_numbers, planes)
    place_of_plane = np.searchsorted(planes, np.arange(coarse.shape[0]))

    j = np.empty((fine.local_size, 2**fine.dim), int)
    values = np.empty(j.shape)
    for corner, along_axes in enumerate(product(*taps)):
        (plane, *others), factors = zip(*along_axes, strict=True)
        j[:, corner] = numbers[(place_of_plane[plane], *others)]
        values[:, corner] = prod(factors)
    is_entry = (j >= 0) & (values != 0)
    starts = np.append(0, np.cumsum(is_entry.sum(axis=1)))
    entries = csr_matrix((values[is_entry], j[is_entry], starts), (len(j), columns.size))
    return SparseMatrix(Ownership(fine.comm, fine.local_size), columns, entries)


def _axis_taps(fine: Lattice, coarse: Lattice, axis: int) -> tuple[Array, Array]:
    """Return the two coarse nodes around each fine one, and their weights, as rows."""
    boundary = fine.boundaries[axis]
    count = coarse.shape[axis]
    ratio = fine.spacing[axis] / coarse.spacing[axis]
    places = (np.arange(fine.shape[axis]) + boundary.offset) * ratio - boundary.offset
    before = np.floor(places).astype(int)
    nodes = np.array([before, before + 1])
    weights = np.array([1 - (places - before), places - before])
    if boundary.keeps_constants:
        return boundary.originals(nodes, count), weights
    return np.clip(nodes, 0, count - 1), weights * ((nodes >= 0) & (nodes < count))


def _axis_matrix(fine: Lattice, coarse: Lattice, axis: int) -> csr_matrix:
    """Return the interpolation along one axis."""
    nodes, weights = _axis_taps(fine, coarse, axis)
    rows = np.tile(np.arange(fine.shape[axis]), 2)
    shape = fine.shape[axis], coarse.shape[axis]
    return csr_matrix((weights.ravel(), (rows, nodes.ravel())), shape)


def _transferred(
    matrices: list[csr_matrix], slab: Array, source: Lattice, target: Lattice
) -> Array:
    """Return the target's slab, with a matrix applied along each axis. Collective."""
    own_rows = matrices[0][target.slabs.own]
    planes = np.unique(own_rows.indices)
    slab = source.planes_at(slab, planes)
    for axis, matrix in enumerate([own_rows[:, planes], *matrices[1:]]):
        lines = slab.swapaxes(0, axis)
        moved = matrix @ lines.reshape(len(lines), prod(lines.shape[1:]))
        slab = moved.reshape(len(moved), *lines.shape[1:]).swapaxes(0, axis)
    return slab
