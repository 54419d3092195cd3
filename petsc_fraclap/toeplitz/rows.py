"""The product's transform of the last axis, on which the data is real. Rows are padded to 2M."""

import numpy as np

from ..arguments import Array
from .fft import Plan, buffer, fast_length, plan
from .pipeline import Pipeline

LONGEST_TWISTED = 256  # beyond this M, a real FFT is the faster one


def row_frequencies(nodes: int) -> int:
    half = fast_length(nodes)
    return half if half <= LONGEST_TWISTED else half + 1


def row_transform(pipeline: Pipeline, library: str) -> "PaddedRows | TwistedRows":
    is_short = pipeline.frequencies <= LONGEST_TWISTED
    return (TwistedRows if is_short else PaddedRows)(pipeline, library)


class PaddedRows:
    """A real FFT of length 2M. `backward` is `scale` times the inverse of `forward`."""

    def __init__(self, pipeline: Pipeline, library: str) -> None:
        self._pipeline, self.scale = pipeline, 2 * pipeline.frequencies - 2
        self._padded, result = (buffer((*pipeline.row_batch, self.scale), float) for _ in range(2))
        self._forward, self._backward = _plans(pipeline, library, self._padded, result)

    def forward(self, slab: Array) -> None:
        for (rows, target), fft in zip(self._pipeline.row_blocks(slab), self._forward, strict=True):
            self._padded[tuple(map(slice, rows.shape))] = rows
            target[...] = fft()

    def backward(self, slab: Array) -> None:
        for (rows, _), fft in zip(self._pipeline.row_blocks(slab), self._backward, strict=True):
            rows[...] = fft()[..., : rows.shape[2]]


class TwistedRows:
    """The same at the angles π(k + 1/2)/M.

    Half of those mirror the others, and the other half are a complex FFT of length M after a twist.
    """

    def __init__(self, pipeline: Pipeline, library: str) -> None:
        self._pipeline, self.scale = pipeline, pipeline.frequencies
        # `_real` keeps its zero imaginary part and padding: NumPy is slow to mix types.
        self._real, self._twisted, self._twist = (
            buffer((*pipeline.row_batch, self.scale)) for _ in range(3)
        )
        self._twist[...] = np.exp(-0.5j * np.pi * np.arange(self.scale) / self.scale)
        self._untwist = self._twist.conj()
        self._forward, self._backward = _plans(pipeline, library, self._twisted, self._twisted)

    def forward(self, slab: Array) -> None:
        for (rows, target), fft in zip(self._pipeline.row_blocks(slab), self._forward, strict=True):
            self._real.real[tuple(map(slice, rows.shape))] = rows
            np.multiply(self._real, self._twist, out=self._twisted)
            target[...] = fft()

    def backward(self, slab: Array) -> None:
        for (rows, _), fft in zip(self._pipeline.row_blocks(slab), self._backward, strict=True):
            twisted = fft()
            twisted *= self._untwist[: len(rows), : rows.shape[1]]
            rows[...] = twisted.real[..., : rows.shape[2]]


def _plans(
    pipeline: Pipeline, library: str, source: Array, result: Array
) -> tuple[list[Plan], list[Plan]]:
    """A plan each way for every block, so that FFTW works directly on the exchange's buffer."""
    forward, backward = [], []
    for transformed in pipeline.transformed_blocks:
        used = tuple(map(slice, transformed.shape[:2]))
        forward.append(plan(library, source[used], transformed))
        backward.append(plan(library, transformed, result[used], inverse=True))
    return forward, backward
