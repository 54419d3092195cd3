"""The product's transform of the last axis, on which the data is real.

A row is padded to 2M and transformed at the angles π(k + 1/2)/M. Half of those mirror the others,
and the other half are one complex FFT of length M after a twist. That needs no padding in memory,
and on short rows is faster than a real FFT of length 2M.
"""

import numpy as np

from ..arguments import Array
from .fft import buffer, plan
from .pipeline import Pipeline


class Rows:
    def __init__(self, pipeline: Pipeline, library: str) -> None:
        self._pipeline, self._nodes = pipeline, pipeline.shape[2]
        length = pipeline.frequencies
        # `_real` keeps its zero imaginary part and padding: NumPy is slow to mix types.
        self._real, self._twisted, self._twist = (
            buffer((*pipeline.row_batch, length)) for _ in range(3)
        )
        self._twist[...] = np.exp(-0.5j * np.pi * np.arange(length) / length)
        self._untwist = self._twist.conj()
        self._plans = []
        for transformed in pipeline.transformed_blocks:
            twisted = self._twisted[: len(transformed), : transformed.shape[1]]
            forward = plan(library, twisted, transformed)
            self._plans.append((forward, plan(library, transformed, twisted, inverse=True)))

    def forward(self, slab: Array) -> None:
        blocks = self._pipeline.row_blocks(slab)
        for (rows, transformed), (transform, _) in zip(blocks, self._plans, strict=True):
            self._real.real[tuple(map(slice, rows.shape))] = rows
            np.multiply(self._real, self._twist, out=self._twisted)
            transformed[...] = transform()

    def backward(self, slab: Array) -> None:
        """M times the inverse of `forward`."""
        blocks = self._pipeline.row_blocks(slab)
        for (rows, _), (_, transform) in zip(blocks, self._plans, strict=True):
            twisted = transform()
            twisted *= self._untwist[: len(rows), : rows.shape[1]]
            rows[...] = twisted.real[..., : self._nodes]
