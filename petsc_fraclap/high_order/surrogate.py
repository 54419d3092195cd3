"""A smooth function that has the same image as ψ^s, within the domain.

Move the boundary outwards by δ. Within the true domain, the image of (ψ + δ)₊^s v is smooth in δ,
so it can be extrapolated to δ = 0. That is linear, and so folds into a function of one variable:

    Φ(ψ) = ∫ K(δ) (ψ + δ)₊^s dδ,      over 0 < δ < width,

where K returns p(0) for each polynomial p of a low degree. If K is smooth, the grid resolves Φ, and
the plain product T[Φ(ψ) v] is the image of ψ^s v, at every unknown. Lengths are in cells.
"""

from __future__ import annotations

from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import i0, roots_jacobi, roots_legendre

from ..arguments import Array

if TYPE_CHECKING:
    from scipy.interpolate import CubicSpline

GAUSS_POINTS = 32  # twice as many change Φ by less than 1e-9
KNOTS_PER_CELL = 32  # of the spline for Φ, near the boundary
DEEPEST_KNOT = 1e4  # where Φ / ψ^s - 1 has fallen below 1e-10


class Window(NamedTuple):
    """K is a Kaiser window times a polynomial of this degree.

    Its spectrum ends at `cutoff` times the grid's highest frequency, but for a tail whose size is
    exp(-π · cutoff · width / 2).
    """

    width: float
    degree: int
    cutoff: float


# The extrapolation errs like width^(degree + 1), and the spectrum's tail like exp(-width). So the
# finer the grid, the wider the best window. The cutoffs leave room for a slope of ψ above 1.
WINDOWS = [
    Window(8, 2, 1.0),
    Window(10, 3, 0.95),
    Window(12.5, 3, 0.92),
    Window(15.5, 3, 0.9),
    Window(19, 4, 0.87),
    Window(23, 4, 0.85),
]


@lru_cache(maxsize=4 * len(WINDOWS))
def surrogate(s: float, window: Window) -> CubicSpline:
    """Return Φ as a function of ψ, from -width to DEEPEST_KNOT."""
    from scipy.interpolate import CubicSpline  # not at every start

    width = window.width
    nodes, weights = roots_legendre(GAUSS_POINTS)
    shifts = (nodes + 1) * width / 2
    weights = weights * width / 2

    def kaiser(shift: Array) -> Array:
        height = np.sqrt(np.maximum(shift * (width - shift), 0))
        return i0(np.pi * window.cutoff * height) - 1

    def basis(shift: Array) -> Array:
        return legvander(2 * shift / width - 1, window.degree)

    gram = (basis(shifts).T * weights * kaiser(shifts)) @ basis(shifts)
    coefficients = np.linalg.solve(gram, basis(np.zeros(1))[0])

    def kernel(shift: Array) -> Array:
        return kaiser(shift) * (basis(shift) @ coefficients)

    # Outside the boundary, the integral starts at δ = -ψ, where it is singular.
    outer = np.linspace(-width, 0, round(KNOTS_PER_CELL * width) + 1)
    nodes, jacobi_weights = roots_jacobi(GAUSS_POINTS, 0, s)
    halves = (width + outer) / 2
    outside = kernel(np.outer(halves, 1 + nodes) - outer[:, None]) @ jacobi_weights
    inner = np.expm1(np.arange(1, KNOTS_PER_CELL * np.log(3 * DEEPEST_KNOT)) / KNOTS_PER_CELL)
    inside = (inner[:, None] + shifts) ** s @ (kernel(shifts) * weights)
    return CubicSpline(np.r_[outer, inner], np.r_[outside * halves ** (1 + s), inside])
