"""Relatives of the fractional Laplacian whose kernels fall off exponentially.

With s = alpha/2, each has a symbol of the form

    σ(ξ) = 1/Γ(-s) ∫ (exp(-t|ξ|²) - 1) D(z) t^(-s) d log t,      z = rate·√t.

D is the *share* of each Gaussian that the decay keeps. It falls from D(0) = 1 to 0, so it removes
the Gaussians that are wider than 1/rate in space. Without a decay, D = 1 and σ = |ξ|^alpha.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import factorial
from typing import ClassVar

import numpy as np

from ..arguments import Array

# Beyond this z, D is taken as 0. Every D is at most about exp(-z²), which is 4e-25 there.
CUTOFF_Z = 7.5


@dataclass(frozen=True)
class Decay:
    """No decay, which leaves the fractional Laplacian itself. The real decays derive from this."""

    rate: float = 0.0  # an inverse length

    # For z below SERIES_LIMIT, D(z) = Σ_n SERIES[n] z^(2n) to round-off.
    SERIES_LIMIT: ClassVar[float] = 1e-17
    SERIES: ClassVar[tuple[float, ...]] = (1.0,)

    def shares(self, alpha: float, z: Array) -> Array:
        """Return D(z)."""
        return np.ones_like(z)

    def symbol(self, alpha: float, xi_squared: Array | float) -> Array:
        """Return σ at these values of |ξ|²."""
        return np.power(xi_squared, alpha / 2)

    def precise_symbol(self, alpha: float, xi_squared: Array | float) -> Array:
        """Return σ to round-off, even where `symbol` would save time with fewer digits."""
        return self.symbol(alpha, xi_squared)

    def __str__(self) -> str:
        return f"{type(self).__name__.lower()} {self.rate:g}"


@dataclass(frozen=True)
class Mass(Decay):
    """The symbol (rate² + |ξ|²)^(alpha/2) - rate^alpha, for which D(z) = exp(-z²)."""

    # Taylor's series of exp(-z²). The first term that is left out is below 1e-25.
    SERIES_LIMIT = 0.3
    SERIES = tuple((-1) ** n / factorial(n) for n in range(14))

    def shares(self, alpha: float, z: Array) -> Array:
        return np.exp(-(np.minimum(z, CUTOFF_Z) ** 2)) * (z < CUTOFF_Z)

    def symbol(self, alpha: float, xi_squared: Array | float) -> Array:
        # σ = (1 - exp(-g))·exp(g)·rate^alpha, with g = alpha/2·log(1 + |ξ|²/rate²). In this form
        # nothing cancels for a small ξ, and nothing overflows for a small rate.
        with np.errstate(divide="ignore"):  # the logarithm at ξ = 0
            log_ratio = np.log(xi_squared) - 2 * np.log(self.rate)
            g = alpha / 2 * np.logaddexp(0, log_ratio)
        return -np.expm1(-g) * np.exp(g + alpha * np.log(self.rate))
