"""A factor of ψ for the corners of a 2D domain.

At the distance r from a corner, solutions vanish like r^λ, where λ depends on the angle. But
φ = ψ^s, with s = alpha/2, vanishes like r^s. So each corner multiplies ψ by

    (r² / (r² + reach²))^(excess / 2),      excess = λ/s - 1,

which is about 1 beyond `reach`, the distance to the next corner.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from ....arguments import Array
from ....geometry.domains import Points
from ....geometry.lattice import Lattice
from .boundary import Profile

DIRECTIONS = 72  # in which a corner's angle is measured, so to 5°
MOST_CORNERS = 24  # each costs a pass over every sample of ψ
LEAST_EXCESS = 0.1  # a flatter corner, as of a polygon that stands for a curve, is left alone


def corner_factor(
    profile: Profile, vertices: Array, lattice: Lattice, alpha: float
) -> Profile | None:
    """Return the factor for those rows of `vertices` that are corners, or None if none is."""
    h = max(lattice.spacing)
    vertices = _distinct_in_box(vertices, lattice)
    angles = _interior_angles(profile, vertices, h)
    is_on_boundary = (angles > 0) & (angles < 2 * np.pi)
    excesses = exponent_ratio(angles[is_on_boundary], alpha) - 1
    is_corner = abs(excesses) > LEAST_EXCESS
    corners = vertices[is_on_boundary][is_corner]
    excesses = excesses[is_corner]
    if not len(corners):
        return None

    to_next_corner = KDTree(corners).query(corners, [2])[0][:, 0]
    reaches = np.minimum(to_next_corner, np.subtract(lattice.upper, lattice.lower).min() / 2)
    by_importance = np.argsort(-abs(excesses) * reaches, kind="stable")
    resolved = [k for k in by_importance[:MOST_CORNERS] if reaches[k] > h]
    if not resolved:
        return None

    def factor(points: Points) -> Array:
        # Corners of one angle share a logarithm, which is the costly part.
        products: dict[float, Array] = {}
        for k in resolved:
            inverse = (points[0] - corners[k, 0]) ** 2  # the rest is in place, which is faster
            inverse += (points[1] - corners[k, 1]) ** 2
            inverse += 1e-20 * h**2
            np.divide(reaches[k] ** 2, inverse, out=inverse)
            inverse += 1
            if excesses[k] in products:
                inverse *= products[excesses[k]]
            products[excesses[k]] = inverse
        return np.exp(sum(-excess / 2 * np.log(value) for excess, value in products.items()))

    return factor


def exponent_ratio(angle: Array, alpha: float) -> Array:
    """Return λ/s for an interior angle.

    It is known in two limits: π / angle for the Laplacian, and 2 - angle / π as alpha goes to 0.
    The blend between them matches λ = 0.8146 at 90° and 0.2966 at 270° for alpha = 1, to 1%.
    Those are the exponents at the corners of a flat screen (Morrison and Lewis, SIAM J. Appl.
    Math. 31, 1976).
    """
    s = alpha / 2
    for_small_alpha = 2 - angle / np.pi
    for_laplacian = np.minimum(np.pi / angle, 2)  # in a sharper corner, the load's r² leads
    blend = np.where(angle < np.pi, s**2, s**0.85)
    return (1 - blend) * for_small_alpha + blend * for_laplacian


def _distinct_in_box(vertices: Array, lattice: Lattice) -> Array:
    """Return the vertices in the closed box, with one of each cluster."""
    beyond = abs(vertices - np.clip(vertices, lattice.lower, lattice.upper))
    in_box = vertices[(beyond <= lattice.round_off).all(axis=1)]
    twins = KDTree(in_box).query_pairs(max(lattice.spacing) / 20)
    return np.delete(in_box, sorted({later for _, later in twins}), axis=0)


def _interior_angles(profile: Profile, vertices: Array, h: float) -> Array:
    """Return the angle of the part of a tiny circle around each vertex that is inside."""
    turns = 2 * np.pi * (np.arange(DIRECTIONS) + 0.37) / DIRECTIONS  # none along an axis
    circle = h / 100 * np.array([np.cos(turns), np.sin(turns)])
    around = vertices.T[..., None] + circle[:, None]
    is_inside = profile(list(around.reshape(2, -1))) > 0
    return 2 * np.pi * is_inside.reshape(-1, DIRECTIONS).mean(axis=1)
