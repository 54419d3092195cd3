"""The product's work on a block of columns: pad, transform, multiply, invert and crop.

A spectrum is real and even, so it comes as half of each axis: (frequency, middle, first).
"""

from ..arguments import Array
from .fft import PaddedTransform, buffer, fast_length
from .layout import blocks
from .pipeline import Columns, batch


def padded_length(nodes: int) -> int:
    # Not 2n - 1: the offsets n - 1 and 1 - n have the same weight, and may share a place.
    return fast_length(2 * nodes - 2)


class Lines:
    """Lines along the first axis, in a batch (sides, frequencies, middle).

    The sides share their multipliers.
    """

    def __init__(self, batch_shape: tuple[int, int, int], nodes: int, library: str) -> None:
        self._length = padded_length(nodes)
        self._transform = PaddedTransform(batch_shape, nodes, self._length, library)
        self.input = self._transform.input
        self._multipliers = buffer(self._transform.spectra.shape[1:])
        self._reals = self._multipliers.view(float)
        self._sides = list(self._transform.spectra.view(float))

    def run(self, spectrum: Array) -> Array:
        # Unfolded and doubled first: NumPy is fastest on contiguous arrays of real numbers.
        count, width, half = spectrum.shape
        multipliers = self._multipliers[:count, :width, : self._length]
        multipliers.real[..., :half] = multipliers.imag[..., :half] = spectrum
        multipliers[..., half:] = multipliers[..., self._length - half : 0 : -1]
        self._transform.forward()
        for side in self._sides:
            side *= self._reals
        return self._transform.backward()

    def convolve(self, columns: Columns, spectrum: Array) -> None:
        columns.load(self.input[0].swapaxes(1, 2))
        columns.store(self.run(spectrum)[0].swapaxes(1, 2))


class Planes:
    """Planes: the middle axis is transformed first, while the first axis has no padding yet."""

    def __init__(self, count: int, first: int, middle: int, library: str) -> None:
        length = padded_length(middle)
        self._transform = PaddedTransform((count, first), middle, length, library)
        width = batch(length // 2 + 1, 2 * count * padded_length(first))
        self._lines = Lines((2, count, width), first, library)
        # A spare column serves as the mirror image of frequency 0.
        lines = self._transform.spectra.swapaxes(1, 2)
        self._blocks = [
            (block, lines[:, block], lines[:, length::-1][:, block])
            for block in blocks(length // 2 + 1, width)
        ]

    def convolve(self, columns: Columns, spectrum: Array) -> None:
        columns.load(self._transform.input)
        self._transform.forward()
        for block, positive, negative in self._blocks:
            width = positive.shape[1]
            self._lines.input[0, :, :width], self._lines.input[1, :, :width] = positive, negative
            positive[...], negative[...] = self._lines.run(spectrum[:, block])[:, :, :width]
        columns.store(self._transform.backward())
