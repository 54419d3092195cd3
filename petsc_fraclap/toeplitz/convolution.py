"""The product with a symmetric multilevel Toeplitz matrix, without forming the padded array."""

import numpy as np
import scipy.fft

from ..arguments import Array
from .columns import Lines, Planes, padded_length
from .fft import flops
from .layout import Slabs
from .pipeline import Logger, Pipeline, batch, three_axes, unlogged
from .rows import row_frequencies, row_transform


class Convolution:
    """y[i] = Σ_j weights[|i - j|] x[j]. `weights`, x and y are this rank's slabs."""

    def __init__(self, slabs: Slabs, weights: Array, library: str, log: Logger = unlogged) -> None:
        first, middle, last = three_axes(slabs.shape)
        self.pipeline = pipeline = Pipeline(slabs, row_frequencies(last), log)
        self._rows = row_transform(pipeline, library)
        self._lengths = long_first, long_middle = padded_length(first), padded_length(middle)
        own = len(pipeline.own_frequencies)
        self._batch = batch(own, long_first * long_middle)
        self._columns: Lines | Planes = (
            Lines((1, self._batch, 1), first, library)
            if middle == 1
            else Planes(self._batch, first, middle, library)
        )
        self._spectrum = self._transform_weights(weights)
        self._row_flops = flops(len(slabs.planes) * middle, pipeline.frequencies)
        per_column = flops(first, long_middle) + flops(long_middle, long_first)
        self._column_flops = 2 * own * (per_column + long_first * long_middle)

    def apply(self, x: Array, y: Array) -> None:
        """Collective. y must be contiguous, and may be x."""
        pipeline = self.pipeline
        with pipeline.log("FFT", self._row_flops):
            self._rows.forward(x)
        with pipeline.column_blocks(self._batch) as block, pipeline.log("FFT", self._column_flops):
            for columns in block:
                self._columns.convolve(columns, self._spectrum[columns.frequencies])
        with pipeline.log("FFT", self._row_flops):
            self._rows.backward(y)

    def _transform_weights(self, weights: Array) -> Array:
        """The eigenvalues of the periodic matrix that contains ours, with the FFTs' scale."""
        pipeline, (first, middle, last) = self.pipeline, self.pipeline.shape
        long_first, long_middle = self._lengths
        both_sides = np.where(np.arange(last) > 0, 2.0, 1.0)
        self._rows.forward(weights.reshape(-1, middle, last) * both_sides)
        own = len(pipeline.own_frequencies)
        spectrum = np.empty((own, long_middle // 2 + 1, long_first // 2 + 1))
        loaded = np.zeros((self._batch, first, middle), dtype=complex)
        with pipeline.column_blocks(self._batch) as block:
            for columns in block:
                columns.load(loaded)
                partial = _even_transform(loaded.real[: columns.count], long_middle)
                spectrum[columns.frequencies] = _even_transform(partial.swapaxes(1, 2), long_first)
        spectrum /= long_first * long_middle * self._rows.scale
        return spectrum


def _even_transform(half: Array, length: int) -> Array:
    """The DFT of the even sequences of `length` that begin with the rows of `half`."""
    if length == 1:
        return half
    both_sides = np.full(half.shape[-1], 2.0)
    both_sides[0] = 1
    if 2 * (len(both_sides) - 1) == length:
        both_sides[-1] = 1
    return scipy.fft.rfft(half * both_sides, length).real
