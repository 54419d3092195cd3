"""What the past adds to a Caputo derivative, in memory that grows like the log of the steps.

The kernel t^(-order) / Γ(1 - order) is a sum of exponentials exp(-rate·t). So each rate needs one
array, ∫ exp(-rate·(t - τ)) u'(τ) dτ.
"""

from __future__ import annotations

from math import factorial

import numpy as np

from ..arguments import Array
from ..toeplitz import blocks

LARGEST_EXPONENT = 600
SERIES_TERMS = 18
SHORTEST = 1e-16  # step, relative to the time
SPARE_ROWS = 20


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
        # The integrals are mix @ rows. A step only appends its pieces, which are folded in later:
        # a pass over all the integrals costs as much as a product.
        self._rows, self._mix = np.empty((0, len(like)), like.dtype), np.empty((len(x), 0))
        self._time = 0.0

    @property
    def size(self) -> int:
        """The arrays that it keeps."""
        return len(self._rows)

    def after(self, step: float) -> Array:
        """The derivative's part from all the steps so far, that much later."""
        rates, used = self._mix.shape
        weights = self._weights[:rates] * self._decays(step)
        return weights @ self._mix @ self._rows[:used]

    def add(self, step: float, pieces: Array) -> None:
        self._time += step
        self._mix = self._mix[: self._count(SHORTEST * self._time)]
        self._mix *= self._decays(step)[:, None]
        if self._mix.shape[1] + len(pieces) > self.size:
            self._fold(self._count(step))
        rates, used = self._mix.shape
        self._rows[used : used + len(pieces)] = pieces
        self._mix = np.hstack([self._mix, _moments(self._rates[:rates] * step, len(pieces))])

    def _fold(self, count: int) -> None:
        """A row for each of the first `count` rates. The step has wiped out the faster ones."""
        mix, old = self._mix[:count], self._rows[: self._mix.shape[1]]
        if not SPARE_ROWS - 2 <= self.size - count <= SPARE_ROWS + 2:
            self._rows = np.empty((count + SPARE_ROWS, old.shape[1]), old.dtype)
        for block in blocks(old.shape[1], 1024):
            self._rows[:count, block] = mix @ old[:, block]
        self._mix = np.eye(len(self._mix), count)

    def _count(self, step: float) -> int:
        return int(np.searchsorted(self._rates, self._reach / step))

    def _decays(self, step: float) -> Array:
        reaches = self._rates[: len(self._mix)] * step
        return np.exp(-np.minimum(reaches, 100)) * (reaches < 100)


def _moments(z: Array, degree: int) -> Array:
    """∫ exp(-z (1 - θ)) d(θ^j) from 0 to 1, a column for each j from 1 to `degree`."""
    small, large, columns = np.minimum(z, 1), np.maximum(z, 1), []
    closed = np.exp(-large)
    for j in range(1, degree + 1):
        closed = j * (1 - closed) / large
        series = [factorial(j) / factorial(j + n) for n in reversed(range(SERIES_TERMS))]
        columns.append(np.where(z < 1, np.polyval(series, -small), closed))
    return np.column_stack(columns)
