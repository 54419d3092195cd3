"""The Toeplitz part of an operator: the costly part, which never changes and which Mats share."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ..arguments import Array
from ..geometry.lattice import Lattice
from ..runtime.collective import together
from ..runtime.events import logged
from ..runtime.libraries import PETSc
from ..toeplitz import Convolution, SineSolver
from ..weights import Symbol, compact_weights


class Stencil:
    """The matrix T of `symbol` on the unknowns of `lattice`."""

    def __init__(self, lattice: Lattice, symbol: Symbol, scheme: str, library: str) -> None:
        self.lattice, self.symbol, self.scheme, self.library = lattice, symbol, scheme, library
        comm, slabs = lattice.comm, lattice.slabs
        with logged("Weights"):
            compact = None
            with together(comm):
                if comm.rank == 0:
                    compact = compact_weights(symbol, lattice.shape, lattice.spacing, scheme)
            compact = comm.bcast(compact)
            with together(comm):
                weights = compact.expand(slabs.planes)
            PETSc.Log.logFlops(compact.flops_per_weight * weights.size)
            self.diagonal = comm.bcast(float(weights.flat[0]) if comm.rank == 0 else None)
        self.convolution = Convolution(slabs, weights, library, logged)

    def apply(self, x: Array, y: Array) -> None:
        result = self.lattice.result_slab(y)
        self.convolution.apply(self.lattice.to_slab(x), result)
        self.lattice.from_slab(result, y)

    def times(self, x: Array) -> Array:
        y = np.empty_like(x)
        self.apply(x, y)
        return y

    def on(self, lattice: Lattice) -> Stencil:
        """The same operator on other nodes."""
        return Stencil(lattice, self.symbol, self.scheme, self.library)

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
        return SineSolver(self.lattice.slabs, self.symbol_at, self.library, logged)
