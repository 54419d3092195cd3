"""The profile ψ of a domain: solutions are ψ^(alpha/2) times something smoother.

ψ is positive inside and negative outside, and near the boundary about the distance to it. Unlike
the distance it has no ridges, since the correction would take a ridge for a singularity.

`shapes.py` has ψ for each kind of shape. `shaping.py` then cuts it to the grid's box and bends it
as solutions bend, and `corners.py` gives it the right power at corners.
"""

from .boundary import Exit, Profile, bisect, crossings, exits, gradient, last_inside, normals_at
from .rvachev import intersection
from .shapes import has_unit_slope, raw_profile
from .shaping import Shaping, slope_of

__all__ = [
    "Exit",
    "Profile",
    "Shaping",
    "bisect",
    "crossings",
    "exits",
    "gradient",
    "has_unit_slope",
    "intersection",
    "last_inside",
    "normals_at",
    "raw_profile",
    "slope_of",
]
