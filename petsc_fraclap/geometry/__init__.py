"""The grid, its domain, and the fields that live on it."""

from .domains import Ball, LevelSet, Polygon
from .grid import Grid

__all__ = ["Ball", "Grid", "LevelSet", "Polygon"]
