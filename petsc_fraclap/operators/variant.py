"""Which kind of operator is asked for, and which combinations are refused."""

from __future__ import annotations

from dataclasses import dataclass

from ..arguments import finite_number, one_of, switch
from ..geometry.domains import refusal
from ..runtime.options import option
from ..weights import SCHEMES, Decay, Mass, Power, Tempering


@dataclass(frozen=True)
class Variant:
    dim: int
    scheme: str
    boundary_correction: bool
    tempering: float
    mass: float
    regional: bool

    @property
    def decay(self) -> Decay:
        if self.tempering:
            return Tempering(self.tempering, self.dim)
        return Mass(self.mass) if self.mass else Decay()

    def power(self, alpha: float, coefficient: float = 1.0) -> Power:
        return Power(float(alpha), coefficient, self.scheme, self.decay)

    def check_orders(self, least: float, greatest: float) -> None:
        if self.boundary_correction and greatest > 2:
            raise refusal(f"alpha = {greatest:g}", "use alpha <= 2")
        for name in "tempering", "regional":
            if getattr(self, name) and greatest > 2:
                raise ValueError(f"{name} cannot go with alpha = {greatest:g}: use alpha <= 2")
        for name in "tempering", "mass", "regional":
            if getattr(self, name) and least == 0:
                raise ValueError(f"{name} leaves nothing of alpha = 0: give that term as reaction")


def checked_variant(
    dim: int,
    scheme: str,
    boundary_correction: bool,
    tempering: float,
    mass: float,
    regional: bool,
    prefix: str | None,
) -> Variant:
    variant = Variant(
        dim,
        option("scheme", prefix, one_of("scheme", scheme, SCHEMES)),
        switch("boundary_correction", boundary_correction),
        _rate("tempering", tempering),
        _rate("mass", mass),
        switch("regional", regional),
    )
    if variant.tempering and variant.mass:
        raise ValueError("tempering cannot go with mass: choose one, or add two Mats")
    if variant.regional and variant.boundary_correction:
        raise ValueError(
            "regional cannot go with boundary_correction, since its solutions do not vanish at "
            "the boundary: leave the correction off"
        )
    for name in "tempering", "mass", "regional":
        if getattr(variant, name) and variant.scheme == "ball" and dim > 1:
            raise ValueError(f"{name} cannot go with scheme 'ball': use 'cube' or 'centered'")
    return variant


def _rate(name: str, value: float) -> float:
    if (rate := finite_number(name, value)) < 0:
        raise ValueError(f"{name} must not be negative, but is {rate:g}: 0 turns it off")
    return rate
