"""Solving with a matrix that the type-I sine transform diagonalises."""

from collections.abc import Callable, Sequence
from math import prod

import numpy as np

from ..arguments import Array
from .fft import buffer, flops
from .layout import Slabs, blocks
from .pipeline import Columns, Logger, Pipeline, batch, three_axes, unlogged
from .sine_lines import sine_lines


class SineSolver:
    """y = S (eigenvalues + shift)⁻¹ S x, with S the orthogonal sine transform of all axes.

    `eigenvalues` takes the angles πk/(n+1), k = 1 .. n, as one broadcastable array per axis.
    Between the passes over the rows, a complex number holds two neighbouring frequencies.
    """

    def __init__(
        self,
        slabs: Slabs,
        eigenvalues: Callable[[Sequence[Array]], Array],
        library: str,
        log: Logger = unlogged,
    ) -> None:
        first, middle, last = three_axes(slabs.shape)
        self.pipeline = pipeline = Pipeline(slabs, (last + 1) // 2, log)
        row_count = prod(pipeline.row_batch)
        self._rows = sine_lines(((row_count + 1) // 2,), last, library)
        self._paired = buffer((*pipeline.row_batch, pipeline.frequencies))

        own = len(pipeline.own_frequencies)
        self._batch = batch(own, 2 * first * middle)
        width = batch(middle, 2 * first * self._batch)
        self._blocks = blocks(middle, width)
        self._first = sine_lines((self._batch, width), first, library)
        self._middle = sine_lines((self._batch, first), middle, library) if middle > 1 else None
        self._shifted = buffer((self._batch, width, 2 * first), float)

        # A pair of transforms multiplies by 2n + 2, and on the columns by (-i)² as well.
        self._norm = (2 * last + 2) * (2 * first + 2) * (2 * middle + 2 if middle > 1 else -1)
        self._eigenvalues = self._tabulate(eigenvalues)
        self._row_flops = flops(len(slabs.planes) * middle / 2, 2 * last + 2)
        self._column_flops = 2 * own * flops(middle, 2 * first + 2)
        if middle > 1:
            self._column_flops += 2 * own * flops(first, 2 * middle + 2)

    def solve(self, x: Array, y: Array, shift: float = 0) -> None:
        """Collective. y must be contiguous, and may be x."""
        pipeline, last = self.pipeline, self.pipeline.shape[2]
        with pipeline.log("Sine", self._row_flops):
            for rows, transformed in pipeline.row_blocks(x):
                paired = self._paired[: rows.shape[0], : rows.shape[1]]
                self._transform_rows(rows, paired.view(float)[..., :last])
                transformed[...] = paired
        with pipeline.column_blocks(self._batch) as block, pipeline.log("Sine", self._column_flops):
            for columns in block:
                self._solve_columns(columns, shift * self._norm)
        with pipeline.log("Sine", self._row_flops):
            for rows, transformed in pipeline.row_blocks(y):
                paired = self._paired[: rows.shape[0], : rows.shape[1]]
                paired[...] = transformed
                self._transform_rows(paired.view(float)[..., :last], rows)
        self._paired[...] = 0  # an odd last axis leaves a spare frequency, which must stay clean

    def _transform_rows(self, source: Array, target: Array) -> None:
        """Twice the transform of real rows, as the real and imaginary parts of half as many."""
        source, target = (rows.reshape(-1, rows.shape[-1]) for rows in (source, target))
        pairs, count = len(source) // 2, (len(source) + 1) // 2
        lines = self._rows.input
        lines.imag[:count] = source[:count]
        lines.real[:pairs] = source[count:]
        lines.real[pairs:count] = 0
        result = self._rows()
        target[:count] = result.real[:count]
        # Not np.negative, which NumPy 2.4 gets wrong for some strides.
        np.multiply(result.imag[:pairs], -1, out=target[count:])

    def _solve_columns(self, columns: Columns, shift: float) -> None:
        eigenvalues = self._eigenvalues[columns.frequencies]
        if self._middle is None:
            columns.load(self._first.input.swapaxes(1, 2))
            columns.store(self._solve_lines(eigenvalues, shift).swapaxes(1, 2))
            return
        columns.load(self._middle.input)
        source, target = self._middle().swapaxes(1, 2), self._middle.input.swapaxes(1, 2)
        for block in self._blocks:
            width = block.stop - block.start
            self._first.input[:, :width] = source[:, block]
            target[:, block] = self._solve_lines(eigenvalues[:, block], shift)[:, :width]
        columns.store(self._middle())

    def _solve_lines(self, eigenvalues: Array, shift: float) -> Array:
        used = slice(eigenvalues.shape[0]), slice(eigenvalues.shape[1])
        if shift:
            eigenvalues = np.add(eigenvalues, shift, out=self._shifted[used])
        lines = self._first.input.view(float)
        np.divide(self._first().view(float)[used], eigenvalues, out=lines[used])
        if len(eigenvalues) < len(lines) or eigenvalues.shape[1] < lines.shape[1]:
            lines[used[0].stop :] = lines[:, used[1].stop :] = 0  # or idle lines grow without bound
        return self._first()

    def _tabulate(self, eigenvalues: Callable[[Sequence[Array]], Array]) -> Array:
        """The scaled eigenvalues as (pair of frequencies, middle, first and place in the pair)."""
        first, middle, last = self.pipeline.shape
        own, dim = self.pipeline.own_frequencies, len(self.pipeline.slabs.shape)
        along_first, along_middle = (np.pi * np.arange(1, n + 1) / (n + 1) for n in (first, middle))
        # A single transform's factor -i swaps the two frequencies of a pair.
        pairs = 2 * np.array(own)[:, None] + ([1, 2] if middle > 1 else [2, 1])
        table = np.empty((len(own), middle, first, 2))
        for block in blocks(len(own), self._batch):
            along_last = np.pi * np.minimum(pairs[block, None, None], last) / (last + 1)
            angles = [along_first[:, None], along_middle[:, None, None], along_last]
            table[block] = self._norm * eigenvalues([angles[0], *angles[4 - dim :]])
        return table.reshape(len(own), middle, 2 * first)
