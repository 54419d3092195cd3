"""Interpolation by a local polynomial times a given factor, from the unknowns alone.

It is a moving least-squares fit. The weights have a pole at each node, so the fit passes through
the values there (Lancaster and Salkauskas, Math. Comp. 37, 1981).
"""

from __future__ import annotations

from itertools import combinations_with_replacement
from math import prod
from typing import NamedTuple

import numpy as np

from ...arguments import Array
from ...geometry.interpolation import nodes_across, nodes_around, places_in_slab
from ...geometry.lattice import Lattice
from ...runtime.collective import reduce
from ...toeplitz import blocks

PAIRS_AT_ONCE = 2**16  # of a point and a node


class Fit(NamedTuple):
    """The kind of a local polynomial."""

    reach: int  # in cells, at which a node's weight falls to zero
    ridges: tuple[float, ...]  # by degree: they damp the terms that the nodes hardly determine


QUADRATIC = Fit(3, (0, 1e-9, 1e-4))


def fitted(
    lattice: Lattice,
    values: Array,
    factors: Array,
    points: Array,
    fit: Fit = QUADRATIC,
    is_coefficient: bool = False,
) -> Array:
    """Return q at each row of `points`, where factors · q fits `values` nearby. Collective.

    `values` and `factors` are slabs. Nodes whose factor is zero take no part. In a slab,
    a solution needs the fit only across it, since it is a sum of waves along it. A coefficient is
    not, and `is_coefficient` says so.
    """
    # A monomial is the tuple of its axes: (), (0,), (1,), (0, 0), (0, 1), ...
    monomials = [
        axes
        for degree in range(len(fit.ridges))
        for axes in combinations_with_replacement(range(lattice.dim), degree)
    ]
    ridges = np.diag([fit.ridges[len(axes)] for axes in monomials])
    places = places_in_slab(lattice, points)

    is_slab = bool(lattice.closed_axes and lattice.exterior_axes) and lattice.mask is None
    result = np.zeros(len(points))
    for block in blocks(len(points), PAIRS_AT_ONCE // (2 * fit.reach) ** lattice.dim):
        if is_slab and not is_coefficient:
            tables = nodes_across(lattice, points[block], fit.reach, factors, values)
            sums = _normal_equations(*tables, monomials, fit.reach)
        else:
            offsets, (factor, value) = nodes_around(
                lattice, places[block], fit.reach, factors, values
            )
            own_sums = _normal_equations(offsets, factor, value, monomials, fit.reach)
            sums = reduce(lattice.comm, own_sums)
        matrices = sums[..., :-1]
        right_sides = sums[..., -1:]
        scales = np.trace(matrices[:, 1:, 1:], axis1=1, axis2=2)
        damping = scales[:, None, None] * ridges + 1e-290 * np.eye(len(monomials))
        # The monomials are centred on the point, so q there is the first coefficient.
        result[block] = np.linalg.solve(matrices + damping, right_sides)[:, 0, 0]
    return result


def _normal_equations(
    offsets: Array, factor: Array, value: Array, monomials: list[tuple[int, ...]], reach: int
) -> Array:
    """Return this rank's part of each point's matrix, with the right-hand side as a last column."""
    squares = (offsets**2).sum(axis=2)
    weights = np.maximum(1 - squares / reach**2, 0) ** 2 / (squares + 1e-16)
    basis = [prod((offsets[..., axis] for axis in axes), start=factor) for axes in monomials]
    return np.stack(basis, axis=1) * weights[:, None] @ np.stack([*basis, value], axis=2)
