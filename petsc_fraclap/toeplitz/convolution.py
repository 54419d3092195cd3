"""The product with a symmetric multilevel Toeplitz matrix, without forming the padded array."""

import numpy as np
import scipy.fft

from ..arguments import Array
from .fft import buffer, fast_length, flops, plan
from .layout import Slabs, blocks
from .pipeline import Columns, Logger, Pipeline, batch, three_axes, unlogged


def padded_length(nodes: int) -> int:
    # Not 2n - 1: the offsets n - 1 and 1 - n have the same weight, and may share a place.
    return fast_length(2 * nodes - 2)


class Convolution:
    """y[i] = Σ_j weights[|i - j|] x[j]. `weights`, x and y are this rank's slabs."""

    def __init__(self, slabs: Slabs, weights: Array, library: str, log: Logger = unlogged) -> None:
        first, middle, _ = three_axes(slabs.shape)
        self.lengths = long_first, long_middle, long_last = tuple(
            map(padded_length, three_axes(slabs.shape))
        )
        self.pipeline = pipeline = Pipeline(slabs, long_last // 2 + 1, log)
        self._padded_rows = buffer((*pipeline.row_batch, long_last), float)
        self._row_spectra = buffer((*pipeline.row_batch, pipeline.frequencies))
        self._rows_forward = plan(library, self._padded_rows, self._row_spectra)
        self._rows_back = plan(
            library, self._row_spectra, buffer(self._padded_rows.shape, float), True
        )

        own = len(pipeline.own_frequencies)
        self._batch = batch(own, long_first * long_middle)
        self._columns: _Lines | _Planes = (
            _Lines((1, self._batch, 1), first, library)
            if middle == 1
            else _Planes(self._batch, first, middle, library)
        )
        self._row_flops = flops(len(slabs.planes) * middle / 2, long_last)
        self._column_flops = (
            2
            * own
            * (
                flops(first, long_middle)
                + flops(long_middle, long_first)
                + long_first * long_middle
            )
        )
        self._spectrum = self._transform_weights(weights)

    def apply(self, x: Array, y: Array) -> None:
        """Collective. y must be contiguous, and may be x."""
        pipeline, last = self.pipeline, self.pipeline.shape[2]
        with pipeline.log("FFT", self._row_flops):
            for rows, transformed in pipeline.row_blocks(x):
                planes, count, _ = rows.shape
                self._padded_rows[:planes, :count, :last] = rows
                transformed[...] = self._rows_forward()[:planes, :count]
        with pipeline.column_blocks(self._batch) as block, pipeline.log("FFT", self._column_flops):
            for columns in block:
                self._columns.convolve(columns, self._spectrum[columns.frequencies])
        with pipeline.log("FFT", self._row_flops):
            for rows, transformed in pipeline.row_blocks(y):
                planes, count, _ = rows.shape
                self._row_spectra[:planes, :count] = transformed
                rows[...] = self._rows_back()[:planes, :count, :last]

    def _transform_weights(self, weights: Array) -> Array:
        """The circulant's eigenvalues, (last, middle, first). They are even: half of each axis."""
        pipeline, (first, middle, _) = self.pipeline, self.pipeline.shape
        long_first, long_middle, long_last = self.lengths
        for rows, transformed in pipeline.row_blocks(weights):
            transformed[...] = _even_transform(rows, long_last)
        own = len(pipeline.own_frequencies)
        spectrum = np.empty((own, long_middle // 2 + 1, long_first // 2 + 1))
        loaded = np.zeros((self._batch, first, middle), dtype=complex)
        with pipeline.column_blocks(self._batch) as block:
            for columns in block:
                columns.load(loaded)
                partial = _even_transform(loaded.real[: columns.count], long_middle)
                spectrum[columns.frequencies] = _even_transform(partial.swapaxes(1, 2), long_first)
        spectrum /= long_first * long_middle * long_last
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


class _Lines:
    """Pads, transforms, multiplies and inverts lines along the first axis.

    Their batch is (sides, frequencies, middle); the sides share their multipliers.
    """

    def __init__(self, batch_shape: tuple[int, int, int], nodes: int, library: str) -> None:
        self._nodes, length = nodes, padded_length(nodes)
        padded, spectra, result = (buffer((*batch_shape, length)) for _ in range(3))
        self.input = padded[..., :nodes]
        self._forward = plan(library, padded, spectra)
        self._back = plan(library, spectra, result, inverse=True)
        self._spectra = spectra
        self._multipliers = buffer(padded.shape[1:])

    def run(self, spectrum: Array) -> Array:
        count, width, half = spectrum.shape
        multipliers = self._multipliers[:count, :width]
        # Unfolded and made complex first: NumPy is fastest on contiguous arrays of one type.
        multipliers[..., :half] = spectrum
        multipliers[..., half:] = spectrum[..., multipliers.shape[-1] - half : 0 : -1]
        for side, product in zip(self._forward(), self._spectra, strict=True):
            np.multiply(side, self._multipliers, out=product)
        return self._back()[..., : self._nodes]

    def convolve(self, columns: Columns, spectrum: Array) -> None:
        columns.load(self.input[0].swapaxes(1, 2))
        columns.store(self.run(spectrum)[0].swapaxes(1, 2))


class _Planes:
    """The same for planes: the middle axis first, on the rows that are not padding."""

    def __init__(self, count: int, first: int, middle: int, library: str) -> None:
        self._middle, length = middle, padded_length(middle)
        self._padded = buffer((count, first, length))
        # The spare columns break the power-of-two stride, and give frequency 0 a mirror image.
        self._spectra = buffer((count, first, length + 4))
        self._forward = plan(library, self._padded, self._spectra[..., :length])
        self._back = plan(library, self._spectra[..., :length], buffer(self._padded.shape), True)
        width = batch(length // 2 + 1, count * padded_length(first))
        self._lines = _Lines((2, count, width), first, library)
        lines = self._spectra.swapaxes(1, 2)
        self._blocks = [
            (block, lines[:, block], lines[:, length::-1][:, block])
            for block in blocks(length // 2 + 1, width)
        ]

    def convolve(self, columns: Columns, spectrum: Array) -> None:
        columns.load(self._padded[..., : self._middle])
        self._spectra[..., : self._padded.shape[-1]] = self._forward()
        for block, positive, negative in self._blocks:
            width = positive.shape[1]
            self._lines.input[0, :, :width], self._lines.input[1, :, :width] = positive, negative
            positive[...], negative[...] = self._lines.run(spectrum[:, block])[:, :, :width]
        columns.store(self._back()[..., : self._middle])
