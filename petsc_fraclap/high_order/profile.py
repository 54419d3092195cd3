"""ψ for the high order: positive inside, and smooth for as far as can be on both sides.

The correction's ψ is made for the inside alone, and must serve at corners too.
"""

from __future__ import annotations

from functools import reduce

import numpy as np

from ..arguments import Array
from ..geometry.domains import INSIDE, Ball, Combination, Domain, Points
from ..geometry.lattice import Lattice
from ..operators.correction.profile import Profile, bisect, exits, intersection, raw_profile
from ..runtime.collective import together

HALVINGS = 52  # of a cell, which is as many as a number has digits


def smooth_profile(domain: Domain | None, lattice: Lattice) -> Profile:
    """Return ψ. In 2D and 3D, the box must not cut the domain. Collective."""
    if lattice.dim == 1:
        return _of_intervals(domain, lattice)
    assert domain is not None  # the whole box has corners
    return _of_shape(domain, lattice, sign=1)


def _of_shape(shape: Domain, lattice: Lattice, sign: int) -> Profile:
    """Return ψ for the shape if `sign` is 1, and for its complement if that is -1."""
    if isinstance(shape, Ball) and sign < 0:
        return _of_hole(shape)
    if not isinstance(shape, Combination):
        profile = raw_profile(shape, lattice)
        return profile if sign > 0 else lambda points: -profile(points)

    # By De Morgan's laws, it is an intersection or a union of the parts or their complements.
    outer_sign = -sign if shape.symbol == "|" else sign
    pairs = zip(shape.parts, shape.signs, strict=True)
    parts = [_of_shape(part, lattice, outer_sign * own_sign) for part, own_sign in pairs]
    # The maximum has a crease. But that lies midway between the parts of a union, outside it.
    join = intersection if outer_sign > 0 else np.maximum
    return lambda points: reduce(join, (part(points) for part in parts))


def _of_hole(ball: Ball) -> Profile:
    """Return the distance from the ball, which falls twice as far into it as a parabola does."""

    def psi(points: Points) -> Array:
        squares = sum((x - c) ** 2 for x, c in zip(points, ball.center, strict=True))
        return np.sqrt(squares) - ball.radius

    return psi


def _of_intervals(domain: Domain | None, lattice: Lattice) -> Profile:
    """Return the parabola over the nearest interval, in whichever way the domain is given."""

    def is_inside(points: Points) -> Array:
        if domain is None:
            return np.ones(len(points[0]), bool)
        return domain.sides(points, lattice) == INSIDE

    ways = exits(lattice, lattice.inside())
    with together(lattice.comm):
        own = [bisect(is_inside, lattice.nodes_at(way.nodes), way.move, HALVINGS) for way in ways]
    lower, upper = (np.hstack(lattice.comm.allgather(ends[0])) for ends in own)
    middles_of_gaps = (upper[:-1] + lower[1:]) / 2

    def psi(points: Points) -> Array:
        (x,) = points
        nearest = np.searchsorted(middles_of_gaps, x)
        low = lower[nearest]
        high = upper[nearest]
        return (x - low) * (high - x) / (high - low + lattice.round_off)

    return psi
