"""The product with a symmetric multilevel Toeplitz matrix, without forming the padded array."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy

import numpy as np

from ..arguments import Array
from .fan import Fan
from .kernels import Diagonal, Kernel
from .layout import Slabs
from .packing import PLAIN, Diagonals
from .pipeline import Logger, Pipeline, unlogged


class Convolution:
    """y[i] = Σ_j weights[|i - j|] x[j], in two or three dimensions.

    `weights` and `mask` are this rank's slabs, and x and y hold the nodes where `mask` is true.
    """

    _fan: Fan | None = None

    def __init__(
        self,
        slabs: Slabs,
        weights: Array,
        kernel: Kernel,
        mask: Array | None = None,
        log: Logger = unlogged,
    ) -> None:
        bases = [kernel.padded(nodes) for nodes in slabs.shape]
        self._first, self.pipeline = bases[0], Pipeline(slabs, bases, kernel, log, "FFT")
        unmasked = self.pipeline.row_jobs(None)
        self._jobs = unmasked if mask is None else self.pipeline.row_jobs(mask)
        self.pipeline.start(unmasked, self._one_sided(slabs, weights).reshape(-1), PLAIN)
        self._spectrum = self._tabulate()

    def apply(self, x: Array, y: Array, diagonals: Diagonals = PLAIN) -> None:
        """Collective. x and y are contiguous, and may be one array."""
        if self._fan is not None:
            self._fan.apply(x.reshape(-1), y.reshape(-1), diagonals)
            return
        self.pipeline.apply(self._jobs, x.reshape(-1), y.reshape(-1), diagonals, self._spectrum)

    def summed(self, terms: Sequence[tuple[Diagonal, Convolution]]) -> Convolution:
        """Σ scale·convolution on our unknowns, with scales that are numbers or slabs. Collective.

        They must all have our slabs and our kernel.
        """
        twin, tables = copy(self), [convolution._spectrum for _, convolution in terms]
        twin._fan = Fan(self.pipeline, self._jobs, tables, [scale for scale, _ in terms])
        return twin

    def masked(self, mask: Array | None) -> Convolution:
        """The same weights, for vectors that hold other nodes. Collective."""
        twin = copy(self)
        twin._jobs = self.pipeline.row_jobs(mask)
        return twin

    def _one_sided(self, slabs: Slabs, weights: Array) -> Array:
        """Each weight stands for its mirror images too, and undoes the transforms' scale."""
        weights = weights * (2**weights.ndim / self.pipeline.scale)
        for axis, span in enumerate(slabs.box):
            if 0 in span:
                weights.swapaxes(0, axis)[0] /= 2
        return weights

    def _tabulate(self) -> list[Array]:
        """The weights are even along each axis, so their spectrum is a sum of cosines."""
        columns = self.pipeline.columns
        return columns.tabulate(1, lambda block: [self._spectra(columns.lines(block)[:, ::2]).real])

    def _spectra(self, lines: Array) -> Array:
        spectra = np.empty((*lines.shape[:2], len(self._first.angles)), dtype=complex)
        self._first.forward(lines, [spectra.view(float)])
        return spectra
