"""Fields in and out of standard file formats."""

from .formats import load, save

__all__ = ["load", "save"]
