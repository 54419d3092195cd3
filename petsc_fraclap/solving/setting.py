"""What a solution is beyond its values at the unknowns, and its values elsewhere."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arguments import Array
from ..exterior import Lifting
from ..geometry.domains import INSIDE, OUTSIDE
from ..geometry.grid import Grid
from ..geometry.interpolation import at_unknowns
from ..geometry.lattice import Lattice
from ..operators.correction import Singularity, fitted
from ..operators.operator import Operator


@dataclass(frozen=True)
class Setting:
    """What a solution is, beyond its values at the unknowns."""

    grid: Grid
    liftings: list[Lifting]  # of the real part, and of any imaginary one
    singularity: Singularity | None
    is_regional: bool
    has_finite_range: bool
    has_loose_sides: bool  # where u need not meet the data, since nothing leaves across them
    regional_axes: list[int]  # along which only regional terms act, so the cells end the domain

    @classmethod
    def of(cls, operator: Operator, grid: Grid, liftings: list[Lifting]) -> Setting:
        """Return the setting for solutions of this operator. Collective."""
        lattice = operator.lattice
        axes_with_sides = lattice.exterior_axes if lattice.mask is None else range(lattice.dim)
        sealed_axes = operator.sealed_axes
        return cls(
            grid,
            liftings,
            operator.singularity_by_rows(),
            operator.is_regional,
            operator.has_finite_range,
            has_loose_sides=any(axis in axes_with_sides for axis in sealed_axes),
            regional_axes=sorted(set(sealed_axes) - set(operator.missing_axes)),
        )


def real_values_at(lifting: Lifting, setting: Setting, values: Array, points: Array) -> Array:
    """Return the real function with these values at the unknowns and this exterior data."""
    lattice = lifting.lattice
    sides, result = lifting.outside_at(points)
    inside = sides == INSIDE
    if setting.is_regional:  # nothing ties it to zero at the boundary
        closed = sides != OUTSIDE
        result[closed] = _smooth_values_at(lattice, values, points[closed])
    elif setting.has_loose_sides or (setting.has_finite_range and lifting.function):
        # A sinc interpolant would ring at those sides, or read the data beyond the horizon.
        varying_part = _smooth_values_at(lattice, values - lifting.constant, points[inside])
        result[inside] = lifting.constant + varying_part
    elif setting.singularity is None:
        result[inside] = lifting.sinc_interpolate(values, points[inside])
    else:
        result[inside] = _singular_values_at(lifting, setting.singularity, values, points[inside])
    # Where two parts of a domain touch in a node, that is an unknown although φ is zero there.
    is_unknown, own_values = at_unknowns(lattice, values, points)
    return np.where(is_unknown, own_values, result)


def _singular_values_at(
    lifting: Lifting, singularity: Singularity, values: Array, points: Array
) -> Array:
    """Return the exterior data, continued inwards, plus φ times something smooth."""
    lattice = lifting.lattice
    data = lifting.continuation
    singular_part = singularity.interpolate(lattice, lattice.to_slab(values - data), points)
    if not isinstance(data, np.ndarray):
        return singular_part + data
    varying_part = _smooth_values_at(lattice, data - lifting.constant, points)
    return singular_part + lifting.constant + varying_part


def _smooth_values_at(lattice: Lattice, values: Array, points: Array) -> Array:
    """Return local quadratics through the values at the unknowns."""
    return fitted(lattice, lattice.to_slab(values), 1.0 * lattice.inside(), points)
