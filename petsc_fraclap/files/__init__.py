"""Fields in and out of standard file formats."""

from .formats import WRITERS, load, save
from .reading import ArrayFile
from .series import TimeSeries

__all__ = ["WRITERS", "ArrayFile", "TimeSeries", "load", "save"]
