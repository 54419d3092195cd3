"""The profile and the known corners of each kind of shape. A new shape adds its case here."""

from __future__ import annotations

from functools import reduce, singledispatch

import numpy as np

from ....arguments import Array
from ....geometry.domains import Ball, Box, Combination, Domain, LevelSet, Points, Polygon, clipped
from ....geometry.lattice import Lattice
from ..refusal import refusal
from .boundary import Profile
from .edge_sum import EdgeSum
from .outline import outline_of
from .rvachev import intersection
from .slope import slope_at_zero
from .union import union_profile


@singledispatch
def raw_profile(domain: Domain, box: Lattice) -> Profile:
    """Return ψ for the shape alone, before the box cuts it.

    This call is collective, and the function that it returns is not.
    """
    cure = "use a domain that says where between the nodes its boundary lies, such as a LevelSet"
    raise refusal("a boolean mask", cure)


@raw_profile.register
def _of_ball(ball: Ball, box: Lattice) -> Profile:
    """ψ = (R² - r²) / 2R."""

    def psi(points: Points) -> Array:
        squares = sum((x - c) ** 2 for x, c in zip(points, ball.center, strict=True))
        return np.asarray(ball.radius**2 - squares) / (2 * ball.radius)

    return psi


@raw_profile.register
def _of_box(cuboid: Box, box: Lattice) -> Profile:
    """ψ is the intersection of a parabola for each exterior axis."""

    def psi(points: Points) -> Array:
        ends = ((points[a], cuboid.lower[a], cuboid.upper[a]) for a in box.exterior_axes)
        parabolas = ((x - low) * (high - x) * (1 / (high - low)) for x, low, high in ends)
        return reduce(intersection, parabolas)

    return psi


@raw_profile.register
def _of_polygon(polygon: Polygon, box: Lattice) -> Profile:
    return EdgeSum(polygon.edges(), box)


@raw_profile.register
def _of_level_set(level_set: LevelSet, box: Lattice) -> Profile:
    """ψ = -phi / slope, where the slope is about that of phi on the boundary."""

    def phi(points: Points) -> Array:
        return level_set.values_at(points, box)

    slope = slope_at_zero(phi, box)
    size = float(np.subtract(box.upper, box.lower).max())

    def psi(points: Points) -> Array:
        values = phi(points) / -slope(points)
        # A value far above any distance comes from a pole, and would swamp the rest.
        is_huge = abs(values) > size
        if is_huge.any():
            huge = values[is_huge]
            values[is_huge] = np.sign(huge) * size * (2 - size / abs(huge))
        # phi is constant beyond the box, where ψ must go on falling.
        for x, low, high in zip(points, box.lower, box.upper, strict=True):
            nearest = clipped(x, low, high)
            if nearest is not x:
                values -= abs(x - nearest)
        return values

    return psi


@raw_profile.register
def _of_combination(combination: Combination, box: Lattice) -> Profile:
    # Polygons and boxes make one polygon, which has no trace of seams and hidden edges.
    outline = outline_of(combination, box)
    if outline is not None and len(outline):
        return EdgeSum(outline, box)
    parts = [raw_profile(part, box) for part in combination.parts]
    if combination.symbol == "|":
        return union_profile(parts, box, combination.nodes_inside(box))

    def psi(points: Points) -> Array:
        pairs = zip(combination.signs, parts, strict=True)
        return reduce(
            intersection, (part(points) if sign > 0 else -part(points) for sign, part in pairs)
        )

    return psi


def has_unit_slope(domain: Domain) -> bool:
    """Return whether the profile's slope is exactly 1 on the boundary, away from corners."""
    if isinstance(domain, Combination):
        return all(map(has_unit_slope, domain.parts))
    return not isinstance(domain, LevelSet)


def known_vertices(domain: Domain, box: Lattice) -> Array:
    """Return the points that a 2D shape knows to be possible corners, as rows."""
    if isinstance(domain, Box | Polygon):
        return domain.vertices
    if not isinstance(domain, Combination):
        return np.empty((0, 2))
    outline = outline_of(domain, box)
    if outline is None:
        return np.vstack([known_vertices(part, box) for part in domain.parts])
    ends = outline.ravel()
    return np.column_stack([ends.real, ends.imag])
