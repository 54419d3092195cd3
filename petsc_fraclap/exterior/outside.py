"""Exterior data on a lattice. Only its values strictly outside the closed domain matter."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arguments import Array
from ..geometry.callbacks import Function, call, tabulate
from ..geometry.domains import OUTSIDE, Domain, probes
from ..geometry.lattice import Lattice
from ..runtime.collective import together
from ..toeplitz import Box


def outside_values(
    function: Function, domain: Domain | None, lattice: Lattice, box: Box, outside: Array
) -> Array:
    """The data at those nodes of `box` that are `outside` the unknowns, and zero at the others.

    A node on the boundary takes the limit from outside. Collective.
    """
    axes = lattice.axes(box)
    places = [np.arange(span.start, span.stop) for span in box]
    closed = [(i >= -1) & (i <= n) for i, n in zip(places, lattice.shape, strict=True)]
    in_box = np.ix_(*closed)
    on_boundary = np.zeros_like(outside)
    on_boundary[in_box] = outside[in_box]
    if domain is not None:
        closed_axes = [x[chosen] for x, chosen in zip(axes, closed, strict=True)]
        on_boundary[in_box] &= domain.node_sides(lattice, closed_axes) != OUTSIDE
    nodes = np.nonzero(on_boundary)
    with together(lattice.comm):
        values = tabulate("exterior", function, axes, outside & ~on_boundary)
        points = [x[i] for x, i in zip(axes, nodes, strict=True)]
        values[nodes] = _limits(function, domain, lattice, points)
    return values


def is_outside(domain: Domain | None, lattice: Lattice, points: Sequence[Array]) -> Array:
    """Whether each point lies clear of the closed domain, which the box cuts."""
    ends = zip(points, lattice.lower, lattice.upper, strict=True)
    beyond = np.any([np.maximum(a - x, x - b) > lattice.round_off for x, a, b in ends], axis=0)
    if domain is not None:
        beyond[~beyond] = domain.sides([x[~beyond] for x in points], lattice) == OUTSIDE
    return beyond


def _limits(
    function: Function, domain: Domain | None, lattice: Lattice, points: Sequence[Array]
) -> Array:
    """The mean just outside each point. Where the outside has no width, the value at the point."""
    total, count = np.zeros((2, len(points[0])))
    for moved in probes(points, lattice):
        clear = is_outside(domain, lattice, moved)
        total[clear] += call("exterior", function, [x[clear] for x in moved])
        count += clear
    total[count == 0] = call("exterior", function, [x[count == 0] for x in points])
    return total / np.maximum(count, 1)
