"""The symbol σ(ξ) = Σ coefficient·|ξ|^alpha: the factor by which an operator scales exp(iξ·x)."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.special import gamma, rgamma

from ..arguments import Array
from .decay import Decay
from .horizon import Horizon

MAX_ALPHA = 8  # the weights are tested up to this order

Key = TypeVar("Key", bound=Hashable)


class Power(NamedTuple):
    """One term coefficient·|ξ|^alpha, or its relative with a `decay`, and the scheme for it.

    If there are `axes`, ξ has only its components along those. They are sorted, and are not all.
    """

    alpha: float
    coefficient: float = 1.0
    scheme: str = "cube"
    decay: Decay = Decay()
    axes: tuple[int, ...] = ()

    def __call__(self, xi_squared: Array | float, is_precise: bool = False) -> Array:
        """Return the term at these values of |ξ|²."""
        symbol = self.decay.precise_symbol if is_precise else self.decay.symbol
        return self.coefficient * symbol(self.alpha, xi_squared)

    def __str__(self) -> str:
        decay = f", {self.decay}" if self.decay.rate else ""
        axes = f", axes {','.join(map(str, self.axes))}" if self.axes else ""
        return f"alpha {self.alpha:g} (coefficient {self.coefficient:g}{decay}{axes})"

    @property
    def has_horizon(self) -> bool:
        """Whether its kernel is cut off."""
        return isinstance(self.decay, Horizon)

    def acting_axes(self, dim: int) -> tuple[int, ...]:
        """Return those along which it couples the nodes, on a lattice with `dim` axes."""
        return self.axes or tuple(range(dim))

    def acts_along(self, axis: int) -> bool:
        """Return whether it couples the nodes along this axis."""
        return not self.axes or axis in self.axes

    def scaled(self, factor: Any) -> Power:
        """Return the term times `factor`."""
        return self._replace(coefficient=self.coefficient * factor)


@dataclass(frozen=True)
class Symbol:
    """A sum of distinct powers, by increasing order."""

    powers: tuple[Power, ...]

    @classmethod
    def sum(cls, powers: Iterable[Power]) -> Symbol:
        """Return the sum of `powers`, with like terms merged and those that cancel left out."""
        coefficients: dict[Power, float] = {}
        for power in powers:
            unscaled = power._replace(coefficient=1.0)
            coefficients[unscaled] = coefficients.get(unscaled, 0.0) + power.coefficient

        # A fixed order makes equal sums compare equal, so that they can share a stencil.
        def sort_key(power: Power) -> tuple[float, str, str, tuple[int, ...]]:
            return power.alpha, power.scheme, repr(power.decay), power.axes

        terms = [
            unscaled.scaled(coefficients[unscaled])
            for unscaled in sorted(coefficients, key=sort_key)
            if coefficients[unscaled] != 0
        ]
        return cls(tuple(terms))

    def __call__(self, xi_squared: Array | float) -> Array:
        """Return the symbol of the continuous operator at these values of |ξ|².

        For a power with `axes`, ξ is taken to lie along those.
        """
        return np.asarray(sum(power(xi_squared) for power in self.powers))

    def on_lattice(
        self, angles: Sequence[Array | float], spacing: Sequence[float], is_precise: bool = False
    ) -> Array:
        """Return the symbol of the discrete operator at ξ = angle / spacing, axis by axis.

        The `ball` scheme is taken as `cube`: its symbol is not cut off here. Unless `is_precise`,
        a tempered symbol may have only the digits that a preconditioner needs. With a horizon it
        is never precise, since the weights follow the symbol only to second order.
        """
        kinds = {(power.scheme, power.axes): power for power in self.powers}
        xi_squared = {kind: _xi_squared(power, angles, spacing) for kind, power in kinds.items()}
        terms = (power(xi_squared[power.scheme, power.axes], is_precise) for power in self.powers)
        total = np.asarray(sum(terms, start=next(terms, 0)))  # a single one is not copied
        if self.is_isotropic:
            return total
        return total + np.zeros(np.broadcast(*angles).shape)  # also along the axes that all lack

    def __str__(self) -> str:
        return ", ".join(str(power) for power in self.powers)

    @property
    def highest_order(self) -> float:
        """The largest alpha."""
        return self.powers[-1].alpha

    @property
    def schemes(self) -> list[str]:
        """The schemes of the powers, sorted and without repeats."""
        return sorted({power.scheme for power in self.powers})

    @property
    def by_scheme(self) -> list[Symbol]:
        """The sum of the powers of each scheme."""
        groups = self.grouped(lambda power: power.scheme)
        return [groups[scheme] for scheme in self.schemes]

    @property
    def has_horizon(self) -> bool:
        """Whether the kernel of any power is cut off."""
        return any(power.has_horizon for power in self.powers)

    @property
    def is_isotropic(self) -> bool:
        """Whether every power acts along all axes."""
        return not any(power.axes for power in self.powers)

    def grouped(self, key: Callable[[Power], Key]) -> dict[Key, Symbol]:
        """Return the sum of the powers that have each value of `key`."""
        groups: dict[Key, list[Power]] = {}
        for power in self.powers:
            groups.setdefault(key(power), []).append(power)
        return {value: Symbol(tuple(powers)) for value, powers in groups.items()}

    def by_axes(self, dim: int) -> dict[tuple[int, ...], Symbol]:
        """Return the sum of the powers of each set of axes, as a symbol in those axes alone."""
        return {
            axes: Symbol(tuple(power._replace(axes=()) for power in group.powers))
            for axes, group in self.grouped(lambda power: power.acting_axes(dim)).items()
        }


def _xi_squared(
    power: Power, angles: Sequence[Array | float], spacing: Sequence[float]
) -> Array | float:
    """Return what the power's scheme has in the place of |ξ|²."""
    total: Array | float = 0
    for axis, (angle, h) in enumerate(zip(angles, spacing, strict=True)):
        if power.acts_along(axis):
            xi_times_h = 2 * np.sin(angle / 2) if power.scheme == "centered" else angle
            total = total + (xi_times_h / h) ** 2
    return total


def kernel_constant(alpha: float, dim: int) -> float:
    """Return the c for which the kernel of (-Δ)^(alpha/2) is c·r^(-dim-alpha) at r > 0.

    It is c = 2^alpha Γ((dim + alpha)/2) / (π^(dim/2) Γ(-alpha/2)), which is negative for
    0 < alpha < 2, and zero for an even alpha.
    """
    return 2**alpha * gamma((dim + alpha) / 2) * rgamma(-alpha / 2) / np.pi ** (dim / 2)
