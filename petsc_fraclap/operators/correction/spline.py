"""Weighted least squares with tensor-product B-splines, on distributed slabs."""

from __future__ import annotations

from math import ceil, prod

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import solveh_banded

from ...arguments import Array
from ...geometry.lattice import Lattice
from ...geometry.tensors import along_axes, outer
from ...runtime.collective import on_root, reduce

Pairs = list[tuple[Array, ...]]  # per axis, the indices of splines that overlap
DEGREE = 3
STIFFNESS = 1e-6  # of the roughness penalty, relative to the data


def spline_fit(lattice: Lattice, values: Array, weights: Array, knot_spacing: float) -> Array:
    """The spline nearest to a slab of `values`, as a slab. Collective."""
    comm = lattice.comm
    bases = [
        _basis(x, low, high, knot_spacing)
        for x, low, high in zip(lattice.own_axes, lattice.lower, lattice.upper, strict=True)
    ]
    sizes = [len(basis) for basis in bases]
    # The normal matrix separates too: its entries are moments of products of overlapping splines.
    pairs = [np.nonzero(abs(np.arange(n) - np.arange(n)[:, None]) <= DEGREE) for n in sizes]
    products = [basis[i] * basis[j] for basis, (i, j) in zip(bases, pairs, strict=True)]
    entries = reduce(comm, along_axes(products, weights))
    moments = reduce(comm, along_axes(bases, weights * values))
    entries += STIFFNESS * entries.max() * _roughness(sizes, pairs)
    coefficients = on_root(comm, lambda: _solve(sizes, pairs, entries, moments))
    return along_axes([basis.T for basis in bases], coefficients)


def _roughness(sizes: list[int], pairs: Pairs) -> Array:
    """The penalty on second differences, which continues the spline smoothly beyond its data."""
    identities = [1.0 * (i == j) for i, j in pairs]
    total = 1e-8 * outer(identities)
    for axis, (size, pair) in enumerate(zip(sizes, pairs, strict=True)):
        difference = np.diff(np.eye(size), 2)
        factor = (difference @ difference.T)[pair]
        total += outer([*identities[:axis], factor, *identities[axis + 1 :]])
    return total


def _solve(sizes: list[int], pairs: Pairs, entries: Array, moments: Array) -> Array:
    rows, columns = (
        np.ravel_multi_index(np.ix_(*side), sizes) for side in zip(*pairs, strict=True)
    )
    below, lower = rows - columns, rows >= columns
    banded = np.zeros((below.max() + 1, prod(sizes)))
    banded[below[lower], columns[lower]] = entries[lower]
    return solveh_banded(banded, moments.ravel(), lower=True, overwrite_ab=True).reshape(sizes)


def _basis(x: Array, low: float, high: float, knot_spacing: float) -> Array:
    pieces = ceil((high - low) / knot_spacing)
    knots = low + (high - low) / pieces * np.arange(-DEGREE, pieces + DEGREE + 1)
    return BSpline(knots, np.eye(pieces + DEGREE), DEGREE)(x).T
