"""Solving with a matrix that the type-I sine transform diagonalises, such as a τ matrix."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy

import numpy as np

from ..arguments import Array
from ..boundaries import Boundaries, exterior
from .kernels import Kernel
from .layout import Slabs
from .packing import PLAIN, Diagonals
from .pipeline import Logger, Pipeline, unlogged


class SineSolver:
    """The matrix T = S (eigenvalues + shift)⁻¹ S, with S the orthogonal sine transform of all axes.

    `eigenvalues` takes the angles πk/(n + 1), k = 1 .. n, as one broadcastable array for each
    axis. Vectors hold the nodes where `mask` is true, or all nodes if it is None.

    A periodic or a Neumann axis has its own basis in place of the sines. Waves that are constant
    along such axes may have the eigenvalue zero. Without a shift, `for_constants` takes its place.

    Attributes
    ----------
    paths
        The names of the code that computes the transforms, for `-ksp_view`.
    """

    def __init__(
        self,
        slabs: Slabs,
        eigenvalues: Callable[[Sequence[Array]], Array],
        kernel: Kernel,
        mask: Array | None = None,
        log: Logger = unlogged,
        boundaries: Boundaries | None = None,
        for_constants: float = np.inf,
    ) -> None:
        boundaries = boundaries or exterior(len(slabs.shape))
        bases = [
            kernel.closed(boundary, nodes, lines=slabs.size // nodes)
            for boundary, nodes in zip(boundaries, slabs.shape, strict=True)
        ]
        self.paths = sorted({basis.path for basis in bases})
        self.pipeline = Pipeline(slabs, bases, kernel, log, "Sine")
        self._jobs = self.pipeline.row_jobs(mask)

        # The transforms are not normalised, so the division removes their factor too.
        scale = self.pipeline.scale
        self._tables = self.pipeline.table_of(lambda angles: scale * eigenvalues(angles), np.inf)

        self._zeros: list[tuple[Array, Array]] = []  # a flat table, and where it is zero
        if any(boundary.keeps_constants for boundary in boundaries):
            entries = (table.reshape(-1) for table in self._tables)
            self._zeros = [(flat, np.flatnonzero(flat == 0)) for flat in entries if not flat.all()]
        self._for_constants = scale * for_constants

    def masked(self, mask: Array | None) -> SineSolver:
        """Return the same solver for vectors that hold the nodes in `mask`."""
        result = copy(self)
        result._jobs = self.pipeline.row_jobs(mask)
        return result

    def apply(self, x: Array, y: Array, diagonals: Diagonals = PLAIN, shift: float = 0) -> None:
        """Set y = left·T(right·x) + added·x. Collective.

        x and y are contiguous, and may be one array.
        """
        for table, places in self._zeros:
            table[places] = 0 if shift else self._for_constants
        scaled_shift = shift * self.pipeline.scale
        self.pipeline.apply(
            self._jobs, x.reshape(-1), y.reshape(-1), diagonals, self._tables, scaled_shift
        )
