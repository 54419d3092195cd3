"""Domains: open sets that say on which side of their boundary a point lies."""

from .ball import Ball
from .base import INSIDE, OUTSIDE, Domain, Points, clipped, probes
from .box import Box, corners
from .combinations import Combination, Shape
from .level_set import LevelSet
from .mask import Region, as_domain
from .polygon import Polygon
from .repeated import Repeated
from .unseen import warn_of_unseen_parts

__all__ = [
    "INSIDE",
    "OUTSIDE",
    "Ball",
    "Box",
    "Combination",
    "Domain",
    "LevelSet",
    "Points",
    "Polygon",
    "Region",
    "Repeated",
    "Shape",
    "as_domain",
    "clipped",
    "corners",
    "probes",
    "warn_of_unseen_parts",
]
