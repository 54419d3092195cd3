"""The integral of a solution: which rule of integral.py each of its parts needs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arguments import Array
from ..boundaries import Boundary
from ..exterior import constant_of, continuation_of
from ..geometry.domains import Box
from ..geometry.grid import domain_of, is_part, lattice_of
from ..geometry.lattice import Lattice
from ..operators.correction import as_box, is_refusal
from ..operators.correction.profile import Profile, Shaping
from ..operators.term import Values
from ..runtime.scalars import Scalar, by_parts
from ..toeplitz import is_constant
from .integral import excess_of_sum, excess_on_box, sine_weights, sum_over_nodes
from .setting import Setting


def integral_of(setting: Setting, values: Array, weights: Values) -> Scalar:
    """Return ∫ weight · u, where u is the continued exterior data plus a singular part."""
    lattice = lattice_of(setting.grid)
    if Boundary.DIRICHLET not in lattice.boundaries or lattice.mask is not None:
        return _integral_of_parts(setting, values, continuation_of(setting.liftings), weights)

    # Less its value on the faces, u is a sum of sines along a spectral Dirichlet axis.
    constant = constant_of(setting.liftings)
    total = _integral_of_parts(setting, values - constant, 0.0, weights * sine_weights(lattice))
    box = Box(lattice.lower, lattice.upper)
    walled_axes = [axis for axis, kind in enumerate(lattice.boundaries) if not kind.keeps_constants]
    total += _applied(sum_over_nodes, lattice, constant * weights)
    return total - _applied(excess_on_box, lattice, constant * weights, box, walled_axes)


def _integral_of_parts(setting: Setting, values: Array, data: Values, weights: Values) -> Scalar:
    """Return the sum over the nodes, less its excess at the exterior axes' faces or a domain's."""
    lattice = lattice_of(setting.grid)
    total = _applied(sum_over_nodes, lattice, values * weights)
    profile = _profile_of(setting)
    singularity = setting.singularity
    if profile is None and not _is_whole_closed_box(setting):
        return total
    smooth_part: Values = values
    if singularity is not None:
        smooth_part = data
        power = singularity.power if singularity.powers is None else singularity.powers
        total -= _applied(excess_of_sum, lattice, (values - data) * weights, profile, power)
    if is_constant(smooth_part, 0):
        return total
    integrand = smooth_part * weights
    box = as_box(None if lattice.closed_axes else domain_of(setting.grid), lattice)
    if box is None:
        return total - _applied(excess_of_sum, lattice, integrand, profile, 0.0)
    walled_axes = [axis for axis in lattice.exterior_axes if axis not in setting.regional_axes]
    return total - _applied(excess_on_box, lattice, integrand, box, walled_axes)


def _applied(
    rule: Callable[..., float], lattice: Lattice, integrand: Values, *arguments: Any
) -> Scalar:
    """Return what a rule for real slabs makes of values at the unknowns."""

    def to_real(part: Array) -> Array:
        return np.array(rule(lattice, lattice.to_slab(part), *arguments))

    return by_parts(to_real, integrand + np.zeros(lattice.local_size)).item()


def _is_whole_closed_box(setting: Setting) -> bool:
    """Return whether the domain is a box with a closed axis, whose rule needs no ψ."""
    lattice = lattice_of(setting.grid)
    return bool(lattice.closed_axes) and lattice.mask is None and not setting.is_regional


def _profile_of(setting: Setting) -> Profile | None:
    """Return ψ, or None if it is not known where between the nodes the boundary lies."""
    # A regional operator's domain is the unknowns' own cells, and it conserves their sum.
    if is_part(setting.grid) or setting.is_regional:
        return None
    if setting.singularity is not None:
        return setting.singularity.profile
    if lattice_of(setting.grid).closed_axes:
        return None
    try:
        profile, _ = Shaping(domain_of(setting.grid), lattice_of(setting.grid)).profile(alpha=2)
    except ValueError as error:
        if is_refusal(error):
            return None
        raise
    return profile
