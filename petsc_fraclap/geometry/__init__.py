"""The grid, its domain, and the fields that live on it."""

from .domains import Ball, Box, LevelSet, Polygon, Region
from .fields import Field
from .grid import Communicator, Grid

__all__ = ["Ball", "Box", "Communicator", "Field", "Grid", "LevelSet", "Polygon", "Region"]
