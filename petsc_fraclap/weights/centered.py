"""The `centered` scheme along one axis: ξ² becomes the second difference's 4 sin²(ξ/2)."""

from functools import cache

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.polynomial import polyval
from scipy.special import comb, ive

from ..arguments import Array
from .mixture import POWERS

LARGE = 200  # from this √(k² + 4t²) on, Debye's series reaches round-off; `ive` fails at 10⁹
DEBYE_TERMS = 7


def gaussians(times: Array, offsets: Array) -> Array:
    """Fourier coefficients of exp(-4t sin²(ξ/2)), a row for each t: the lattice's heat kernel."""
    k, t = np.broadcast_arrays(offsets, times[:, None])
    rows, small = distant_heat(t, k), np.hypot(k, 2 * t) < LARGE
    rows[small] = np.maximum(ive(k[small], 2 * t[small]), 1e-65)  # clear of subnormal products
    return rows


def monomials(offsets: Array) -> Array:
    """Fourier coefficients of (4 sin²(ξ/2))^m, a row for each m in POWERS."""
    m = POWERS[:, None]
    return (-1.0) ** offsets * np.rint(comb(2 * m, m + offsets))


def distant_heat(t: Array | float, k: Array) -> Array:
    """exp(-2t) I_k(2t) by Debye's series (DLMF 10.41), for any real k, if k or t is large."""
    radius = np.hypot(k, 2 * t)
    exponent = k**2 / (radius + 2 * t) - k * np.arcsinh(k / (2 * t))
    slant, series = (k / radius) ** 2, 0.0
    for coefficients in _debye_polynomials()[::-1]:
        series = series / radius + polyval(slant, coefficients)
    return np.exp(np.maximum(exponent, -150)) * series / np.sqrt(2 * np.pi * radius)


@cache
def _debye_polynomials() -> list[Array]:
    """U_j(p) / p^j, in powers of p²."""
    p, terms = Polynomial([0, 1]), [Polynomial([1])]
    while len(terms) < DEBYE_TERMS:
        last = terms[-1]
        terms.append(p**2 * (1 - p**2) * last.deriv() / 2 + ((1 - 5 * p**2) * last).integ() / 8)
    return [term.coef[j::2] for j, term in enumerate(terms)]
