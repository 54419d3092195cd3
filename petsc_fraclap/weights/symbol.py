"""The symbol Σ coefficient·|ξ|^alpha, which says what an operator is."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gamma, rgamma

from ..arguments import Array, finite_numbers

MAX_ALPHA = 8


@dataclass(frozen=True)
class Symbol:
    """Terms (alpha, coefficient), with distinct, increasing orders and positive coefficients."""

    terms: tuple[tuple[float, float], ...]

    @classmethod
    def from_arguments(cls, alpha: Any, coefficient: Any = 1.0) -> Symbol:
        orders = finite_numbers("alpha", alpha)
        factors = finite_numbers("coefficient", coefficient)
        if not all(0 <= order <= MAX_ALPHA for order in orders):
            raise ValueError(f"alpha must lie between 0 and {MAX_ALPHA}, not {alpha!r}")
        if np.ndim(coefficient) == 0:
            factors *= len(orders)
        if len(factors) != len(orders):
            raise ValueError(
                f"alpha has length {len(orders)} but coefficient has length {len(factors)}: "
                "give one coefficient per order, or a single number"
            )
        if min(factors) < 0 or max(factors) == 0:
            raise ValueError(
                f"coefficient must not be negative, nor zero throughout, but is {coefficient!r}: "
                "to change the operator's sign, use A.scale(-1)"
            )
        merged: dict[float, float] = {}
        for order, factor in zip(orders, factors, strict=True):
            if factor:
                merged[order] = merged.get(order, 0.0) + factor
        return cls(tuple(sorted(merged.items())))

    def __call__(self, xi_squared: Any) -> Array:
        return np.asarray(sum(c * np.power(xi_squared, alpha / 2) for alpha, c in self.terms))

    def __str__(self) -> str:
        return ", ".join(f"alpha {alpha:g} (coefficient {c:g})" for alpha, c in self.terms)

    @property
    def highest_order(self) -> float:
        return self.terms[-1][0]


def kernel_constant(alpha: float, dim: int) -> float:
    """c such that the operator's kernel is c·r^(-dim-alpha) for r > 0; zero for even alpha."""
    return 2**alpha * gamma((dim + alpha) / 2) * rgamma(-alpha / 2) / np.pi ** (dim / 2)
