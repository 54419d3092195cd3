"""Any order within a range, as a combination of a few fixed orders.

An operator of variable order alpha(x) is not Toeplitz. But if, at all frequencies ξ of the grid,

    σ_alpha(ξ) ≈ Σ_k c_k(alpha) σ_k(ξ),

where σ_k is the symbol of the fixed order alpha_k, then it is a sum of Toeplitz matrices whose rows
are scaled by the *shares* c_k(alpha(x)). The alpha_k are the Chebyshev points of the range.

Lagrange's polynomials would be valid shares, but a least-squares fit over ξ needs fewer terms. The
fit is made for SAMPLED_ORDERS values of alpha, and a Chebyshev series in alpha interpolates those.

Each symbol is first divided by pivot^alpha, where the *pivot* is the geometric mean of the lowest
and the highest frequency. That leaves (|ξ|/pivot)^alpha, which varies with alpha as little as can
be.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from ..arguments import Array
from .decay import Decay

TOLERANCE = 1e-10  # for the symbol, relative to itself at each frequency; `solve`'s default rtol
# The most for a range's width times log(highest/lowest frequency). The terms can then exceed their
# sum by exp(14/2), about 1000. In a wider range, more digits would cancel.
MAX_SPREAD = 14
SAMPLED_ORDERS = 26  # enough to interpolate exp(7x) on [-1, 1] to TOLERANCE
CHECKED_ORDERS = 41  # the fit is checked at other, and more, orders than it was made at
# Exterior data reaches below the box's lowest frequency. The fit goes down by a factor of exp(-22),
# at which a frequency's weight in 1D is about TOLERANCE.
LOG_RANGE_BELOW = 22
SAMPLED_FREQUENCIES = 60  # below the lowest frequency, and again above it: over twice the unknowns
RANK_TOLERANCE = 1e-15  # the fit is ill-conditioned, and drops only singular values at round-off


class OrderRange(NamedTuple):
    """The fixed orders and their shares, for all orders from `low` to `high`."""

    low: float
    high: float
    orders: Array
    series: Array  # (orders, terms): each share's Chebyshev series, for symbols over pivot^alpha
    pivot: float

    def shares(self, alpha: Array) -> Array:
        """Return c_k(alpha), as an array (orders, len(alpha))."""
        places = (2 * alpha - self.low - self.high) / (self.high - self.low)  # from -1 to 1
        # The factor pivot^(alpha - order) is split in two, which takes far fewer powers.
        middle = (self.low + self.high) / 2
        factor_by_alpha = self.pivot ** (alpha - middle)
        factor_by_order = self.pivot ** (middle - self.orders[:, None])
        shares = (factor_by_order * self.series) @ chebvander(places, SAMPLED_ORDERS - 1).T
        shares *= factor_by_alpha
        return shares


def order_ranges(
    low: float,
    high: float,
    decay: Decay,
    shape: Sequence[int],
    spacing: Sequence[float],
    closed_axes: int = 0,
) -> list[OrderRange]:
    """Return consecutive ranges that cover the orders from `low` to `high` on this lattice."""
    sides = np.multiply(spacing, np.add(shape, 1))
    lowest_xi = np.pi / sides.max()
    highest_xi = float(np.linalg.norm(np.divide(np.pi, spacing)))
    spread = (high - low) * np.log(highest_xi / lowest_xi)
    ends = np.linspace(low, high, 1 + ceil(spread / MAX_SPREAD))
    dim = len(shape) - closed_axes or len(shape)  # of the frequencies below the lowest
    return [
        _fit_range(start, stop, decay, lowest_xi, highest_xi, dim) for start, stop in pairwise(ends)
    ]


def _fit_range(
    low: float, high: float, decay: Decay, lowest_xi: float, highest_xi: float, dim: int
) -> OrderRange:
    """Return the range with the fewest fixed orders that meets TOLERANCE, or else with the most."""
    # Below its rate, a decaying symbol depends on alpha like rate^alpha.
    pivot = np.sqrt(np.hypot(lowest_xi, decay.rate) * np.hypot(highest_xi, decay.rate))
    xi = _sampled_frequencies(lowest_xi, highest_xi)

    def chebyshev_orders(count: int) -> Array:
        return (low + high + (high - low) * chebpts1(count)) / 2

    def scaled_symbols(orders: Array) -> Array:
        """Return σ_alpha(ξ) / pivot^alpha, as an array (frequencies, orders)."""
        return np.array([decay.symbol(alpha, xi**2) / pivot**alpha for alpha in orders]).T

    def error_scales(symbols: Array) -> Array:
        """Return the size against which the error in each of these `symbols` is measured.

        Within the grid's frequencies, that is the symbol itself. A lower frequency counts for less,
        by (ξ/lowest)^dim, since a function on the box has little of it.
        """
        at_lowest = symbols[0]
        below_lowest = at_lowest * (lowest_xi / xi[:, None]) ** dim
        return np.where(xi[:, None] < lowest_xi, below_lowest, symbols)

    sampled = scaled_symbols(chebyshev_orders(SAMPLED_ORDERS))
    checked = scaled_symbols(chebyshev_orders(CHECKED_ORDERS))
    sampled_scales = error_scales(sampled)
    allowed_errors = TOLERANCE * error_scales(checked)
    samples_to_series = np.linalg.inv(chebvander(chebpts1(SAMPLED_ORDERS), SAMPLED_ORDERS - 1))
    series_to_checks = chebvander(chebpts1(CHECKED_ORDERS), SAMPLED_ORDERS - 1)

    for count in range(1, SAMPLED_ORDERS + 1):
        orders = chebyshev_orders(count)
        fixed = scaled_symbols(orders)
        sampled_shares = [
            np.linalg.lstsq(fixed / scale[:, None], symbol / scale, rcond=RANK_TOLERANCE)[0]
            for symbol, scale in zip(sampled.T, sampled_scales.T, strict=True)
        ]
        series = (samples_to_series @ sampled_shares).T
        errors = abs(fixed @ series @ series_to_checks.T - checked)
        if (errors <= allowed_errors).all():
            break
    return OrderRange(low, high, orders, series, pivot)


def _sampled_frequencies(lowest_xi: float, highest_xi: float) -> Array:
    """Return the |ξ| of the fit: from the lowest downwards, then Chebyshev points in log |ξ|."""
    below = np.exp(-np.linspace(0, LOG_RANGE_BELOW, SAMPLED_FREQUENCIES))
    places = (1 + chebpts1(SAMPLED_FREQUENCIES)) / 2  # from 0 to 1
    above = (highest_xi / lowest_xi) ** places
    return lowest_xi * np.concatenate([below, above])
