"""The Toeplitz product in 1D, as a 2D product, so that all ranks share the work.

The line is cut into rows of m nodes, where m is near the square root of its length. Node a·m + b
becomes node (a, b). Let w[k] be the weight at the offset k. Two nodes at the 2D offset (a, b), with
|b| < m, then have the weight

    v(a, b) = w[|a·m + b|].

That depends on the offset alone, so the matrix is Toeplitz on two levels, and the 2D pipeline can
apply it. But v is not even along each axis: only v(-a, -b) = v(a, b) holds. So its spectrum is not
the sum of cosines of convolution.py, and is derived here.

The spectrum
------------
Let θ and φ be the angles of the first and the last axis. (The letters φ, s and V mean other things
outside this file.) The offsets ±(a, b) pair off, so

    V(θ, φ) = Σ v(a, b) exp(i(aθ + bφ)) = 2 Re Σ' v(a, b) exp(i(aθ + bφ)),

where Σ' runs over a·m + b ≥ 0, and w[0] counts half. The weight w[a·m + b], with 0 ≤ b < m, stands
in Σ' twice: at (a, b), and at (a + 1, b - m). For b = 0 or the last a, the second offset is longer
than any between two nodes. Each axis is padded to twice its length, so that offset wraps onto none
in use, and its weight does no harm. Now cut w into rows like x, and let

    C = Σ w[a, b] cos(bφ) exp(iaθ),      S = Σ w[a, b] sin(bφ) exp(iaθ),

which are the transforms of φ's cosine and sine part. With t = exp(iθ) and s = exp(-imφ),

    V = 2 Re[(1 + s t) (C + iS)].

The kernel holds only one of the angles ±θ. Changing the sign of θ conjugates C, S and t, so
V(±θ, φ) = even ± odd, with

    even =  2 (Re C + Re s · Re tC - Im s · Re tS),
    odd  = -2 (Im S + Im s · Im tC + Re s · Im tS).

These are the two tables that `Basis.filter` takes. It multiplies the spectrum at ±θ by even ± odd.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from math import isqrt

import numpy as np

from ..arguments import Array
from .convolution import Convolution
from .exchange import Redistribution, recut
from .integers import ceil_div
from .kernels import Diagonal, Kernel
from .layout import Slabs
from .packing import PLAIN, Diagonals
from .pipeline import Logger, unlogged


class LineConvolution(Convolution):
    """A `Convolution` in one dimension, with the same arguments and methods.

    The last row may reach beyond the line, and the mask leaves those nodes out. A rank's stretch of
    the line need not be whole rows, so on several ranks some unknowns move before and after each
    product.
    """

    def __init__(
        self,
        slabs: Slabs,
        weights: Array,
        kernel: Kernel,
        mask: Array | None = None,
        log: Logger = unlogged,
    ) -> None:
        nodes = slabs.shape[0]
        width = _row_width(nodes, kernel)
        row_slabs = Slabs(slabs.comm, (ceil_div(nodes, width), width))
        nodes_of_own_rows = range(width * row_slabs.planes.start, width * row_slabs.planes.stop)

        self._width = width
        self._line_slabs = slabs
        self._nodes_to_rows = Redistribution(slabs.comm, slabs.box, (nodes_of_own_rows,))
        row_mask, self._unknowns_to_rows = self._cut_into_rows(mask)
        super().__init__(row_slabs, self._nodes_to_rows.forward(weights), kernel, row_mask, log)

    def apply(self, x: Array, y: Array, diagonals: Diagonals = PLAIN) -> None:
        to_rows = self._unknowns_to_rows
        if to_rows is None:
            super().apply(x, y, diagonals)
            return

        def product(values: Array) -> Array:
            in_rows = to_rows.forward(values)
            Convolution.apply(self, in_rows, in_rows)
            return to_rows.backward(in_rows)

        diagonals.around(product, x, y)

    def summed(self, terms: Sequence[tuple[Diagonal, Convolution]]) -> Convolution:
        def in_rows(scale: Diagonal) -> Diagonal:
            if isinstance(scale, np.ndarray):
                return self._nodes_to_rows.forward(scale)
            return scale

        return super().summed([(in_rows(scale), convolution) for scale, convolution in terms])

    def masked(self, mask: Array | None) -> Convolution:
        result = copy(self)
        row_mask, result._unknowns_to_rows = self._cut_into_rows(mask)
        return Convolution.masked(result, row_mask)

    def _cut_into_rows(self, mask: Array | None) -> tuple[Array, Redistribution | None]:
        """Return the mask of this rank's rows, and the exchange that brings their unknowns here.

        On one rank no exchange is needed, and it is None. Collective.
        """
        comm = self._line_slabs.comm
        line_mask = np.ones(self._line_slabs.own_shape) if mask is None else mask
        row_mask = self._nodes_to_rows.forward(line_mask) > 0
        if comm.size == 1:
            return row_mask, None
        return row_mask, recut(comm, np.count_nonzero(line_mask), np.count_nonzero(row_mask))

    def _folded_weights(self, slabs: Slabs, weights: Array) -> Array:
        """Return the weights of Σ', divided by the factor that the transforms bring in."""
        weights /= self.pipeline.scale  # in place, since `__init__` passes a flat copy
        if 0 in slabs.planes:
            weights[0] /= 2
        return weights

    def _tabulate_spectrum(self) -> list[Array]:
        """Return the tables `even` and `odd`, by the formulas at the top of this file."""
        columns = self.pipeline.columns

        def even_and_odd(block: slice) -> list[Array]:
            spectra = self._transform_first_axis(columns.load(block, sweep=0)).view(complex)
            C = spectra[:, ::2]  # the cosine and the sine parts alternate
            S = spectra[:, 1::2]
            theta, phi = columns.angles(block)
            t = np.exp(1j * theta)
            s = np.exp(-1j * self._width * phi)
            tC = t * C
            tS = t * S
            even = 2 * (C.real + s.real * tC.real - s.imag * tS.real)
            odd = -2 * (S.imag + s.imag * tC.imag + s.real * tS.imag)
            return [even, odd]

        return columns.tabulate(2, even_and_odd)


def _row_width(nodes: int, kernel: Kernel) -> int:
    """Return the length of the rows: near √nodes, and such that the padded array is smallest."""
    root = isqrt(nodes - 1) + 1  # rounded up
    # Try the kernel's fast lengths from 1 to 1.5 times the root, in steps of an eighth.
    # `padded_length` rounds up to one. The transform is twice that long.
    widths = {kernel.padded_length(root + root * eighths // 8) for eighths in range(5)}

    def padded_size(width: int) -> int:
        return width * kernel.padded_length(ceil_div(nodes, width))

    return min(sorted(widths), key=padded_size)
