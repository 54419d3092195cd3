"""What the past adds to a Caputo derivative, in memory that grows like the log of the steps.

The kernel t^(-order) / Γ(1 - order) is a sum of exponentials exp(-rate·t). So each rate needs one
array, ∫ exp(-rate·(t - τ)) u'(τ) dτ, which a step updates.
"""

from __future__ import annotations

from math import factorial

import numpy as np
from scipy.linalg import get_blas_funcs

from ..arguments import Array

LARGEST_EXPONENT = 600
SERIES_TERMS = 18


class History:
    """Up to the time `end`. On a step of length h, u changes by Σ_j pieces[j] (τ/h)^(j+1)."""

    def __init__(self, order: float, end: float, tolerance: float, like: Array) -> None:
        # The trapezoid rule in x, with rate = exp(x - exp(-x)) / end to thin out the slow ones.
        self._reach = 2 - np.log(tolerance)  # of rate·t, beyond which an exponential is nothing
        spacing = 8.5 / self._reach
        x = np.arange(-np.log(self._reach / order), LARGEST_EXPONENT - abs(np.log(end)), spacing)
        logs = x - np.exp(-x) - np.log(end)
        self._rates = np.exp(logs)
        self._weights = np.sinc(order) * order * spacing * (1 + np.exp(-x)) * np.exp(order * logs)
        self._integrals = np.zeros((0, len(like)), like.dtype)
        self._step, self._pieces = np.inf, self._integrals

    @property
    def size(self) -> int:
        """The arrays that it keeps."""
        return len(self._integrals)

    def after(self, step: float) -> Array:
        """The derivative's part from all the steps so far, that much later."""
        needed = self._count(step)
        weights = self._weights[:needed] * np.exp(-self._rates[:needed] * step)
        slow, fast = weights[: self.size], weights[self.size :]
        total = slow @ self._integrals[: len(slow)]
        return total + fast @ self._of_last_step(needed) @ self._pieces if len(fast) else total

    def add(self, step: float, pieces: Array) -> None:
        count = self._count(step)
        if count > self.size:
            self._integrals = np.vstack([self._integrals, self._of_last_step(count) @ self._pieces])
        elif count < self.size - 2:
            self._integrals = self._integrals[:count].copy()
        reaches = self._rates[: self.size] * step
        self._integrals *= np.exp(-reaches)[:, None]
        if self._integrals.size:  # in place, where `+=` would take as much memory again
            gemm = get_blas_funcs("gemm", (self._integrals,))
            gemm(
                1,
                pieces.T,
                _moments(reaches, len(pieces)).T,
                1,
                self._integrals.T,
                overwrite_c=True,
            )
        self._step, self._pieces = step, pieces

    def _count(self, step: float) -> int:
        return int(np.searchsorted(self._rates, self._reach / step))

    def _of_last_step(self, count: int) -> Array:
        """From the pieces to the rates too fast to keep, which remember the last step alone."""
        if not len(self._pieces):
            return np.zeros((count - self.size, 0))
        return _moments(self._rates[self.size : count] * self._step, len(self._pieces))


def _moments(z: Array, degree: int) -> Array:
    """∫ exp(-z (1 - θ)) d(θ^j) from 0 to 1, a column for each j from 1 to `degree`."""
    small, large, columns = np.minimum(z, 1), np.maximum(z, 1), []
    closed = np.exp(-large)
    for j in range(1, degree + 1):
        closed = j * (1 - closed) / large
        series = [factorial(j) / factorial(j + n) for n in reversed(range(SERIES_TERMS))]
        columns.append(np.where(z < 1, np.polyval(series, -small), closed))
    return np.column_stack(columns)
