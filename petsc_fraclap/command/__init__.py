"""The `fraclap` command, and the helpers that it shares with the examples. None is public."""

from .inputs import FILES, read_files, write_files
from .job import figure, report, say, timed
from .main import main
from .options import PLOT, parse

__all__ = [
    "FILES",
    "PLOT",
    "figure",
    "main",
    "parse",
    "read_files",
    "report",
    "say",
    "timed",
    "write_files",
]
