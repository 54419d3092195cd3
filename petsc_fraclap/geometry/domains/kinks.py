"""The corners of a boundary in 2D, found from its profile alone."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from ...arguments import Array
from ..lattice import Lattice
from .base import Profile, gradient

LEAST_TURN = 0.35  # in radians, between the normals at neighbouring points
MOST_PAIRS = 400
APPROACH = (0.3, 0.05, 0.005)  # distances from the corner, in cells, at which tangents are taken


def kinks(profile: Profile, lattice: Lattice, rim: Array) -> Array:
    """As rows: where the tangents on both sides of a sharp turn meet. `rim` has boundary points."""
    h = max(lattice.spacing)
    points, normals = _onto_boundary(profile, lattice, rim[0] + 1j * rim[1])
    pairs = KDTree(rim.T).query_pairs(2.2 * h, output_type="ndarray")
    pairs = pairs[np.lexsort(pairs.T)]
    turns = abs(np.angle(normals[pairs[:, 0]] * normals[pairs[:, 1]].conj()))
    pairs = pairs[(turns > LEAST_TURN) & (turns < 3.05)]
    if len(pairs) > MOST_PAIRS:  # the grid does not resolve them
        return np.empty((0, 2))
    points, normals = points[pairs.T], normals[pairs.T]
    with np.errstate(all="ignore"):
        for distance in APPROACH:
            corners = _meeting(points, normals)
            ways = (points - corners) / abs(points - corners)
            usable = np.isfinite(ways).all(axis=0) & (abs(points - corners) < 12 * h).all(axis=0)
            closer = (corners + distance * h * ways)[:, usable]
            points, normals = (
                z.reshape(2, -1) for z in _onto_boundary(profile, lattice, closer.ravel())
            )
        corners = _meeting(points, normals)
    corners = corners[(abs(points - corners) < 2 * APPROACH[-1] * h).all(axis=0)]
    return np.column_stack([corners.real, corners.imag])


def _onto_boundary(profile: Profile, lattice: Lattice, z: Array) -> tuple[Array, Array]:
    """By Newton's method: the points, and their normals."""
    for _ in range(3):
        psi = profile([z.real, z.imag])
        slope = [1, 1j] @ gradient(profile, lattice, np.array([z.real, z.imag]), psi) + 1e-100
        normals = slope / abs(slope)
        z = z - np.clip(psi / abs(slope), -lattice.spacing[0], lattice.spacing[0]) * normals
    return z, normals


def _meeting(points: Array, normals: Array) -> Array:
    tangent = 1j * normals[0]
    return (
        points[0]
        + tangent * ((points[1] - points[0]) / normals[1]).real / (tangent / normals[1]).real
    )
