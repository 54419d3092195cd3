"""The `cube` scheme along one axis: Fourier coefficients of functions of ξ² on (-π, π)."""

from functools import cache

import mpmath
import numpy as np
from scipy.special import wofz

from ..arguments import Array
from .mixture import DEGREE, FACTORIALS, POWERS, T_MIN

NEAR_OFFSETS = 13  # from here on, the recurrence of the even orders is stable: πk > 2·DEGREE


def gaussians(times: Array, offsets: Array) -> Array:
    """Those of exp(-tξ²), a row for each t."""
    k, t = offsets.astype(float), times[:, None]
    # The floor keeps products of these factors clear of slow subnormal numbers.
    rows = np.exp(np.maximum(-(k**2) / (4 * t), -150))
    truncated = (times >= T_MIN) & (np.pi**2 * times < 45)
    root = np.sqrt(t[truncated])
    faddeeva = wofz(-k / (2 * root) + 1j * np.pi * root).real
    rows[truncated] -= (-1.0) ** k * np.exp(-((np.pi * root) ** 2)) * faddeeva
    rows /= 2 * np.sqrt(np.pi * t)
    small = times < T_MIN
    rows[small] = ((-t[small]) ** POWERS / FACTORIALS) @ monomials(offsets)
    return rows


def monomials(offsets: Array) -> Array:
    """Those of ξ^(2m), a row for each m in POWERS."""
    rows = _integrate_by_parts(np.maximum(offsets, NEAR_OFFSETS).astype(float), np.pi)
    near = offsets < NEAR_OFFSETS
    rows[:, near] = _near_monomials()[:, offsets[near]]
    return rows


@cache
def _near_monomials() -> Array:
    with mpmath.workdps(80):
        offsets = np.array([mpmath.mpf(k) for k in range(1, NEAR_OFFSETS)])
        near = _integrate_by_parts(offsets, mpmath.pi).astype(float)
    return np.column_stack([np.pi ** (2 * POWERS) / (2 * POWERS + 1), near])


def _integrate_by_parts(k: Array, pi: float) -> Array:
    rows, signs = [0 * k], 1 - 2 * (k % 2)
    for order in range(2, 2 * DEGREE + 1, 2):
        rows.append(order * (signs * pi ** (order - 2) - (order - 1) * rows[-1]) / k**2)
    return np.array(rows)
