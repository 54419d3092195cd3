"""Several convolutions of one vector, which share its forward transform."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..arguments import Array
from .kernels import Diagonal
from .memory import scratch
from .packing import Diagonals
from .pipeline import Pipeline, RowJob
from .threads import for_each


class Fan:
    """Σ_k scales[k] · (the convolution with tables[k]). The scales are numbers or slabs.

    Each term has parcels of its own. So a block's spectrum serves all terms while it is in cache,
    and so does a block of the sum: otherwise memory, not arithmetic, would set the pace.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        jobs: list[RowJob],
        tables: Sequence[Sequence[Array]],
        scales: Sequence[Diagonal],
    ) -> None:
        self._first, self._jobs, self._tables = pipeline, jobs, tables
        self._pipelines = [pipeline, *(pipeline.with_own_parcels() for _ in tables[1:])]
        ends = np.cumsum([np.prod(rows.shape) for rows, _ in jobs], dtype=int)[:-1]
        self._scales = [
            np.split(scale.reshape(-1), ends)
            if isinstance(scale, np.ndarray)
            else [scale] * len(jobs)
            for scale in scales
        ]

    def apply(self, x: Array, y: Array, diagonals: Diagonals) -> None:
        """Collective. x and y are flat and contiguous, and may be one array."""
        first, count = self._first, len(self._pipelines)

        def finish(index: int) -> None:
            self._jobs[index][0].write(partial(self._sum, index), x, y, diagonals)

        first.start(self._jobs, x, diagonals)
        with first.log(first.columns.flops * (1 + count) / 2):
            for_each(first.columns.blocks, self._spread, first.kernel.threads)
        for pipeline in self._pipelines:
            pipeline.exchange_back()
        with first.log(count * first.row_flops):
            for_each(range(len(self._jobs)), finish, first.kernel.threads)

    def _spread(self, block: slice) -> None:
        for part in self._first.columns.parts:
            spectra = self._first.columns.analyse(block, part)
            for pipeline, tables in zip(self._pipelines, self._tables, strict=True):
                pipeline.columns.synthesise(block, part, spectra, tables)

    def _sum(self, index: int, block: Array) -> None:
        term, total = scratch("term", *block.shape), scratch("sum", block.size)
        for k, (pipeline, scales) in enumerate(zip(self._pipelines, self._scales, strict=True)):
            pipeline.rows.backward(pipeline.row_pieces[index], term)
            pipeline.kernel.pack(term, None, total, scales[index], float(k > 0), total)
        block[...] = total.reshape(block.shape)
