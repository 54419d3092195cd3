"""Domains, each of which answers for itself. A new one is one new file."""

from .ball import Ball
from .base import INSIDE, OUTSIDE, Domain, probes
from .level_set import LEVEL_SET, LevelSet
from .mask import Mask, as_domain
from .polygon import Polygon

__all__ = [
    "INSIDE",
    "LEVEL_SET",
    "OUTSIDE",
    "Ball",
    "Domain",
    "LevelSet",
    "Mask",
    "Polygon",
    "as_domain",
    "probes",
]
