"""A smooth function that fits values inside the boundary, and goes on outside it.

Around centres near the boundary, cubics are fitted by least squares with Gaussian weights. They
are blended by the same Gaussians (Shepard's partition of unity: Franke and Nielson, Int. J. Numer.
Meth. Eng. 15, 1980). The centres lie on a coarser lattice, so all sums over nodes or centres can be
taken one axis at a time. Lengths are in cells.
"""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from ..arguments import Array
from ..geometry.lattice import Lattice, index_axes
from ..toeplitz import Redistribution

DEGREE = 3
SIGMA = 5.0  # of the Gaussians
STRIDE = 5  # between the centres
DATA_REACH = 15  # from a centre, where the weight has fallen to 1%
NODES_PER_BLOCK = 40  # along an axis. The blocks keep the matrices banded.
RIDGE = 1e-11  # keeps the matrix of a patch with too few nodes from being singular

Powers = tuple[int, ...]  # of a monomial, one for each axis


class Block(NamedTuple):
    """The weights between some sources and some targets along an axis."""

    sources: slice
    targets: slice
    matrices: Array  # Gaussian · offset^power, with the shape (power, source, target)


class Patches:
    """The fit for slabs of a lattice. Making and calling it are collective.

    `weight` is each node's weight in the fit. The centres are among the nodes where `is_centre`.
    The function is zero more than `reach` from all centres.

    Attributes
    ----------
    nearness
        The sum of the Gaussians, as a slab. It is about exp(-(distance / SIGMA)² / 2).
    """

    def __init__(self, lattice: Lattice, weight: Array, is_centre: Array, reach: int) -> None:
        self._lattice = lattice
        self._weight = weight
        nodes = index_axes(lattice.slabs.box)
        centres = _centres(lattice, is_centre)
        planes = lattice.slabs.planes
        own = range(*np.searchsorted(centres[0], [planes.start, planes.stop]))
        near = range(*np.searchsorted(centres[0], [planes.start - reach, planes.stop + reach]))
        own_centres = [centres[0][own], *centres[1:]]
        near_centres = [centres[0][near], *centres[1:]]
        self._is_patch = is_centre[np.ix_(own_centres[0] - planes.start, *centres[1:])]

        with_halo = [np.arange(planes.start - DATA_REACH, planes.stop + DATA_REACH), *nodes[1:]]
        self._to_centres = [
            _blocks(sources, targets, DATA_REACH, 2 * DEGREE, sign=1)
            for sources, targets in zip(with_halo, own_centres, strict=True)
        ]
        self._to_nodes = [
            _blocks(sources, targets, reach, DEGREE, sign=-1)
            for sources, targets in zip(near_centres, nodes, strict=True)
        ]
        others = [range(len(along_axis)) for along_axis in centres[1:]]
        self._share = Redistribution(lattice.comm, (own, *others), (near, *others))

        all_powers = product(range(DEGREE + 1), repeat=lattice.dim)
        self._monomials = [powers for powers in all_powers if sum(powers) <= DEGREE]
        self._inverses = self._inverse_grams()
        self.nearness = self._blended({self._monomials[0]: np.ones(len(self._inverses))})

    def fit(self, weighted_values: Array) -> Array:
        """Return `nearness` times the smooth function, for a slab of weight · values."""
        moments = self._moments(weighted_values, DEGREE)
        right_sides = np.stack([moments[powers] for powers in self._monomials], axis=1)
        coefficients = np.einsum("pij,pj->ip", self._inverses, right_sides)
        return self._blended(dict(zip(self._monomials, coefficients, strict=True)))

    def _inverse_grams(self) -> Array:
        """Return the inverse matrix of each patch's normal equations."""
        moments = self._moments(self._weight, 2 * DEGREE)
        monomials = self._monomials
        entries = [[moments[tuple(np.add(p, q))] for p in monomials] for q in monomials]
        grams: Array = np.moveaxis(np.array(entries), -1, 0)
        ridge = np.diag([RIDGE * any(powers) for powers in monomials])
        return np.linalg.inv(grams + grams[:, :1, :1] * ridge)

    def _moments(self, slab: Array, degree: int) -> dict[Powers, Array]:
        """Return Σ slab · Gaussian · monomial for this rank's patches, up to a total degree."""
        with_halo, _ = self._lattice.with_halo(slab, DATA_REACH)
        sums: dict[Powers, Array] = {(): with_halo}
        # Each pass uses up the first axis and appends the new one.
        for blocks, count in zip(self._to_centres, self._is_patch.shape, strict=True):
            earlier = sums
            sums = {}
            for powers, array in earlier.items():
                lines = _as_lines(array)
                results = np.empty((degree + 1 - sum(powers), lines.shape[1], count))
                for block in blocks:
                    matrices = block.matrices[: len(results)]
                    results[:, :, block.targets] = lines[block.sources].T @ matrices
                for power, result in enumerate(results):
                    sums[(*powers, power)] = result.reshape(*array.shape[1:], count)
        return {powers: array[self._is_patch] for powers, array in sums.items()}

    def _blended(self, coefficients: dict[Powers, Array]) -> Array:
        """Return the slab of Σ coefficient · Gaussian · monomial, over the patches of all ranks."""
        sums = {}
        for powers, values in coefficients.items():
            at_centres = np.zeros(self._is_patch.shape)
            at_centres[self._is_patch] = values
            sums[powers] = self._share.forward(at_centres)
        for blocks, count in zip(self._to_nodes, self._lattice.slabs.own_shape, strict=True):
            by_later_powers: dict[Powers, list[Array]] = {}
            for powers in sorted(sums):
                by_later_powers.setdefault(powers[1:], []).append(sums[powers])
            sums = {
                later: _spread(arrays, blocks, count) for later, arrays in by_later_powers.items()
            }
        return sums[()]


