"""g = (-Δ)^s φ at many points in 3D, where quadrature.py would take too long.

Most of that rule's samples, and most of its error, lie far from the point. So the kernel K is split
as Ewald did, by the regularised incomplete gamma functions P + Q = 1:

    K_far = K(r) P((3 + alpha)/2, r² / σ²),      K_near = K - K_far.

K_far is a sum of Gaussians that are wider than σ, so the grid resolves it, and one convolution
gives its part at all nodes. K_near ends within a few cells, where a coarse version of the rule is
enough. As there, the weight of φ(x) makes the whole exact on the tangent half space.
"""

from __future__ import annotations

from functools import lru_cache
from itertools import count
from math import prod
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import gammainc

from ...arguments import Array
from ...geometry.callbacks import BLOCK, plane_blocks
from ...geometry.lattice import Lattice, index_axes
from ...toeplitz import Convolution, blocks
from ...weights import kernel_constant
from ..stencil import Stencil
from .aliasing import Resolved
from .quadrature import FIRST_RADIUS, SPHERE_AREAS, below_two, frames_of, sphere_of
from .singular import SingularFunction

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline

SIGMA = 1.5  # cells. K_far's spectrum has then fallen to 4e-3 at the grid's highest frequency.
REACH = 3.4  # in units of σ, where Q is below 3e-4
GAUSSIAN_REACH = 6  # in units of σ, where Q is below round-off
STEP = 0.3  # of the near rule, in log r. On a cylinder, that errs no more than quadrature.py.
MOST_REFINEMENT = 4  # of that step, where the points are few and the domain may be thin
REFINED_POINTS = 60_000  # over their number, that is the refinement
FINE_STEP = 0.01  # of the far integral over the half space, which errs by its power 2 + s
KNOTS = np.arange(-20, 4, 0.2)  # log(distance / σ), for the weight of φ(x)


def far_image(stencil: Stencil, resolved: Resolved) -> Array:
    """Return ∫ K_far(x - y) φ(y) dy at the unknowns, for the coefficient 1. Collective."""
    wider = resolved.lattice
    alpha = below_two(stencil.symbol.highest_order)
    sigma = SIGMA * max(wider.spacing)
    exponent = (3 + alpha) / 2
    first, *others = (
        (k * h / sigma) ** 2
        for k, h in zip(index_axes(wider.slabs.box), wider.spacing, strict=True)
    )
    in_plane = np.add.outer(*others) + 1e-20  # K_far is finite at 0
    weights = np.empty(wider.slabs.own_shape)
    for planes in plane_blocks(weights.shape):
        squares = first[planes, None, None] + in_plane
        block = np.power(squares, -exponent, out=weights[planes])
        is_near = squares < GAUSSIAN_REACH**2
        block[is_near] *= gammainc(exponent, squares[is_near])
        block *= -kernel_constant(alpha, 3) * prod(wider.spacing) / sigma ** (3 + alpha)
    return resolved.convolved(Convolution(wider.slabs, weights, stencil.kernel))


def near_image(
    lattice: Lattice,
    singular: SingularFunction,
    points: Array,
    normals: Array,
    distances: Array,
    count_on_all_ranks: int,
) -> Array:
    """Return g plus the far image, at points with these inward normals and distances."""
    alpha = below_two(singular.onset.alpha)
    step = STEP / max(1, min(REFINED_POINTS // count_on_all_ranks, MOST_REFINEMENT))
    lower = np.array(lattice.lower)[:, None, None]
    upper = np.array(lattice.upper)[:, None, None]
    places = np.log(distances / (SIGMA * max(lattice.spacing)))
    sums = np.zeros(len(distances))
    for block in blocks(len(distances), BLOCK // len(sphere_of(3, 0))):
        frames = frames_of(normals[:, block]) * distances[block]
        chosen = np.arange(len(distances))[block]
        for sphere in count():
            is_reached = places[chosen] + np.log(_radius(step, sphere)) < np.log(REACH)
            if not is_reached.all():
                chosen = chosen[is_reached]
                frames = frames[..., is_reached]
            if not len(chosen):
                break
            samples = (
                points[:, None, chosen] + _radius(step, sphere) * sphere_of(3, sphere) @ frames
            )
            phi = singular(list(samples.reshape(3, -1))).reshape(samples.shape[1:])
            phi *= ((samples > lower) & (samples < upper)).all(axis=0)
            sums[chosen] += _weights(alpha, step, sphere, places[chosen]) * phi.mean(axis=0)
    centre_weights = np.exp(_log_centre_weight(alpha, step)(np.clip(places, KNOTS[0], KNOTS[-1])))
    return (centre_weights * singular(list(points)) - sums) / distances**alpha


def _radius(step: float, sphere: int) -> float:
    """Return the radius in units of the point's distance to the boundary."""
    return FIRST_RADIUS * np.exp(step * sphere)


def _weights(alpha: float, step: float, sphere: int, places: Array) -> Array:
    """Return the near rule's weight for the mean on a sphere, at these log(distance / σ)."""
    radius = _radius(step, sphere)
    weight = -kernel_constant(alpha, 3) * SPHERE_AREAS[3] * step * radius**-alpha
    logarithms, shares = _near_shares(alpha)
    share = np.interp(places + np.log(radius), logarithms, shares, right=0)
    if sphere == 0:  # which stands for all smaller ones too: a geometric series
        return weight * (share + 1 / np.expm1((2 - alpha) * step))
    return weight * share


@lru_cache(maxsize=16)
def _near_shares(alpha: float) -> tuple[Array, Array]:
    """Return a table of log(r / σ) and Q, which falls to exactly 0 at REACH."""
    logarithms = np.linspace(-3, np.log(REACH), 256)
    shares = 1 - gammainc((3 + alpha) / 2, np.exp(2 * logarithms))
    return logarithms, shares - shares[-1]


@lru_cache(maxsize=16)
def _log_centre_weight(alpha: float, step: float) -> CubicSpline:
    """Return the logarithm of both parts' sum for φ = (1 + x)₊^s, against log(distance / σ)."""
    from scipy.interpolate import CubicSpline  # not at every start

    s = alpha / 2
    total = np.zeros(len(KNOTS))
    for sphere in range(int((np.log(REACH / FIRST_RADIUS) - KNOTS[0]) / step) + 1):
        mean = np.mean(np.maximum(1 + _radius(step, sphere) * sphere_of(3, sphere)[:, 0], 0) ** s)
        total += _weights(alpha, step, sphere, KNOTS) * mean

    # The far part, with r in units of σ. Beyond the last r, its terms are a geometric series.
    r = np.exp(np.arange(-4, 14, FINE_STEP))
    radii = r / np.exp(KNOTS[:, None])
    means = ((1 + radii) ** (1 + s) - np.maximum(1 - radii, 0) ** (1 + s)) / (2 * (1 + s) * radii)
    terms = means * radii**-alpha * gammainc((3 + alpha) / 2, r**2)
    sums = terms.sum(axis=1) + terms[:, -1] / np.expm1(s * FINE_STEP)
    total -= kernel_constant(alpha, 3) * SPHERE_AREAS[3] * FINE_STEP * sums
    return CubicSpline(KNOTS, np.log(total))
