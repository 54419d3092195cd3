"""One power's kernel, away from its pole, as a sum of Gaussians. Those separate by axis."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import gamma

from ..arguments import Array
from ..weights import Power, distant_heat, kernel_constant

STEP = 0.25  # in log t
FLATTER = 300  # Gaussians that are summed into the constant one
OUT_OF_REACH = 200  # rate·r, beyond which even fast-growing data is lost in the decay


@dataclass(frozen=True)
class FarKernel:
    """constant·r^(-exponent), times its decay."""

    power: Power
    dim: int

    @property
    def constant(self) -> float:
        return self.power.coefficient * kernel_constant(self.power.alpha, self.dim)

    @property
    def exponent(self) -> float:
        return self.dim + self.power.alpha

    def strength(self, distance: float) -> float:
        """About its size. A mass damps it less than a tempering, by a power of rate·r."""
        reach = self.power.decay.rate * distance
        if reach > OUT_OF_REACH:
            return 0.0
        damping = min(1.0, (1 + reach) ** self.exponent * np.exp(-reach))
        return abs(self.constant) * distance**-self.exponent * damping

    def amplitudes(self, times: Array) -> Array:
        """a of Σ a exp(-t r²), for `gaussian_times`."""
        t = np.concatenate([times[1] * np.exp(STEP * np.arange(-FLATTER, 0)), times[1:]])
        decay, half = self.power.decay, self.exponent / 2
        terms = self.constant * STEP * t**half / gamma(half)
        if decay.rate:
            terms *= decay.shares(self.power.alpha, decay.rate / (2 * np.sqrt(t)))
        return np.concatenate([[terms[:FLATTER].sum()], terms[FLATTER:]])


def gaussian_times(kernels: list[FarKernel], least: float, most: float) -> Array:
    """For r² from `least` to `most`. The first is 0, and stands for all that are flat there."""
    flat = 1e-14 ** (1 / (1 + min(kernel.exponent for kernel in kernels) / 2)) / most
    return np.array([0, *np.exp(np.arange(np.log(flat), np.log(45 / least), STEP))])


def gaussian(t: float, squares: Array, spacing: float, is_centered: bool) -> Array:
    """exp(-t·squares) along one axis, or what centred differences have in its place."""
    steps = 1 / (4 * t * spacing**2) if t else np.inf
    if not is_centered or steps > 1e15:
        return np.exp(-np.minimum(t * squares, 150))
    return np.sqrt(4 * np.pi * steps) * distant_heat(steps, np.sqrt(squares) / spacing)
