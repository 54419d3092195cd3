"""The product in 1D. Cut into rows, a line goes through the 2D pipeline, on all ranks.

Node j becomes (a, b) with j = a·width + b, and the weight of an offset (a, b) is that of
a·width + b. So the matrix is Toeplitz on two levels, though no longer even along each.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from math import isqrt

import numpy as np

from ..arguments import Array
from .convolution import Convolution
from .exchange import Redistribution, recut
from .kernels import Diagonal, Kernel
from .layout import Slabs
from .packing import PLAIN, Diagonals
from .pipeline import Logger, unlogged


class LineConvolution(Convolution):
    def __init__(
        self,
        slabs: Slabs,
        weights: Array,
        kernel: Kernel,
        mask: Array | None = None,
        log: Logger = unlogged,
    ) -> None:
        comm, (nodes,) = slabs.comm, slabs.shape
        self._width = width = _row_width(nodes, kernel)
        rows = Slabs(comm, (-(-nodes // width), width))
        own = range(width * rows.planes.start, width * rows.planes.stop)
        self._slabs, self._to_rows = slabs, Redistribution(comm, slabs.box, (own,))
        inside, self._alignment = self._in_rows(mask)
        super().__init__(rows, self._to_rows.forward(weights), kernel, inside, log)

    def masked(self, mask: Array | None) -> Convolution:
        twin = copy(self)
        inside, twin._alignment = self._in_rows(mask)
        return Convolution.masked(twin, inside)

    def summed(self, terms: Sequence[tuple[Diagonal, Convolution]]) -> Convolution:
        def in_rows(scale: Diagonal) -> Diagonal:
            return self._to_rows.forward(scale) if isinstance(scale, np.ndarray) else scale

        return super().summed([(in_rows(scale), convolution) for scale, convolution in terms])

    def apply(self, x: Array, y: Array, diagonals: Diagonals = PLAIN) -> None:
        if (alignment := self._alignment) is None:
            super().apply(x, y, diagonals)
            return

        def product(values: Array) -> Array:
            aligned = alignment.forward(values)
            Convolution.apply(self, aligned, aligned)
            return alignment.backward(aligned)

        diagonals.around(product, x, y)

    def _in_rows(self, mask: Array | None) -> tuple[Array, Redistribution | None]:
        """The mask of the rows, and how ranks pass on a few unknowns to have whole rows."""
        comm, mask = self._slabs.comm, np.ones(self._slabs.own_shape) if mask is None else mask
        inside = self._to_rows.forward(mask) > 0
        counts = np.count_nonzero(mask), np.count_nonzero(inside)
        return inside, recut(comm, *counts) if comm.size > 1 else None

    def _one_sided(self, slabs: Slabs, weights: Array) -> Array:
        weights /= self.pipeline.scale
        if 0 in slabs.planes:
            weights[0] /= 2
        return weights

    def _tabulate(self) -> list[Array]:
        """The parts of the spectrum that are even and odd in the first axis's angle."""
        columns = self.pipeline.columns

        def even_and_odd(block: slice) -> list[Array]:
            spectra, (along, across) = self._spectra(columns.lines(block)), columns.angles(block)
            # Each weight stands at (a, b) and at (a + 1, b - width).
            turn, shift = np.exp(1j * along), np.exp(-1j * self._width * across)
            cosines, sines = spectra[:, ::2], spectra[:, 1::2]
            turned_cosines, turned_sines = turn * cosines, turn * sines
            even = cosines.real + shift.real * turned_cosines.real - shift.imag * turned_sines.real
            odd = sines.imag + shift.imag * turned_cosines.imag + shift.real * turned_sines.imag
            return [2 * even, -2 * odd]

        return columns.tabulate(2, even_and_odd)


def _row_width(nodes: int, kernel: Kernel) -> int:
    """Near the square root, and with the least padding."""
    root = isqrt(nodes - 1) + 1
    widths = {kernel.padded_length(root + root * step // 8) for step in range(5)}
    return min(sorted(widths), key=lambda width: width * kernel.padded_length(-(-nodes // width)))
