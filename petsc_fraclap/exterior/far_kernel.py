"""The kernel of one power, away from its pole, as a sum of Gaussians.

A Gaussian is a product over the axes, so it maps one tensor grid to another by a small matrix for
each axis. The sum is the trapezoid rule in log t for Euler's integral

    r^(-p) = 1/Γ(p/2) ∫ t^(p/2) exp(-t r²) d(log t)

(Beylkin and Monzón, 2010). Each t is called a rate.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import gamma

from ..arguments import Array
from ..weights import Power, distant_heat, kernel_constant

STEP = 0.25  # in log t. The rule's error falls like exp(-π²/STEP), which is 7e-18.
FLAT_ERROR = 1e-14  # relative, from taking the Gaussians of the lowest rates for constants
FLAT_COUNT = 300  # of those Gaussians. Over so many steps, t^(p/2) falls below 1e-16 for p >= 1.
LARGEST_EXPONENT = 45  # rates end where t r² exceeds it at all distances: exp(-45) is 3e-20
UNDERFLOW_EXPONENT = 150  # a cap on t r², so that a product over three axes does not underflow
CONTINUOUS_TIME = 1e15  # in cells², from which the lattice's heat kernel is a Gaussian to round-off
OUT_OF_REACH = 200  # decay rate times r, beyond which even fast-growing data is lost in the decay


@dataclass(frozen=True)
class FarKernel:
    """The kernel constant · r^(-exponent) of `power` in `dim` dimensions, times its decay."""

    power: Power
    dim: int

    @property
    def constant(self) -> float:
        """The factor in front. It is zero for even orders, whose operators are local."""
        return self.power.coefficient * kernel_constant(self.power.alpha, self.dim)

    @property
    def exponent(self) -> float:
        """p = dim + alpha."""
        return self.dim + self.power.alpha

    def strength(self, distance: float) -> float:
        """Return about the kernel's magnitude at this distance.

        With z = decay rate · distance, a tempering damps it by exp(-z). A mass damps it less, by a
        power of z, so the estimate allows for (1 + z)^p exp(-z).
        """
        z = self.power.decay.rate * distance
        if z > OUT_OF_REACH:
            return 0.0
        damping = min(1.0, (1 + z) ** self.exponent * np.exp(-z))
        return abs(self.constant) * distance**-self.exponent * damping

    def amplitudes(self, rates: Array) -> Array:
        """Return the a_k in kernel = Σ a_k exp(-t_k r²), for the t_k from `gaussian_rates`."""
        flat_rates = rates[1] * np.exp(STEP * np.arange(-FLAT_COUNT, 0))
        t = np.concatenate([flat_rates, rates[1:]])
        half_exponent = self.exponent / 2
        terms = self.constant * STEP * t**half_exponent / gamma(half_exponent)
        decay = self.power.decay
        if decay.rate:  # exp(-t r²) is the heat kernel at the time 1/(4t)
            terms *= decay.shares(self.power.alpha, decay.rate / (2 * np.sqrt(t)))
        flat_amplitude = terms[:FLAT_COUNT].sum()
        return np.concatenate([[flat_amplitude], terms[FLAT_COUNT:]])


def gaussian_rates(
    kernels: list[FarKernel], least_square: float, greatest_square: float, spared: float
) -> Array:
    """Return the rates t that the kernels need for r² between these bounds.

    The first is 0. It stands for all rates below the second, whose Gaussians are nearly constant.
    Taking those below t for constants has the relative error (t r²)^(1 + p/2). Both ends may
    err by `spared` e-folds more than round-off.
    """
    least_exponent = min(kernel.exponent for kernel in kernels)
    lowest = (FLAT_ERROR * np.exp(spared)) ** (1 / (1 + least_exponent / 2)) / greatest_square
    highest = (LARGEST_EXPONENT - spared) / least_square
    return np.array([0, *np.exp(np.arange(np.log(lowest), np.log(highest), STEP))])


def gaussians(rates: Array, squares: Array, spacing: float, is_centered: bool) -> Array:
    """Return exp(-rate · squares) for each rate, or what the centred scheme has in its place.

    That is the heat kernel of the 3-point Laplacian, exp(-2τ) I_k(2τ) at k cells and the time
    τ = 1/(4 rate h²), scaled so that it tends to the Gaussian for large τ.
    """
    result = np.multiply.outer(-rates, squares)
    np.exp(np.maximum(result, -UNDERFLOW_EXPONENT, out=result), out=result)
    for index, rate in enumerate(rates if is_centered else []):
        if 4 * rate * spacing**2 * CONTINUOUS_TIME >= 1:
            time = 1 / (4 * rate * spacing**2)
            cells = np.sqrt(squares) / spacing
            result[index] = np.sqrt(4 * np.pi * time) * distant_heat(time, cells)
    return result
