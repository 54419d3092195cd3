"""The symbol Σ coefficient·|ξ|^alpha, which says what an operator is."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gamma, rgamma

from ..arguments import Array, finite_numbers

MAX_ALPHA = 8


class Power(NamedTuple):
    """coefficient·|ξ|^alpha, and the scheme that discretises it."""

    alpha: float
    coefficient: float = 1.0
    scheme: str = "cube"

    def times(self, factor: Any) -> Power:
        return self._replace(coefficient=self.coefficient * factor)


@dataclass(frozen=True)
class Symbol:
    """A sum of distinct powers, by increasing order."""

    powers: tuple[Power, ...]

    @classmethod
    def sum(cls, powers: Iterable[Power]) -> Symbol:
        merged: dict[Power, float] = {}
        for power in powers:
            unit = power._replace(coefficient=1.0)
            merged[unit] = merged.get(unit, 0.0) + power.coefficient
        return cls(tuple(unit.times(c) for unit, c in sorted(merged.items()) if c))

    @classmethod
    def from_arguments(cls, alpha: Any, coefficient: Any = 1.0, scheme: str = "cube") -> Symbol:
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
        return cls.sum(Power(*pair, scheme) for pair in zip(orders, factors, strict=True))

    def __call__(self, xi_squared: Any) -> Array:
        return np.asarray(
            sum(p.coefficient * np.power(xi_squared, p.alpha / 2) for p in self.powers)
        )

    def __str__(self) -> str:
        return ", ".join(f"alpha {p.alpha:g} (coefficient {p.coefficient:g})" for p in self.powers)

    @property
    def highest_order(self) -> float:
        return self.powers[-1].alpha

    @property
    def schemes(self) -> list[str]:
        return sorted({power.scheme for power in self.powers})


def kernel_constant(alpha: float, dim: int) -> float:
    """c such that the operator's kernel is c·r^(-dim-alpha) for r > 0; zero for even alpha."""
    return 2**alpha * gamma((dim + alpha) / 2) * rgamma(-alpha / 2) / np.pi ** (dim / 2)
