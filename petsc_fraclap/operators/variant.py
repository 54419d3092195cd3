"""Which kind of operator is asked for, and which combinations are refused."""

from __future__ import annotations

from dataclasses import dataclass

from ..arguments import finite_number, one_of, switch
from ..boundaries import Boundaries, Boundary, in_words
from ..runtime.options import option
from ..weights import SCHEMES, Decay, Mass, Power, Tempering
from .correction import refusal


@dataclass(frozen=True)
class Variant:
    """The dimension, and those arguments of `fractional_laplacian` that apply to every order."""

    dim: int
    scheme: str
    boundary_correction: bool
    tempering: float
    mass: float
    regional: bool

    @property
    def decay(self) -> Decay:
        """The exponential decay of the kernel. A plain `Decay` stands for none."""
        if self.tempering:
            return Tempering(self.tempering, self.dim)
        if self.mass:
            return Mass(self.mass)
        return Decay()

    @property
    def modifiers(self) -> list[str]:
        """The names of the arguments in use that change the continuous operator."""
        arguments = {"tempering": self.tempering, "mass": self.mass, "regional": self.regional}
        return [name for name, value in arguments.items() if value]

    def power(self, alpha: float, coefficient: float = 1.0) -> Power:
        """Return the symbol coefficient · |ξ|^alpha, with this scheme and decay."""
        return Power(float(alpha), coefficient, self.scheme, self.decay)

    def check_orders(self, least: float, greatest: float) -> None:
        """Raise ValueError unless this variant allows the orders from `least` to `greatest`."""
        if self.boundary_correction and greatest > 2:
            raise refusal(f"alpha = {greatest:g}", "use alpha <= 2")
        for name in self.modifiers:
            # These two are defined by the integral, which diverges above 2. A mass is not.
            if name in ("tempering", "regional") and greatest > 2:
                raise ValueError(f"{name} cannot go with alpha = {greatest:g}: use alpha <= 2")
        for name in self.modifiers:
            if least == 0:
                raise ValueError(f"{name} leaves nothing of alpha = 0: give that term as reaction")


def checked_variant(
    boundaries: Boundaries,
    scheme: str,
    boundary_correction: bool,
    tempering: float,
    mass: float,
    regional: bool,
    prefix: str | None,
) -> Variant:
    """Return the variant for these arguments and -fraclap_scheme, or raise ValueError."""
    dim = len(boundaries)
    variant = Variant(
        dim=dim,
        scheme=option("scheme", prefix, one_of("scheme", scheme, SCHEMES)),
        boundary_correction=switch("boundary_correction", boundary_correction),
        tempering=_checked_rate("tempering", tempering),
        mass=_checked_rate("mass", mass),
        regional=switch("regional", regional),
    )
    if variant.tempering and variant.mass:
        raise ValueError("tempering cannot go with mass: choose one, or add two Mats")
    if variant.regional and variant.boundary_correction:
        raise ValueError(
            "regional cannot go with boundary_correction, since its solutions do not vanish at "
            "the boundary: leave the correction off"
        )
    is_ball = variant.scheme == "ball" and dim > 1  # in 1D, it is the same as "cube"
    if is_ball and variant.modifiers:
        name = variant.modifiers[0]
        raise ValueError(f"{name} cannot go with scheme 'ball': use 'cube' or 'centered'")
    _check_boundaries(variant, boundaries)
    return variant


def _check_boundaries(variant: Variant, boundaries: Boundaries) -> None:
    """Raise ValueError for a variant that these boundaries cannot have."""
    words = in_words(boundaries)
    are_closed = [boundary.is_closed for boundary in boundaries]
    if any(are_closed) and variant.scheme == "ball" and variant.dim > 1:
        raise ValueError(f"scheme 'ball' cannot go with {words}: use 'cube' or 'centered'")
    if variant.regional and Boundary.DIRICHLET in boundaries:
        raise ValueError(f"regional cannot go with {words}: for no flux, use 'spectral-neumann'")
    if variant.boundary_correction and all(are_closed):
        raise refusal(words, "it acts at the faces of exterior axes, so give the grid one")


def _checked_rate(name: str, value: float) -> float:
    """Return a rate of decay as a float that is finite and not negative."""
    rate = finite_number(name, value)
    if rate < 0:
        raise ValueError(f"{name} must not be negative, but is {rate:g}: 0 turns it off")
    return rate
