"""The continuous operator whose kernel is cut off beyond a distance δ, its *horizon*.

With the usual constant C, and Λ(t) for the mean of cos(t e·e') over the directions e', the symbol
in d dimensions is

    σ(ξ) = C ∫ (1 - cos ξ·z) |z|^(-d-alpha) dz   over |z| < δ
         = c |ξ|^alpha ∫ (1 - Λ(t)) t^(-1-alpha) dt   over 0 < t < x,      x = δ|ξ|.

Here c is C times the area of the unit sphere. Waves much longer than δ see a Laplacian, and waves
much shorter see the fractional Laplacian less a constant. truncation.py has the weights.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from math import ceil

import numpy as np
from numpy.polynomial.laguerre import laggauss
from numpy.polynomial.polynomial import polyval
from scipy.special import gamma, hankel1e

from ..arguments import Array
from .tabulated import TabulatedDecay

# Up to this x the symbol is a power series, which loses about two digits there. Its terms fall
# below 1e-17 within SERIES_TERMS.
SERIES_END = 8
SERIES_TERMS = 24
LAGUERRE_NODES = 24  # which reach round-off from SERIES_END on
LAST_RIPPLE = 1e8  # beyond this x, SciPy's Hankel function fails, and the ripple is below 1/x


@dataclass(frozen=True)
class Horizon(TabulatedDecay):
    """The kernel cut off beyond 1/rate, in `dim` dimensions and for alpha up to 2.

    If it `is_distant`, it lies so far beyond the box that the weights within it are not summed.
    """

    is_distant: bool = False

    @property
    def radius(self) -> float:
        """δ."""
        return 1 / self.rate

    def steps(self, spacing: float) -> int:
        """Return the largest offset with a weight along an axis. The next node always has one."""
        return max(1, ceil(self.radius / spacing) - 1)

    def diffusivity(self, alpha: float) -> float:
        """Return the D for which σ = D |ξ|² on long waves: half the kernel's second moment."""
        return self._unit_diffusivity(alpha) * self.radius ** (2 - alpha)

    def lost_rate(self, alpha: float) -> float:
        """Return the integral of the kernel beyond the horizon."""
        return self._constant(alpha) / alpha * self.rate**alpha

    def __str__(self) -> str:
        return f"horizon {self.radius:g}"

    def _unit_diffusivity(self, alpha: float) -> float:
        """Return D for δ = 1. That is c / (2d (2 - alpha)), in a form that is finite at 2."""
        s = alpha / 2
        half_dim = self.dim / 2
        return 4 ** (s - 1) * s * gamma(half_dim + s) / (gamma(half_dim + 1) * gamma(2 - s))

    def _constant(self, alpha: float) -> float:
        """Return c."""
        return 2 * self.dim * (2 - alpha) * self._unit_diffusivity(alpha)

    def _exact_symbol(self, alpha: float, xi_squared: Array) -> Array:
        x = self.radius * np.sqrt(xi_squared)
        is_long = x <= SERIES_END
        shares = np.empty_like(x)
        shares[is_long] = self._share_by_series(alpha, x[is_long])
        shares[~is_long] = self._share_by_tail(alpha, x[~is_long])
        return shares * xi_squared ** (alpha / 2)

    def _share_by_series(self, alpha: float, x: Array) -> Array:
        """Return σ / |ξ|^alpha by integrating the power series of Λ.

        With s = alpha/2, that gives σ = D |ξ|² ₂F₃(1, 1 - s; 2, 1 + d/2, 2 - s; -x²/4).
        """
        s = alpha / 2
        n = np.arange(1, SERIES_TERMS)
        of_lambda = np.cumprod(1 / ((n + 1) * (n + self.dim / 2)))
        series = np.append(1, of_lambda * (1 - s) / (n + 1 - s))
        return self._unit_diffusivity(alpha) * x ** (2 - alpha) * polyval(-(x**2) / 4, series)

    def _share_by_tail(self, alpha: float, x: Array) -> Array:
        """Return σ / |ξ|^alpha as 1 less the integral beyond x.

        Λ(t) = Γ(d/2) (2/t)^ν J_ν(t) with ν = d/2 - 1, and J_ν is the real part of Hankel's
        function. That decays like exp(-y) on the path t = x + iy, which suits Gauss-Laguerre
        quadrature.
        """
        nu = self.dim / 2 - 1
        start = np.minimum(x, LAST_RIPPLE)
        heights, weights = _laguerre_rule()
        t = start[:, None] + 1j * heights
        integrand = gamma(nu + 1) * 2**nu * hankel1e(nu, t) * t ** (-nu - 1 - alpha)
        ripple = (1j * np.exp(1j * start) * (integrand @ weights)).real * (x < LAST_RIPPLE)
        return 1 - self._constant(alpha) * (x**-alpha / alpha - ripple)


@cache
def _laguerre_rule() -> tuple[Array, Array]:
    return laggauss(LAGUERRE_NODES)
