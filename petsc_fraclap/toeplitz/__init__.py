"""Distributed multilevel Toeplitz products and sine transforms, over mpi4py and a line kernel.

Both run through the `Pipeline` of pipeline.py, which is the place to start reading. These words
have one meaning throughout the package:

plane      The nodes that share an index along the first axis.
slab       The consecutive planes that one rank owns.
line       The nodes along one axis, at fixed indices along the others.
row        A line along the last axis.
sheet      A 2D array of lines. The kernels take arrays of the shape (sheets, lines, nodes).
frequency  One of the angles at which a transform is evaluated.
part       One of the real numbers that a transform gives for a frequency: the cosine part or the
           sine part. A sine transform has only one part.
channel    One part of one frequency. The channels of a frequency are adjacent.
piece      The channels of some rows that go to one rank.
table      The factor or divisor for every frequency, stored in the order that the kernel reads.
"""

from .blocking import batch, blocks
from .convolution import Convolution, Multiplier
from .exchange import Redistribution, recut
from .halo import Halo
from .integers import prime_factors
from .kernels import Diagonal, Kernel, NativeKernel, Patch, Smoothing, choose_kernel
from .layout import IndexBox, Slabs, share, within
from .line import LineConvolution
from .memory import aligned, scratch, zeros
from .packing import PLAIN, Diagonals, Rows, is_constant, split_rows
from .sine import SineSolver
from .threads import for_each

__all__ = [
    "PLAIN",
    "Convolution",
    "Diagonal",
    "Diagonals",
    "Halo",
    "IndexBox",
    "Kernel",
    "LineConvolution",
    "Multiplier",
    "NativeKernel",
    "Patch",
    "Redistribution",
    "Rows",
    "SineSolver",
    "Slabs",
    "Smoothing",
    "aligned",
    "batch",
    "blocks",
    "choose_kernel",
    "for_each",
    "is_constant",
    "prime_factors",
    "recut",
    "scratch",
    "share",
    "split_rows",
    "within",
    "zeros",
]