def _spread(arrays: list[Array], blocks: list[Block], count: int) -> Array:
    """Return Σ_k arrays[k] · Gaussian · offset^k, with nodes as the last axis for its first."""
    lines = np.stack([_as_lines(array) for array in arrays])
    result = np.zeros((lines.shape[2], count))
    for block in blocks:
        matrix = np.concatenate(block.matrices[: len(arrays)])
        result[:, block.targets] = np.concatenate(lines[:, block.sources]).T @ matrix
    return result.reshape(*arrays[0].shape[1:], count)


def _as_lines(array: Array) -> Array:
    """Return the array with its later axes merged, even if it is empty."""
    return array.reshape(len(array), int(np.prod(array.shape[1:])))


def _centres(lattice: Lattice, is_centre: Array) -> list[Array]:
    """Return for each axis the multiples of STRIDE at which some rank has a centre. Collective."""
    first = lattice.slabs.planes.start
    skipped = -first % STRIDE
    coarse = is_centre[
        (slice(skipped, None, STRIDE), *[slice(None, None, STRIDE)] * (lattice.dim - 1))
    ]
    found = [STRIDE * np.unique(indices) for indices in np.nonzero(coarse)]
    found[0] += first + skipped
    by_rank = lattice.comm.allgather(found)
    return [np.unique(np.concatenate(along_axis)) for along_axis in zip(*by_rank, strict=True)]


def _blocks(sources: Array, targets: Array, reach: int, degree: int, sign: int) -> list[Block]:
    """Return the blocks between two rising lists of indices. `sign` is 1 if sources are nodes."""
    _, starts = np.unique(targets // NODES_PER_BLOCK, return_index=True)
    stops = np.append(starts[1:], len(targets))[: len(starts)]
    firsts = np.searchsorted(sources, targets[starts] - reach)
    lasts = np.searchsorted(sources, targets[stops - 1] + reach, side="right")
    blocks = []
    for first, last, start, stop in np.array([firsts, lasts, starts, stops]).T[firsts < lasts]:
        offsets = sign * (sources[first:last, None] - targets[start:stop]) / SIGMA
        gaussian = np.exp(-(offsets**2) / 2) * (abs(offsets) <= reach / SIGMA)
        matrices = np.cumprod([gaussian, *[offsets] * degree], axis=0)
        blocks.append(Block(slice(first, last), slice(start, stop), matrices))
    return blocks
