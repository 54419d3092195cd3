"""Which kind of operator is asked for, and which combinations are refused."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf, prod
from typing import Any

import numpy as np

from ..arguments import finite_number, finite_numbers, one_of, real_array, switch
from ..boundaries import Boundary, in_words
from ..geometry.lattice import Lattice
from ..runtime.options import option
from ..weights import SCHEMES, Decay, Horizon, Mass, Power, Tempering
from .correction import refusal

# The weights within a horizon are cheap to sum if they are no more than the nodes, or than this
# many, which take about 0.1 s.
FEW_OFFSETS = 2**20
# Beyond that, the kernel's integral stands for their sum if the horizon spans this many cells on
# every axis. It errs by the inverse square of that, times the small share that lies beyond.
DISTANT_CELLS = 100
# They are never summed if they are so many times more. A closed axis cannot do without.
MOST_EXCESS = 16
WIDEST_RATIO = 1e60  # between a horizon and a cell, within which nothing overflows


@dataclass(frozen=True)
class Variant:
    """Those arguments of `fractional_laplacian` that apply to every order, once they are checked.

    `horizon` is 0 if there is none, and `axes` is empty for all.
    """

    scheme: str
    boundary_correction: bool
    tempering: float
    mass: float
    regional: bool
    horizon: float
    axes: tuple[int, ...]

    def decay(self, lattice: Lattice) -> Decay:
        """Return what makes the kernel fall off or end. A plain `Decay` stands for nothing."""
        dim = len(self.axes) or lattice.dim
        if self.tempering:
            return Tempering(self.tempering, dim)
        if self.mass:
            return Mass(self.mass)
        if self.horizon:
            has_many_cells = self.horizon >= DISTANT_CELLS * max(self._spacings(lattice))
            most_summed = 1 if has_many_cells and not lattice.closed_axes else MOST_EXCESS
            is_distant = self.excess_of_offsets(lattice) > most_summed
            return Horizon(1 / self.horizon, dim, is_distant)
        return Decay()

    def excess_of_offsets(self, lattice: Lattice) -> float:
        """Return how many times more offsets the horizon spans than are cheap to sum."""
        offsets = prod(max(1, self.horizon / h) for h in self._spacings(lattice))
        return offsets / max(FEW_OFFSETS, lattice.slabs.size)

    def _spacings(self, lattice: Lattice) -> list[float]:
        return [lattice.spacing[axis] for axis in self.axes or range(lattice.dim)]

    @property
    def modifiers(self) -> list[str]:
        """The names of the arguments in use that change the kernel."""
        return [
            name for name in ("tempering", "mass", "regional", "horizon") if getattr(self, name)
        ]

    def power(self, lattice: Lattice, alpha: float, coefficient: float = 1.0) -> Power:
        """Return the symbol coefficient · |ξ|^alpha, with this scheme, decay and axes."""
        axes = self.axes if alpha else ()  # the identity is the same along any
        return Power(float(alpha), coefficient, self.scheme, self.decay(lattice), axes)

    def check_orders(self, least: float, greatest: float) -> None:
        """Raise ValueError unless this variant allows the orders from `least` to `greatest`."""
        if self.boundary_correction and greatest > 2:
            raise refusal(f"alpha = {greatest:g}", "use alpha <= 2")
        for name in self.modifiers:
            # All but a mass are defined by the integral, which diverges above 2.
            if name != "mass" and greatest > 2:
                raise ValueError(f"{name} cannot go with alpha = {greatest:g}: use alpha <= 2")
        for name in self.modifiers:
            if least == 0:
                raise ValueError(f"{name} leaves nothing of alpha = 0: give that term as reaction")


def checked_variant(
    lattice: Lattice,
    prefix: str | None,
    *,
    scheme: str,
    boundary_correction: bool,
    tempering: float,
    mass: float,
    regional: bool,
    horizon: float | None,
    axes: Any,
) -> Variant:
    """Return the variant for these arguments and -fraclap_scheme, or raise ValueError."""
    variant = Variant(
        scheme=option("scheme", prefix, one_of("scheme", scheme, SCHEMES)),
        boundary_correction=switch("boundary_correction", boundary_correction),
        tempering=_checked_rate("tempering", tempering),
        mass=_checked_rate("mass", mass),
        regional=switch("regional", regional),
        horizon=_checked_horizon(horizon, min(lattice.spacing)),
        axes=_checked_axes(axes, lattice.dim),
    )
    decays = [name for name in variant.modifiers if name != "regional"]
    if len(decays) > 1:
        raise ValueError(f"{decays[0]} cannot go with {decays[1]}: choose one, or add two Mats")
    if variant.regional and variant.boundary_correction:
        raise ValueError(
            "regional cannot go with boundary_correction, since its solutions do not vanish at "
            "the boundary: leave the correction off"
        )
    # Neither can borrow the whole kernel's correction. With a horizon, it harms at small orders.
    for name in "horizon", "axes":
        if getattr(variant, name) and variant.boundary_correction:
            raise refusal(name, f"leave {name} out")
    is_ball = variant.scheme == "ball" and lattice.dim > 1  # in 1D, it is the same as "cube"
    against_ball = variant.modifiers + ["axes"] * bool(variant.axes)
    if is_ball and against_ball:
        name = against_ball[0]
        raise ValueError(f"{name} cannot go with scheme 'ball': use 'cube' or 'centered'")
    _check_boundaries(variant, lattice)
    return variant


def _check_boundaries(variant: Variant, lattice: Lattice) -> None:
    """Raise ValueError for a variant that the lattice's boundaries cannot have."""
    words = in_words(lattice.boundaries)
    if lattice.closed_axes and variant.scheme == "ball" and lattice.dim > 1:
        raise ValueError(f"scheme 'ball' cannot go with {words}: use 'cube' or 'centered'")
    if variant.regional and Boundary.DIRICHLET in lattice.boundaries:
        raise ValueError(f"regional cannot go with {words}: for no flux, use 'spectral-neumann'")
    if variant.boundary_correction and not lattice.exterior_axes:
        raise refusal(words, "it acts at the faces of exterior axes, so give the grid one")
    if lattice.closed_axes and variant.excess_of_offsets(lattice) > MOST_EXCESS:
        raise ValueError(
            f"horizon = {variant.horizon:g} spans too many images of the box with {words}: use a "
            "shorter one, or none"
        )


