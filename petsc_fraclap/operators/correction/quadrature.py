"""g = (-Δ)^s φ at single points, by quadrature of its integral.

With M(r) the mean of φ on the sphere of radius r around x,

    g(x) = C ∫ (φ(x) - M(r)) r^(-alpha) d(log r),      C = kernel's constant · sphere's area.

The rule is the trapezoid rule in log r, from a fraction of the point's distance to the boundary.
Each sphere has only a few points, but is turned against the last, so together they form a lattice
rule. The weight of φ(x) is chosen to make the rule exact on the tangent half space, where
g = 0. That takes off most of the error that the singularity causes, so few samples are enough.

Lengths in the rule are in units of that distance, and its first axis is the inward normal.
"""

from __future__ import annotations

from functools import cache, lru_cache
from itertools import count
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import gamma

from ...arguments import Array
from ...geometry.callbacks import BLOCK
from ...geometry.lattice import Lattice
from ...geometry.tensors import lagrange_weights
from ...toeplitz import blocks
from ...weights import kernel_constant
from .onset import DecayingOnset
from .singular import SingularFunction

FIRST_RADIUS = 0.25  # well inside the domain, where M(r) - φ(x) varies like r²
STEPS = {1: 0.01, 2: 0.03, 3: 0.05}  # in log r, by dimension
MATCHED_CELLS = 100  # on which those steps err about as much as the scheme does
CELLS_PER_WIDENING = 400  # of the step: see `_step`
REFINED_SAMPLES_PER_NODE = 50  # of the grid, up to which a step is refined
SPHERES_PER_BATCH = 32
KNOT_STEP = 0.125  # of log(distance), at which a cubic is good to six digits
SPHERE_AREAS = {1: 2, 2: 2 * np.pi, 3: 4 * np.pi}
GOLDEN = (np.sqrt(5) - 1) / 2
TURNS = np.array([GOLDEN, np.sqrt(2) - 1, np.sqrt(3) - 1])  # from sphere to sphere: irrational


class Batch(NamedTuple):
    """The samples on some consecutive spheres."""

    least_radius: float
    offsets: Array  # (sample, axis)
    weights: Array  # (sample,), which are positive


