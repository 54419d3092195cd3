"""A weighted sum of convolutions of one vector, which share its forward transform.

    y = Σ_k scale_k · F⁻¹ W_k F x

An operator of variable order has this form. With K terms it takes 1 + K transforms, not 2K.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from math import prod

import numpy as np

from ..arguments import Array
from .kernels import Diagonal
from .memory import scratch
from .packing import Diagonals
from .pipeline import Pipeline, RowJob
from .threads import for_each


class ConvolutionSum:
    """The matrix T = Σ_k scales[k]·(the convolution with tables[k]).

    A scale is a number or a slab. `pipeline` transforms x, and `jobs` are its row jobs.

    Each term has exchange buffers of its own. So the spectrum of a block serves all terms while it
    is in cache, and all terms are added to a block of rows while that is in cache. If the terms
    took turns in one buffer, memory traffic would limit the speed, not arithmetic.
    """

    def __init__(
        self,
        pipeline: Pipeline,
        jobs: list[RowJob],
        tables: Sequence[Sequence[Array]],
        scales: Sequence[Diagonal],
    ) -> None:
        self._input_pipeline = pipeline
        self._jobs = jobs
        self._tables = tables
        # The first term overwrites the transform of x, a block at a time, after it has been read.
        self._term_pipelines = [pipeline]
        self._term_pipelines += map(pipeline.with_other_buffers, range(1, len(tables)))
        self._scales = [_split_by_job(scale, jobs) for scale in scales]

    def apply(self, x: Array, y: Array, diagonals: Diagonals) -> None:
        """Set y = left·T(right·x) + added·x. Collective.

        x and y are flat and contiguous, and may be one array.
        """
        pipeline = self._input_pipeline
        threads = pipeline.kernel.threads
        terms = len(self._term_pipelines)

        def transform_back(job_index: int) -> None:
            fill = partial(self._add_terms, job_index)
            self._jobs[job_index].rows.write(fill, x, y, diagonals)

        pipeline.first_pass(self._jobs, x, diagonals)
        # `columns.flops` counts two transforms. Here there is one forward, and one back per term.
        with pipeline.logged(pipeline.columns.flops * (1 + terms) / 2):
            for_each(pipeline.columns.blocks, self._filter_for_each_term, threads)
        for term_pipeline in self._term_pipelines:
            term_pipeline.exchange_back()
        with pipeline.logged(terms * pipeline.row_flops):
            for_each(range(len(self._jobs)), transform_back, threads)

    def _filter_for_each_term(self, block: slice) -> None:
        """Run the middle pass on a block, and leave each term's result in that term's buffer."""
        columns = self._input_pipeline.columns
        for sweep in columns.sweeps:
            spectra = columns.analyse(block, sweep)
            for pipeline, tables in zip(self._term_pipelines, self._tables, strict=True):
                pipeline.columns.synthesise(block, sweep, spectra, tables)

    def _add_terms(self, job_index: int, block: Array) -> None:
        """Set `block` to the scaled sum of all terms on one job's rows."""
        term_rows = scratch("term", *block.shape)
        total = scratch("sum", block.size)
        for term, pipeline in enumerate(self._term_pipelines):
            pipeline.row_basis.backward(pipeline.pieces_by_tile[job_index], term_rows)
            # Without a mask, `pack` sets total = scale·term_rows + kept·total in one pass.
            scale = self._scales[term][job_index]
            kept = 0.0 if term == 0 else 1.0
            pipeline.kernel.pack(term_rows, None, total, scale, kept, total)
        block[...] = total.reshape(block.shape)


def _split_by_job(scale: Diagonal, jobs: list[RowJob]) -> Sequence[Diagonal]:
    """Return the values of `scale`, a number or a slab, on each job's rows."""
    if not isinstance(scale, np.ndarray):
        return [scale] * len(jobs)
    ends = np.cumsum([prod(job.rows.shape) for job in jobs], dtype=int)
    return np.split(scale.reshape(-1), ends[:-1])