def _checked_horizon(horizon: float | None, spacing: float) -> float:
    """Return a positive distance, or 0 for none. An infinite one is none."""
    if horizon is None or np.array_equal(real_array("horizon", horizon), inf):
        return 0.0
    distance = finite_number("horizon", horizon)
    if distance <= 0 or isinstance(horizon, bool | np.bool_):
        raise ValueError(f"horizon must be a positive distance, not {horizon}: or leave it out")
    if not 1 / WIDEST_RATIO < distance / spacing < WIDEST_RATIO:
        raise ValueError(
            f"horizon = {distance:g} is out of all proportion to the cells: give one within a "
            f"factor of {WIDEST_RATIO:g} of their size, or leave it out"
        )
    return distance


def _checked_axes(axes: Any, dim: int) -> tuple[int, ...]:
    """Return the sorted axes, or none if they are all. As in NumPy, -1 is the last."""
    if axes is None:
        return ()
    axes = list(axes) if isinstance(axes, set | frozenset) else axes
    are_flags = real_array("axes", axes).size and np.asarray(axes).dtype == bool
    numbers = finite_numbers("axes", axes)
    if are_flags or any(number not in range(-dim, dim) for number in numbers):
        choices = ", ".join(map(str, range(dim)))
        raise ValueError(f"axes must be numbers of this grid's axes ({choices}), not {axes!r}")
    distinct = sorted({int(number) % dim for number in numbers})
    if len(distinct) < len(numbers):
        raise ValueError(f"axes must name each axis only once, not {axes!r}")
    return tuple(distinct) if len(distinct) < dim else ()


def _checked_rate(name: str, value: float) -> float:
    """Return a rate of decay as a float that is finite and not negative."""
    rate = finite_number(name, value)
    if rate < 0:
        raise ValueError(f"{name} must not be negative, but is {rate:g}: 0 turns it off")
    return rate
