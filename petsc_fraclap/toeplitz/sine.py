"""Solving with a matrix that the type-I sine transform diagonalises."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy

from ..arguments import Array
from .kernels import Kernel, Unchanged
from .layout import Slabs
from .packing import PLAIN, Diagonals
from .pipeline import Logger, Pipeline, unlogged


class SineSolver:
    """y = S (eigenvalues + shift)⁻¹ S x, with S the orthogonal sine transform of all axes.

    `eigenvalues` takes the angles πk/(n+1), k = 1 .. n, as one broadcastable array per axis.
    x and y hold the nodes where `mask` is true. A line is one column, so it goes to rank 0.
    """

    def __init__(
        self,
        slabs: Slabs,
        eigenvalues: Callable[[Sequence[Array]], Array],
        kernel: Kernel,
        mask: Array | None = None,
        log: Logger = unlogged,
    ) -> None:
        dim = len(slabs.shape)
        bases = [kernel.sine(nodes, slabs.size // nodes) for nodes in slabs.shape]
        self.paths = sorted({basis.path for basis in bases})
        if dim == 1:
            slabs, bases = Slabs(slabs.comm, (*slabs.shape, 1)), [*bases, Unchanged()]
        self.pipeline = pipeline = Pipeline(slabs, bases, kernel, log, "Sine")
        self._jobs, columns = pipeline.row_jobs(mask), pipeline.columns

        def scaled(block: slice) -> list[Array]:
            values = pipeline.scale * eigenvalues(columns.angles(block)[:dim])
            return [values.reshape(1, 1, -1) if dim == 1 else values]

        self._eigenvalues = columns.tabulate(1, scaled)

    def masked(self, mask: Array | None) -> SineSolver:
        """The same eigenvalues, for vectors that hold other nodes."""
        twin = copy(self)
        twin._jobs = self.pipeline.row_jobs(mask)
        return twin

    def apply(self, x: Array, y: Array, diagonals: Diagonals = PLAIN, shift: float = 0) -> None:
        """Collective. x and y are contiguous, and may be one array."""
        x, y, shift = x.reshape(-1), y.reshape(-1), shift * self.pipeline.scale
        self.pipeline.apply(self._jobs, x, y, diagonals, self._eigenvalues, shift)
