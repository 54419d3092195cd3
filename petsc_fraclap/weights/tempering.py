"""The tempered fractional Laplacian, whose kernel r^(-d-alpha) is multiplied by exp(-rate·r).

In space, the Gaussian exp(-t|ξ|²) is a multiple of t^(-d/2) exp(-r²/4t). So with p = d + alpha, the
share D of decay.py must make

    ∫ D(rate·√t) t^(-p/2) exp(-r²/4t) d log t

a constant multiple of exp(-rate·r) r^(-p). That holds for the parabolic cylinder function

    D(z) = I(z) / I(0),      I(z) = ∫ v^(p-1) (z + v) exp(-(z + v)²) dv  over v > 0.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebfit, chebpts1, chebval
from numpy.polynomial.polynomial import polyval

from ..arguments import Array
from .decay import CUTOFF_Z
from .mixture import FACTORIALS, heat_times, mixture
from .tabulated import TabulatedDecay

# The nodes v of the trapezoid rule in log v for I(z). At both ends, the integrand is below 1e-17.
QUADRATURE_NODES = np.exp(np.arange(-40, 2.2, 1 / 8))

# For all digits, there is a Chebyshev series on each panel of length 1 in log |ξ|². There σ is
# analytic within ±πi, so the series converges like 12^(-degree).
PANEL_DEGREE = 14


@dataclass(frozen=True)
class Tempering(TabulatedDecay):
    """The kernel times exp(-rate·r), in `dim` dimensions and for alpha up to 2."""

    def shares(self, alpha: float, z: Array) -> Array:
        shares = np.where(z < CUTOFF_Z, 1.0, 0.0)
        needs_integral = (z > self.SERIES_LIMIT) & (z < CUTOFF_Z)

        v = QUADRATURE_NODES
        weights = v ** (self.dim + alpha)  # v^(p-1) dv = v^p d log v
        shifted = z[needs_integral, None] + v
        integrals = (shifted * np.exp(-(shifted**2))) @ weights
        integral_at_zero = (v * np.exp(-(v**2))) @ weights
        shares[needs_integral] = integrals / integral_at_zero
        return shares

    def precise_symbol(self, alpha: float, xi_squared: Array | float) -> Array:
        return self._symbol(alpha, xi_squared, self._symbol_by_panels, most_exact=0)

    def _exact_symbol(self, alpha: float, xi_squared: Array) -> Array:
        """Return σ at positive values of |ξ|², by summing its mixture of Gaussians."""
        unit = xi_squared.max() ** -0.5  # so that ρ ≤ 1, where the mixture's polynomial holds
        rho = xi_squared * unit**2
        amplitudes, polynomial = mixture(alpha, self, unit, count=0)

        # The polynomial's constant is minus the sum of the amplitudes. Moving it into the
        # Gaussians, as exp(-tρ) - 1, avoids cancellation at a small ρ.
        polynomial[0] = 0
        times = heat_times(len(amplitudes))
        gaussians = np.expm1(-np.outer(rho, times)) @ amplitudes
        return (gaussians + polyval(rho, polynomial / FACTORIALS)) / unit**alpha

    def _symbol_by_panels(self, alpha: float, xi_squared: Array) -> Array:
        """Return σ at positive values of |ξ|², from the series of their panels."""
        panels, places = np.divmod(np.log(xi_squared), 1)
        result = np.empty_like(places)
        for panel in range(int(panels.min()), int(panels.max()) + 1):
            is_in_panel = panels == panel
            series = _panel_series(self, alpha, panel)
            result[is_in_panel] = chebval(2 * places[is_in_panel] - 1, series)
        return result


@lru_cache(maxsize=1024)
def _panel_series(tempering: Tempering, alpha: float, panel: int) -> Array:
    """Return the Chebyshev series of σ for log |ξ|² from `panel` to `panel` + 1."""
    points = chebpts1(PANEL_DEGREE + 1)
    return chebfit(points, tempering.symbol(alpha, np.exp(panel + (1 + points) / 2)), PANEL_DEGREE)
