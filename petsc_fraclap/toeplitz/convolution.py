"""The product with a symmetric multilevel Toeplitz matrix, without forming the padded array."""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arguments import Array
from .kernels import Kernel
from .layout import Slabs
from .packing import PLAIN, Diagonals
from .pipeline import Logger, Pipeline, unlogged


@dataclass
class SharedInput:
    """right·x in Fourier space, for convolutions with the same shape and kernel.

    The first fills it. For the others x is only what is added, until `is_transformed` is reset.
    """

    is_transformed: bool = False
    spectra: list[Array] | None = None


class Convolution:
    """y[i] = Σ_j weights[|i - j|] x[j], in two or three dimensions.

    `weights` and `mask` are this rank's slabs, and x and y hold the nodes where `mask` is true.
    """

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

    def apply(
        self, x: Array, y: Array, diagonals: Diagonals = PLAIN, shared: SharedInput | None = None
    ) -> None:
        """Collective. x and y are contiguous, and may be one array."""
        pipeline, columns, x, y = self.pipeline, self.pipeline.columns, x.reshape(-1), y.reshape(-1)
        if shared is None:
            pipeline.apply(self._jobs, x, y, diagonals, self._spectrum)
            return
        spectra = shared.spectra = shared.spectra or columns.new_spectra()
        if not shared.is_transformed:
            pipeline.start(self._jobs, x, diagonals)
            pipeline.across(partial(columns.analyse, spectra=spectra), share=0.5)
            shared.is_transformed = True
        pipeline.across(partial(columns.synthesise, spectra=spectra, tables=self._spectrum), 0.5)
        pipeline.finish(self._jobs, x, y, diagonals)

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
