"""The grid, its domain, and the fields that live on it."""

from .domains import Ball, Box, LevelSet, Polygon
from .fields import Field
from .grid import Grid

__all__ = ["Ball", "Box", "Field", "Grid", "LevelSet", "Polygon"]
