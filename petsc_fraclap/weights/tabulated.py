"""Symbols whose values cost too much to compute one by one on a whole lattice."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arguments import Array
from .decay import Decay

# More values of the symbol than this are interpolated: to a few digits, for a preconditioner.
MOST_EXACT_VALUES = 2048
TABLE_STEP = 0.1  # in log |ξ|², of the table from which those are interpolated


@dataclass(frozen=True)
class TabulatedDecay(Decay):
    """A decay that is defined by its kernel, so that its symbol depends on the dimension."""

    dim: int = 1

    def symbol(self, alpha: float, xi_squared: Array | float) -> Array:
        return self._symbol(alpha, xi_squared, self._interpolated_symbol)

    def _symbol(
        self,
        alpha: float,
        xi_squared: Array | float,
        interpolated: Callable[[float, Array], Array],
        most_exact: int = MOST_EXACT_VALUES,
    ) -> Array:
        """Return σ, by `interpolated` if there are more than `most_exact` values."""
        squares = np.asarray(xi_squared, dtype=float)
        result = np.zeros(squares.shape)
        is_positive = squares > 0
        positive = squares[is_positive]
        if positive.size > most_exact:
            result[is_positive] = interpolated(alpha, positive)
        elif positive.size > 0:
            result[is_positive] = self._exact_symbol(alpha, positive)
        return result

    def _exact_symbol(self, alpha: float, xi_squared: Array) -> Array:
        """Return σ at a flat array of positive values of |ξ|²."""
        raise NotImplementedError

    def _interpolated_symbol(self, alpha: float, xi_squared: Array) -> Array:
        """Return the same by interpolating log σ linearly in log |ξ|²."""
        logs = np.log(xi_squared)
        first_knot = logs.min() // TABLE_STEP
        last_knot = logs.max() // TABLE_STEP + 1
        knots = TABLE_STEP * np.arange(first_knot, last_knot + 1)
        log_symbols = np.log(self._exact_symbol(alpha, np.exp(knots)))
        return np.exp(np.interp(logs, knots, log_symbols))
