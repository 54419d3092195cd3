"""The product with a symmetric multilevel Toeplitz matrix, without forming the padded array.

The product y[i] = Σ_j w[|i - j|] x[j] is a convolution. If x is padded with zeros to at least twice
its length along each axis, the convolution can be taken as periodic, and a Fourier transform makes
it a multiplication. This is the usual circulant embedding (Chan and Ng, 1996).

The multiplier is the transform of the weights. They are even along each axis, and are given for
the offsets k ≥ 0 alone. So (see columns.py)

    W(θ) = Σ_{k ≥ 0} m(k) w[k] Π_a cos(k_a θ_a),

where m(k) = 2^(number of axes with k_a ≠ 0) counts the mirror images of k. This is the cosine part,
along every axis, of the padded transform of m·w. So the pipeline that transforms x also computes W.

Along a closed axis nothing is padded, and m = 1. There the weights are the line that the axis's
basis transforms into the eigenvalues. On a periodic axis that is the first column of the matrix.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy

import numpy as np

from ..arguments import Array
from ..boundaries import Boundaries, exterior
from .convolution_sum import ConvolutionSum
from .kernels import Basis, Diagonal, Kernel
from .layout import Slabs
from .packing import PLAIN, Diagonals
from .pipeline import Logger, Pipeline, unlogged


class Convolution:
    """The matrix T with (T x)[i] = Σ_j weights[|i - j|] x[j].

    `weights` and `mask` are this rank's slabs. Vectors hold the nodes where `mask` is true, or all
    nodes if it is None. A single exterior axis needs a `LineConvolution`. Creating it is
    collective.
    """

    def __init__(
        self,
        slabs: Slabs,
        weights: Array,
        kernel: Kernel,
        mask: Array | None = None,
        log: Logger = unlogged,
        boundaries: Boundaries | None = None,
    ) -> None:
        self._boundaries = boundaries or exterior(len(slabs.shape))
        self.pipeline = Pipeline(slabs, _bases(slabs, self._boundaries, kernel), kernel, log, "FFT")
        self._sum: ConvolutionSum | None = None  # set by `summed`

        unmasked_jobs = self.pipeline.row_jobs(None)
        self._jobs = unmasked_jobs if mask is None else self.pipeline.row_jobs(mask)

        folded = self._folded_weights(slabs, weights)
        self.pipeline.first_pass(unmasked_jobs, folded.reshape(-1), PLAIN)
        del folded  # the tables need the memory
        self._tables = self._tabulate_spectrum()

    def apply(self, x: Array, y: Array, diagonals: Diagonals = PLAIN) -> None:
        """Set y = left·T(right·x) + added·x. Collective.

        x and y are contiguous, and may be one array.
        """
        if self._sum is None:
            self.pipeline.apply(self._jobs, x.reshape(-1), y.reshape(-1), diagonals, self._tables)
        else:
            self._sum.apply(x.reshape(-1), y.reshape(-1), diagonals)

    def summed(self, terms: Sequence[tuple[Diagonal, Convolution]]) -> Convolution:
        """Return Σ scale·convolution over the `terms`, on this one's unknowns. Collective.

        A scale is a number or a slab. The convolutions must all have this one's slabs and kernel.
        """
        scales = [scale for scale, _ in terms]
        tables = [convolution._tables for _, convolution in terms]
        result = copy(self)
        result._sum = ConvolutionSum(self.pipeline, self._jobs, tables, scales)
        return result

    def masked(self, mask: Array | None) -> Convolution:
        """Return the same convolution for vectors that hold the nodes in `mask`. Collective."""
        result = copy(self)
        result._jobs = self.pipeline.row_jobs(mask)
        return result

    def _folded_weights(self, slabs: Slabs, weights: Array) -> Array:
        """Return m·w, divided by the factor that the unnormalised transforms bring in."""
        padded_axes = [axis for axis, kind in enumerate(self._boundaries) if not kind.is_closed]
        folded = weights * (2 ** len(padded_axes) / self.pipeline.scale)
        for axis in padded_axes:
            if 0 in slabs.box[axis]:  # which is its own mirror image
                folded.swapaxes(0, axis)[0] /= 2
        return folded

    def _tabulate_spectrum(self) -> list[Array]:
        """Return the table of W, once the folded weights have been through the first pass."""
        columns = self.pipeline.columns
        first, second, *_ = self.pipeline.bases

        def spectrum(block: slice) -> list[Array]:
            # The cosine part comes first: it is sweep 0 in 3D, and every other channel.
            cosine_lines = columns.load(block, sweep=0)[:, :: second.parts]
            return [self._transform_first_axis(cosine_lines)[..., :: first.parts]]

        return columns.tabulate(1, spectrum)

    def _transform_first_axis(self, lines: Array) -> Array:
        """Return all parts of the lines' transforms along the first axis."""
        basis = self.pipeline.bases[0]
        sheets, line_count, _ = lines.shape
        spectra = np.empty((sheets, line_count, basis.parts * len(basis.angles)))
        basis.forward(lines, [spectra])
        return spectra


class Multiplier(Convolution):
    """A `Convolution` on closed axes alone, which is given by its eigenvalues.

    `eigenvalues` takes a broadcastable array of angles for each axis. They enter the table as they
    are, so that the smallest keep all their digits.
    """

    def __init__(
        self,
        slabs: Slabs,
        eigenvalues: Callable[[Sequence[Array]], Array],
        kernel: Kernel,
        mask: Array | None,
        log: Logger,
        boundaries: Boundaries,
    ) -> None:
        pipeline = Pipeline(slabs, _bases(slabs, boundaries, kernel), kernel, log, "FFT")
        self.pipeline = pipeline
        self._sum = None
        self._jobs = pipeline.row_jobs(mask)
        self._tables = pipeline.table_of(lambda angles: eigenvalues(angles) / pipeline.scale, 0.0)


def _bases(slabs: Slabs, boundaries: Boundaries, kernel: Kernel) -> list[Basis]:
    """Return a padded basis for each exterior axis, and its own for each closed one."""
    # The lines along the first axis are the parts of the second.
    lines_per_entry = 1 if boundaries[1:] and boundaries[1].is_closed else 2
    return [
        kernel.closed(boundary, nodes, lines=slabs.size // nodes)
        if boundary.is_closed
        else kernel.padded(nodes, lines_per_entry)
        for boundary, nodes in zip(boundaries, slabs.shape, strict=True)
    ]
