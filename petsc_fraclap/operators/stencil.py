"""The Toeplitz part of an operator: the costly part, which never changes and which Mats share."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np

from ..arguments import Array
from ..geometry.lattice import Lattice
from ..runtime.collective import on_root, together
from ..runtime.events import logged
from ..runtime.libraries import PETSc
from ..toeplitz import PLAIN, Convolution, Diagonals, Kernel, LineConvolution, SineSolver
from ..weights import Symbol, compact_weights


class Stencil:
    """The matrix T of `symbol` on the unknowns of `lattice`."""

    def __init__(self, lattice: Lattice, symbol: Symbol, scheme: str, kernel: Kernel) -> None:
        self.lattice, self.symbol, self.scheme, self.kernel = lattice, symbol, scheme, kernel
        comm, slabs = lattice.comm, lattice.slabs
        with logged("Weights"):
            compact = on_root(
                comm, lambda: compact_weights(symbol, lattice.shape, lattice.spacing, scheme)
            )
            with together(comm):
                weights = compact.expand(slabs.planes)
            PETSc.Log.logFlops(compact.flops_per_weight * weights.size)
            self.diagonal = comm.bcast(float(weights.flat[0]) if comm.rank == 0 else None)
        product = LineConvolution if lattice.dim == 1 else Convolution
        self.convolution = product(slabs, weights, kernel, lattice.mask, logged)

    def apply(self, x: Array, y: Array, diagonals: Diagonals = PLAIN) -> None:
        self.lattice.apply(self.convolution.apply, x, y, diagonals)

    def times(self, x: Array) -> Array:
        y = np.empty_like(x)
        self.apply(x, y)
        return y

    def on(self, lattice: Lattice) -> Stencil:
        """The same operator on other nodes."""
        return Stencil(lattice, self.symbol, self.scheme, self.kernel)

    def in_order_of(self, lattice: Lattice) -> Stencil:
        """The same matrix, for the same unknowns in another order."""
        twin = copy(self)
        twin.lattice = lattice
        return twin

    def symbol_at(self, angles: Sequence[Array | float]) -> Array:
        """The symbol at ξ = angle / spacing."""
        pairs = zip(angles, self.lattice.spacing, strict=True)
        return self.symbol(sum((angle / h) ** 2 for angle, h in pairs))

    @property
    def lowest(self) -> float:
        """About the smallest eigenvalue on the whole box."""
        return float(self.symbol_at([np.pi / (n + 1) for n in self.lattice.shape]))

    @property
    def highest(self) -> float:
        """A bound on the largest eigenvalue."""
        return float(self.symbol_at([np.pi] * self.lattice.dim))

    @property
    def is_singular(self) -> bool:
        """The `ball` symbol vanishes in the corners of the frequency cube."""
        return self.scheme == "ball" and self.lattice.dim > 1

    @cached_property
    def sine_solver(self) -> SineSolver:
        """The τ matrix: the nearest thing to T that a fast transform inverts."""
        lattice = self.lattice
        return SineSolver(lattice.slabs, self.symbol_at, self.kernel, lattice.mask, logged)
