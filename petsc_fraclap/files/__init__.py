"""Fields in and out of standard file formats.

A format's reader, `open_*(path, name)`, returns a `LazyArray`, whose shape is known before its
values are read. `ArrayFile` checks that shape against a grid, and distributes the values.
A format's writer, `write_*(path, lattice, slab)`, is collective. `slab` is this rank's planes of
the array of all nodes, and `shared_file.py` puts every rank's bytes into one file.
"""

from .formats import WRITERS, load, save
from .png_plot import plot
from .reading import ArrayFile
from .series import TimeSeries

__all__ = ["WRITERS", "ArrayFile", "TimeSeries", "load", "plot", "save"]