def image_at(
    lattice: Lattice,
    singular: SingularFunction,
    points: Array,
    normals: Array,
    distances: Array,
    refinement: int = 1,
) -> Array:
    """Return g at points with these inward normals and distances to the boundary.

    Points and normals are columns. φ is zero beyond the box.
    """
    onset = singular.onset
    step = _step(lattice) / refinement
    lower = np.array(lattice.lower)[:, None]
    upper = np.array(lattice.upper)[:, None]
    to_farthest_corner = np.linalg.norm(np.maximum(points - lower, upper - points), axis=0)
    last_radii = np.maximum(np.minimum(to_farthest_corner, onset.reach) / distances, 1)
    frames = frames_of(normals) * distances

    sums = np.zeros(len(distances))
    for index in count():
        batch = _batch(onset.alpha, lattice.dim, step, index)
        unfinished = np.flatnonzero(last_radii > batch.least_radius)
        if not len(unfinished):
            break
        for block in blocks(len(unfinished), BLOCK // len(batch.weights)):
            chosen = unfinished[block]
            samples = points[:, None, chosen] + batch.offsets @ frames[..., chosen]
            in_box = ((samples > lower[..., None]) & (samples < upper[..., None])).all(axis=0)
            phi = np.zeros(in_box.shape)
            phi[in_box] = singular([x[in_box] for x in samples])
            if isinstance(onset, DecayingOnset):
                phi *= _decay_shares(onset, lattice.dim, step, index, distances[chosen])
            sums[chosen] += batch.weights @ phi

    centre_weight: Array | float
    if isinstance(onset, DecayingOnset):
        centre_weight = _decaying_centre_weights(onset, lattice.dim, step, distances)
    else:
        centre_weight = _centre_weight(onset.alpha, lattice.dim, step)
    return (centre_weight * singular(list(points)) - sums) / distances**onset.alpha


def samples_per_point(lattice: Lattice) -> float:
    """Return about how many values of φ the unrefined rule takes for a point one cell inside."""
    log_range = np.log(max(lattice.shape) / FIRST_RADIUS)
    return len(sphere_of(lattice.dim, 0)) * log_range / _step(lattice)


def finest_refinement(lattice: Lattice, points: float) -> int:
    """Return by how much to divide the step, for this many points on a smooth boundary.

    There the scheme's error falls faster than h, and the rule's must keep up. Its error is about
    proportional to the step. The samples stay in proportion to the nodes.
    """
    wanted = _step(lattice) / STEPS[lattice.dim] * max(lattice.shape) / MATCHED_CELLS
    budget = REFINED_SAMPLES_PER_NODE * lattice.slabs.size
    affordable = budget / max(points * samples_per_point(lattice), 1)
    return max(1, int(min(round(wanted), affordable)))


def _step(lattice: Lattice) -> float:
    """Return the step in log r, which is up to three times wider on fine grids.

    Most of the rule's error comes from far away. Beside a corner's own error, that matters less
    on a finer grid.
    """
    return STEPS[lattice.dim] * min(3, 1 + max(lattice.shape) // CELLS_PER_WIDENING)


def below_two(alpha: float) -> float:
    """Keep α from 2, where the constant is zero and the first sphere's sum infinite."""
    return min(alpha, 2 - 1e-9)


@lru_cache(maxsize=256)
def _batch(alpha: float, dim: int, step: float, index: int) -> Batch:
    """Return the samples and weights of the batch with this index, counted outwards."""
    alpha = below_two(alpha)
    spheres = SPHERES_PER_BATCH * index + np.arange(SPHERES_PER_BATCH)
    radii = FIRST_RADIUS * np.exp(step * spheres)
    directions = np.array([sphere_of(dim, sphere) for sphere in spheres])
    per_sphere = directions.shape[1]
    constant = -kernel_constant(alpha, dim) * SPHERE_AREAS[dim]
    weights = constant * step * radii**-alpha / per_sphere
    if index == 0:  # the first sphere stands for all smaller ones too: a geometric series
        weights[0] /= -np.expm1((alpha - 2) * step)
    offsets = (radii[:, None, None] * directions).reshape(-1, dim)
    return Batch(radii[0], offsets, np.repeat(weights, per_sphere))


@lru_cache(maxsize=16)
def _centre_weight(alpha: float, dim: int, step: float) -> float:
    """Return the rule's sum for φ = (1 + x)₊^s, which is the weight that makes g zero for it."""
    s = alpha / 2
    batches = int(12 / step / SPHERES_PER_BATCH)  # to r = e¹², where 1 + x is as good as x
    total = 0.0
    for index in range(batches):
        batch = _batch(alpha, dim, step, index)
        total += batch.weights @ np.maximum(1 + batch.offsets[:, 0], 0) ** s
    # Further out, M(r) is a constant times r^s, and the terms are a geometric series.
    beyond = _batch(alpha, dim, step, batches)
    mean = gamma(dim / 2) * gamma((s + 1) / 2) / (2 * np.sqrt(np.pi) * gamma((dim + s) / 2))
    first_term = beyond.weights[0] * len(sphere_of(dim, 0)) * mean * beyond.least_radius**s
    return total + first_term / -np.expm1(-s * step)


def _decay_shares(
    onset: DecayingOnset, dim: int, step: float, index: int, distances: Array
) -> Array:
    """Return what the decay leaves of a batch's weights, with the shape (sample, point)."""
    spheres = SPHERES_PER_BATCH * index + np.arange(SPHERES_PER_BATCH)
    radii = FIRST_RADIUS * np.exp(step * spheres)[:, None] * distances
    shares = onset.kernel_shares(radii)
    if index == 0:
        shares[0] = onset.moment_shares(radii[0] * np.exp(step / 2))
    return np.repeat(shares, len(sphere_of(dim, 0)), axis=0)


def _decaying_centre_weights(
    onset: DecayingOnset, dim: int, step: float, distances: Array
) -> Array:
    """Return `_centre_weight` for φ = V(x), which depends on the distance.

    It is summed at a few distances, the knots, and interpolated by cubics in the logarithms.
    """
    if not len(distances):
        return np.empty(0)
    # The same knots on any number of ranks, and four around each distance.
    places = np.log(distances) / KNOT_STEP
    first_knots = np.floor(places).astype(int) - 1
    knots = np.unique(first_knots[:, None] + np.arange(4))
    at_knots = np.exp(KNOT_STEP * knots)

    sums = np.zeros(len(knots))
    for index in count():
        batch = _batch(onset.alpha, dim, step, index)
        is_reached = (index == 0) | (batch.least_radius * at_knots <= onset.reach)
        if not is_reached.any():
            break
        values = onset((1 + batch.offsets[:, :1]) * at_knots)
        shares = _decay_shares(onset, dim, step, index, at_knots)
        sums += is_reached * (batch.weights @ (values * shares))

    logarithms = np.log(sums / onset(at_knots))
    firsts = np.searchsorted(knots, first_knots)
    cubic = lagrange_weights(places - first_knots, 4)
    return np.exp(sum(weight * logarithms[firsts + k] for k, weight in enumerate(cubic)))


@cache
def sphere_of(dim: int, index: int) -> Array:
    """Return unit vectors as rows: a line's ends, or a turned octagon or icosahedron."""
    if dim == 1:
        return np.array([[-1.0], [1.0]])
    turns = (index * TURNS + 0.25) % 1
    if dim == 2:
        angles = 2 * np.pi * (np.arange(8) + turns[0]) / 8
        return np.column_stack([np.cos(angles), np.sin(angles)])
    golden_rectangle = [(0, a, b * GOLDEN) for a in (-1, 1) for b in (-1, 1)]
    vertices = np.vstack([np.roll(golden_rectangle, k, axis=1) for k in range(3)])
    # These Euler angles spread the turns evenly over all rotations.
    euler_angles = 2 * np.pi * turns[0], np.arccos(2 * turns[1] - 1), 2 * np.pi * turns[2]
    return Rotation.from_euler("zyz", euler_angles).apply(vertices / np.linalg.norm(vertices[0]))


def frames_of(normals: Array) -> Array:
    """Return orthonormal vectors, of which the first is the normal, as (axis, vector, point).

    They are the columns of the Householder reflection that takes the first axis to the normal.
    """
    sign = np.where(normals[0] < 0, -1.0, 1.0)
    mirror = normals.copy()
    mirror[0] += sign
    identity = np.eye(len(normals))[..., None]
    return sign * (mirror[:, None] * mirror / abs(mirror[0]) - identity)
