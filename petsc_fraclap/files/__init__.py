"""Fields in and out of standard file formats."""

from .formats import load, save
from .series import TimeSeries

__all__ = ["TimeSeries", "load", "save"]
