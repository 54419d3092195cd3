"""The function φ on which the correction makes the scheme exact."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arguments import Array
from ...geometry.domains import Points
from .onset import DecayingOnset, Onset
from .profile import Profile, Shaping, has_unit_slope, slope_of


@dataclass(frozen=True)
class SingularFunction:
    """φ = V(ψ) · factor^(order/2), where V is the onset and ψ the profile.

    A V that is no power has a length of its own, so ψ must be the distance near the boundary. The
    factor then holds what would otherwise be part of ψ: its slope, and the powers at corners.
    """

    profile: Profile
    onset: Onset
    factor: Profile | None = None
    has_corners: bool = False  # also those that are too flat for a factor

    def __call__(self, points: Points) -> Array:
        return self.scaled(self.onset(self.profile(points)), points)

    def scaled(self, values: Array, points: Points) -> Array:
        """Return `values` at the points, times the factor's part of φ."""
        if self.factor is None:
            return values
        factors = self.factor([x.ravel() for x in np.broadcast_arrays(*points)])
        return values * factors.reshape(values.shape) ** (self.onset.order / 2)

    def root(self, points: Points) -> Array:
        """Return the profile whose power order/2 is φ."""
        if not isinstance(self.onset, DecayingOnset):
            return self.profile(points)
        return self(points) ** (2 / self.onset.order)


def singular_function(shaping: Shaping, onset: Onset) -> SingularFunction:
    """Return φ for the domain, or for the whole box if that is None. Collective."""
    domain = shaping.domain
    profile, corners = shaping.profile(onset.order)
    is_polygon = domain is not None and domain.edges() is not None
    has_corners = corners is not None or is_polygon
    if not isinstance(onset, DecayingOnset):
        return SingularFunction(_product(profile, corners), onset, None, has_corners)
    if domain is None or has_unit_slope(domain):
        return SingularFunction(profile, onset, corners, has_corners)
    slope = slope_of(profile, shaping.lattice)

    def distance(points: Points) -> Array:
        return profile(points) / slope(points)

    return SingularFunction(distance, onset, _product(slope, corners), has_corners)


def _product(first: Profile, second: Profile | None) -> Profile:
    if second is None:
        return first
    return lambda points: first(points) * second(points)
