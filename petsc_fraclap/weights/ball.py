"""The `ball` scheme: the symbol over the largest ball inside the frequency cube.

A weight depends on distance alone. With r in units of the largest spacing, and μ = alpha + d,
it is a multiple of 1F2(μ/2; μ/2 + 1, d/2; -(πr/2)²).
"""

from collections.abc import Sequence
from functools import lru_cache
from math import prod

import mpmath
import numpy as np
from numpy.polynomial.chebyshev import chebval
from numpy.polynomial.polynomial import polyval
from scipy.fft import dct
from scipy.special import gamma

from ..arguments import Array
from .symbol import Symbol, kernel_constant

NEAR_RADIUS = 16  # the large-argument expansion reaches round-off from here on
PANEL = 2  # short Chebyshev panels keep the round-off as small as the weights themselves
PANEL_NODES = 22
FAR_TERMS = 24
BLOCK = 2**14  # weights evaluated at a time, so that temporaries stay in cache


class BallWeights:
    """Weights as Chebyshev series for near offsets and an asymptotic series for the rest."""

    flops_per_weight = 4 * FAR_TERMS

    def __init__(self, symbol: Symbol, shape: Sequence[int], spacing: Sequence[float]) -> None:
        dim, unit = len(shape), max(spacing)
        self.shape = tuple(shape)
        self.steps = [h / unit for h in spacing]
        self.near = np.zeros((PANEL_NODES, NEAR_RADIUS // PANEL))
        self.wave = np.zeros(FAR_TERMS, dtype=complex)
        self.powers = []
        for alpha, coefficient, *_ in symbol.powers:
            scale = coefficient * prod(self.steps) / unit**alpha
            sphere = 2 ** (1 - dim) * np.pi ** (alpha + dim / 2) / gamma(dim / 2)
            self.near += scale * sphere * _near_series(alpha, dim)
            self.wave += scale * sphere * _wave_series(alpha, dim)
            self.powers.append((scale * kernel_constant(alpha, dim), -dim - alpha))

    def expand(self, planes: range) -> Array:
        offsets = np.ix_(np.arange(planes.start, planes.stop), *map(np.arange, self.shape[1:]))
        weights = np.asarray(sum((k * h) ** 2 for k, h in zip(offsets, self.steps, strict=True)))
        flat = weights.reshape(-1)
        for start in range(0, flat.size, BLOCK):
            radii = np.sqrt(flat[start : start + BLOCK])
            values = self._far(np.maximum(radii, NEAR_RADIUS))
            near = radii < NEAR_RADIUS
            if near.any():
                panel, place = np.divmod(radii[near] / PANEL, 1)
                values[near] = chebval(2 * place - 1, self.near[:, panel.astype(int)], tensor=False)
            flat[start : start + BLOCK] = values
        return weights

    def _far(self, radii: Array) -> Array:
        inverse = 1 / (np.pi * radii)
        sizes = np.abs(self.wave) * inverse.max() ** np.arange(FAR_TERMS)
        wave = self.wave[: np.flatnonzero(sizes > 1e-17 * sizes[0])[-1] + 1]
        phase = np.pi * (radii - 2 * np.rint(radii / 2))  # reduced first, to lose no digits
        values = polyval(inverse, wave.real) * np.cos(phase)
        values -= polyval(inverse, wave.imag) * np.sin(phase)
        values *= inverse ** ((len(self.shape) + 1) / 2)
        return values + sum(scale * radii**power for scale, power in self.powers)


@lru_cache(maxsize=64)
def _near_series(alpha: float, dim: int) -> Array:
    """Chebyshev coefficients of F = 1F2/μ, a column for each panel below NEAR_RADIUS."""
    values = np.empty((PANEL_NODES, NEAR_RADIUS // PANEL))
    with mpmath.workdps(20):
        mu = mpmath.mpf(alpha) + dim
        for node, panel in np.ndindex(values.shape):
            r = PANEL * (panel + (1 + mpmath.cos(mpmath.pi * (node + 0.5) / PANEL_NODES)) / 2)
            z = -((mpmath.pi * r / 2) ** 2)
            values[node, panel] = mpmath.hyp1f2(mu / 2, mu / 2 + 1, dim / 2, z) / mu
    series = dct(values, axis=0) / PANEL_NODES
    series[0] /= 2
    return series


def _wave_series(alpha: float, dim: int) -> Array:
    """c_m in the oscillating part of F, Re[exp(iz) Σ c_m z^(-m-(d+1)/2)] with z = πr.

    They follow from z F' + μ F = Γ(d/2) (2/z)^ν J_ν(z), ν = d/2 - 1, and Hankel's expansion of J.
    """
    nu = dim / 2 - 1
    hankel = gamma(dim / 2) * 2**nu * np.sqrt(2 / np.pi) * (-1j) ** ((dim - 1) / 2)
    series = [-1j * hankel]
    for m in range(1, FAR_TERMS):
        hankel *= 1j * (4 * nu**2 - (2 * m - 1) ** 2) / (8 * m)
        series.append(-1j * (hankel - (alpha + (dim + 1) / 2 - m) * series[-1]))
    return np.array(series)
