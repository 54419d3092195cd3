"""The `cube` scheme: Fourier coefficients of the symbol over the whole frequency cube.

With s = alpha/2 and ρ = |ξ|², the trapezoid rule in log t turns

    ρ^s = 1/Γ(-s) ∫ (exp(-tρ) - 1) t^(-s) d log t

into Gaussians exp(-tρ) for t ≥ T_MIN, plus a polynomial in ρ that sums all the smaller t.
Both separate by axis, so the weights are a short sum of outer products.
"""

from collections.abc import Sequence
from functools import cache
from itertools import product
from math import factorial

import mpmath
import numpy as np
from scipy.special import rgamma, wofz

from ..arguments import Array
from .symbol import Symbol

STEP = 0.25  # in log t; the rule's error is about exp(-π²/STEP)
T_MIN = 0.05  # below it, the closed form of a Gaussian's coefficients cancels
DEGREE = 20  # of the Taylor series that replaces the closed form there
POWERS = np.arange(DEGREE + 1)
FACTORIALS = np.array([factorial(m) for m in POWERS], dtype=float)
NEAR_OFFSETS = 13  # from here on, the recurrence of the even orders is stable: πk > 2·DEGREE


class CubeWeights:
    """Weights as Σ_r factors[0][r] ⊗ factors[1][r] ⊗ ..."""

    def __init__(self, symbol: Symbol, shape: Sequence[int], spacing: Sequence[float]) -> None:
        unit = min(spacing)
        stretches = [(unit / h) ** 2 for h in spacing]
        extent = max(n * h for n, h in zip(shape, spacing, strict=True)) / unit
        times, amplitudes, polynomial = _expansion(symbol, unit, extent, len(shape))
        gaussians = [_gaussians(times * q, n) for n, q in zip(shape, stretches, strict=True)]
        gaussians[0] *= amplitudes[:, None]
        monomials = [
            _even_orders(n) * q ** POWERS[:, None] for n, q in zip(shape, stretches, strict=True)
        ]
        self.factors = [
            np.vstack(rows)
            for rows in zip(gaussians, _separate(polynomial, monomials), strict=True)
        ]
        self.flops_per_weight = 2 * len(self.factors[0])

    def expand(self, planes: range) -> Array:
        first, *middle, last = self.factors
        first = first[:, planes.start : planes.stop]
        if not middle:
            return first.T @ last
        weights = np.empty((len(planes), middle[0].shape[1], last.shape[1]))
        for plane, scales in zip(weights, first.T, strict=True):
            np.matmul(middle[0].T * scales, last, out=plane)
        return weights


def _expansion(symbol: Symbol, unit: float, extent: float, dim: int) -> tuple[Array, Array, Array]:
    """t, a and p of the symbol Σ a_j exp(-t_j ρ) + Σ p_m ρ^m / m!, with lengths in `unit`s."""
    # Beyond this t, the integrand is below round-off even for the farthest weight.
    log_span = 2 * np.log(extent) + 74 / dim - np.log(T_MIN)
    times = T_MIN * np.exp(STEP * np.arange(int(log_span / STEP)))
    amplitudes, polynomial = np.zeros_like(times), np.zeros(DEGREE + 1)
    for alpha, coefficient, *_ in symbol.powers:
        s, scale = alpha / 2, coefficient / unit**alpha
        if abs(s - round(s)) < 1e-20:
            polynomial[round(s)] += scale * factorial(round(s))
            continue
        scale *= STEP * rgamma(-s)
        amplitudes += scale * times**-s
        # Geometric series over the nodes below T_MIN, continued to the powers where they diverge.
        series = T_MIN ** (POWERS - s) / np.expm1(STEP * (POWERS - s))
        polynomial += scale * (-1.0) ** POWERS * series
    return times[amplitudes != 0], amplitudes[amplitudes != 0], polynomial


def _separate(polynomial: Array, monomials: list[Array]) -> list[Array]:
    """Per-axis factors of Σ p_m (ξ_1² + ... + ξ_d²)^m / m!, by the multinomial theorem."""
    *leading, last = [rows / FACTORIALS[:, None] for rows in monomials]
    degree = np.flatnonzero(polynomial)[-1]
    powers = np.array([m for m in product(POWERS, repeat=len(leading)) if sum(m) <= degree])
    remainders = np.array([polynomial[m:] @ last[: DEGREE + 1 - m] for m in POWERS])
    factors = [rows[m] for rows, m in zip(leading, powers.T, strict=True)]
    return [*factors, remainders[powers.sum(axis=1)]]


def _gaussians(times: Array, size: int) -> Array:
    """Fourier coefficients 0 .. size-1 of exp(-tξ²) on (-π, π), a row for each t."""
    k, t = np.arange(size), times[:, None]
    # The floor keeps products of these factors clear of slow subnormal numbers.
    rows = np.exp(np.maximum(-(k**2) / (4 * t), -150))
    truncated = (times >= T_MIN) & (np.pi**2 * times < 45)
    root = np.sqrt(t[truncated])
    faddeeva = wofz(-k / (2 * root) + 1j * np.pi * root).real
    rows[truncated] -= (-1.0) ** k * np.exp(-((np.pi * root) ** 2)) * faddeeva
    rows /= 2 * np.sqrt(np.pi * t)
    small = times < T_MIN
    rows[small] = ((-t[small]) ** POWERS / FACTORIALS) @ _even_orders(size)
    return rows


def _even_orders(size: int) -> Array:
    """Fourier coefficients 0 .. size-1 of ξ^(2m) on (-π, π), a row for each m in POWERS."""
    far = _integrate_by_parts(np.arange(NEAR_OFFSETS, size, dtype=float), np.pi)
    return np.hstack([_near_even_orders()[:, :size], far])


@cache
def _near_even_orders() -> Array:
    with mpmath.workdps(80):
        offsets = np.array([mpmath.mpf(k) for k in range(1, NEAR_OFFSETS)])
        near = _integrate_by_parts(offsets, mpmath.pi).astype(float)
    return np.column_stack([np.pi ** (2 * POWERS) / (2 * POWERS + 1), near])


def _integrate_by_parts(k: Array, pi: float) -> Array:
    rows, signs = [0 * k], 1 - 2 * (k % 2)
    for order in range(2, 2 * DEGREE + 1, 2):
        rows.append(order * (signs * pi ** (order - 2) - (order - 1) * rows[-1]) / k**2)
    return np.array(rows)
