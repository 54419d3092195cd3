"""The correction on a level set, where g = (-Δ)^s φ has to be estimated.

g is smooth up to the boundary, and T gives it accurately from a few cells inside. So a spline is
fitted there and read off nearer the boundary. Only a band along the boundary takes part, which
keeps kinks further in, such as a signed distance has, out of the way.
"""

from __future__ import annotations

from math import ceil, prod

import numpy as np
from scipy.ndimage import convolve1d, distance_transform_edt, maximum_filter

from ...arguments import Array
from ...geometry import LevelSet
from ...geometry.callbacks import tabulate
from ...geometry.domains import LEVEL_SET
from ...geometry.lattice import Lattice
from ...runtime.collective import extremes, reduce, together
from ..stencil import Stencil
from .cell_average import cell_average
from .refusals import refusal, require_simple_zero, require_uncut
from .spline import spline_fit

# Lengths are in cells of the largest spacing.
UNTRUSTED = 3  # the depth down to which the estimate of g feels the boundary
NARROWEST_BAND = 6
FARTHEST_EXTRAPOLATION = 8
SMOOTHER = np.array([1, 4, 6, 4, 1]) / 16  # removes T's ringing at the highest frequency
MOST_SPLINES = 10_000
LARGEST_DOUBT = 0.05  # in trials on corners and kinks, the correction did harm from twice this


def level_set_diagonal(stencil: Stencil, domain: LevelSet) -> Array:
    lattice, ((alpha, coefficient),) = stencil.lattice, stencil.symbol.terms
    psi, estimate = _estimate(stencil, domain, alpha / 2)
    g, share, depth = _extrapolate(lattice, estimate)
    psi, estimate, g, share, depth = map(lattice.unknowns, (psi, estimate, g, share, depth))
    phi = psi ** (alpha / 2)
    # By Hardy's inequality, an error in the diagonal is harmless if small beside distance^-alpha.
    stiffness = coefficient * alpha / (depth * max(lattice.spacing)) ** alpha
    doubt = share * abs(g - estimate) / (phi * stiffness)
    if not extremes(lattice.comm, doubt[depth > UNTRUSTED])[1] < LARGEST_DOUBT:
        raise refusal(
            "a LevelSet with a corner, or with detail that this grid does not resolve",
            "use more cells or a smoother phi",
        )
    return share * (g - stencil.times(phi)) / phi


def _estimate(stencil: Stencil, domain: LevelSet, s: float) -> tuple[Array, Array]:
    """Slabs of ψ, and of g wherever the boundary is not too near."""
    lattice = stencil.lattice
    # The cells on the faces of the box may hold some of the domain.
    with_faces, box, embedding = lattice.widened([1] * lattice.dim)
    with together(lattice.comm):
        psi = -tabulate(LEVEL_SET, domain.phi, lattice.axes(box), allow_inf=True)
    require_uncut(lattice, box, psi)
    require_simple_zero(lattice, box, psi, domain.phi)
    with together(lattice.comm):
        estimate = cell_average(lattice, domain.phi, s, box)
    stencil.on(with_faces).convolution.apply(estimate, estimate)
    estimate, own = lattice.with_halo(embedding.backward(estimate), len(SMOOTHER) // 2)
    for axis in range(lattice.dim):
        estimate = convolve1d(estimate, SMOOTHER, axis)
    return embedding.backward(psi), estimate[own]


def _extrapolate(lattice: Lattice, estimate: Array) -> tuple[Array, Array, Array]:
    """Slabs of g, of the share of the correction that a node takes (none far inside), and depth."""
    h = max(lattice.spacing)
    cell = prod(lattice.spacing) / h**lattice.dim
    radius = (cell * lattice.size) ** (1 / lattice.dim) / 2
    narrowest = max(NARROWEST_BAND, (cell * lattice.slabs.size / MOST_SPLINES) ** (1 / lattice.dim))
    # A wide band averages out more noise, and a narrow one follows a finer shape. The knots are as
    # far apart as the band is wide. It narrows until the misfit is O(h).
    band = max(narrowest, 4 * np.sqrt(radius))
    depth = _depth(lattice, UNTRUSTED + band)
    _require_thick(lattice, depth)
    least_misfit = np.inf
    while True:
        t = np.clip((depth - UNTRUSTED) / band, 0, 1)
        weights = t**3 * (1 - t**2) ** 2
        g = spline_fit(lattice, estimate, weights, band * h)
        squares = reduce(lattice.comm, [np.vdot(weights, v**2) for v in (g - estimate, estimate)])
        if not (misfit := np.sqrt(squares[0] / squares[1])) >= least_misfit:
            least_misfit, best = misfit, (g, np.clip(2 - 2 * t, 0, 1))
        if misfit < 0.02 / radius or band == narrowest:
            g, ramp = best
            return g, ramp**2 * (3 - 2 * ramp), depth
        band = max(narrowest, band / 1.5)


def _depth(lattice: Lattice, reach: float) -> Array:
    """Each node's distance from the boundary, to within half a cell, if that is below `reach`."""
    steps = np.array(lattice.spacing) / max(lattice.spacing)
    inside, own = lattice.with_halo(lattice.inside(), ceil((reach + 1) / steps[0]))
    distance = distance_transform_edt(np.pad(inside > 0, 1), steps)
    return distance[(slice(1, -1),) * lattice.dim][own] - steps.min() / 2


def _require_thick(lattice: Lattice, depth: Array) -> None:
    """Every unknown must be near a node where the estimate can be trusted."""
    reach = [ceil(FARTHEST_EXTRAPOLATION * max(lattice.spacing) / h) for h in lattice.spacing]
    trusted, own = lattice.with_halo(depth > UNTRUSTED + 2, reach[0])
    covered = maximum_filter(trusted > 0, [2 * n + 1 for n in reach], mode="constant")[own]
    if reduce(lattice.comm, np.count_nonzero(lattice.inside() & ~covered)):
        raise refusal(
            "a LevelSet with a sharp corner, or a part less than 12 cells across", "use more cells"
        )
