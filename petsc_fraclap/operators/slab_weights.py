"""The weights of a symbol on a lattice: rank 0 compresses them, and each rank expands its slab."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..arguments import Array
from ..geometry.lattice import Lattice
from ..runtime.collective import on_root, reduce, together
from ..runtime.events import logged
from ..runtime.libraries import PETSc
from ..weights import CompactWeights, ImageWeights, Symbol, images
from .horizon import HorizonWeights


class SlabWeights:
    """The sum of the weights of all powers. Its methods are collective."""

    def __init__(self, lattice: Lattice, symbol: Symbol) -> None:
        whole = Symbol(tuple(power for power in symbol.powers if not power.has_horizon))
        truncated = [power for power in symbol.powers if power.has_horizon]
        self._parts: list[_WholeWeights | HorizonWeights] = []
        with logged("Weights"):
            if whole.powers:
                self._parts.append(_WholeWeights(lattice, whole))
            self._parts += [HorizonWeights(lattice, power) for power in truncated]

    def generating(self) -> Array:
        """Return this rank's slab of the array that a `Convolution` takes as its weights.

        Unless an axis reflects, those are the entries at the offsets 0 .. nodes - 1.
        """
        with logged("Weights"):
            slabs = (part.generating() for part in self._parts)
            return sum(slabs, start=next(slabs))

    def nearest(self) -> list[float]:
        """Return the weight at the offset 0, and at one step along each axis, without mirrors."""
        with logged("Weights"):
            return np.sum([part.nearest() for part in self._parts], axis=0).tolist()

    def diagonal(self) -> Array:
        """Return this rank's slab of the matrix's diagonal, on a lattice with closed axes."""
        with logged("Weights"):
            slabs = (part.diagonal() for part in self._parts)
            return sum(slabs, start=next(slabs))


class _WholeWeights:
    """The same for powers without a horizon."""

    def __init__(self, lattice: Lattice, symbol: Symbol) -> None:
        self._lattice = lattice
        arguments = symbol, lattice.shape, lattice.spacing
        self._compact: CompactWeights | ImageWeights
        if lattice.closed_axes:
            create = partial(ImageWeights, *arguments, lattice.boundaries)
            self._compact = on_root(lattice.comm, create)
        else:
            self._compact = on_root(lattice.comm, partial(CompactWeights, *arguments))
        self._slab: Array | None = None

    def generating(self) -> Array:
        if self._slab is None:
            with together(self._lattice.comm):
                self._slab = self._compact.expand(self._lattice.slabs.planes)
            PETSc.Log.logFlops(self._compact.flops_per_weight * self._slab.size)
        return self._slab

    def nearest(self) -> list[float]:
        if isinstance(self._compact, ImageWeights):
            return self._compact.nearest()
        lattice = self._lattice
        weights = self.generating()
        own = []
        for offset in images.nearest_offsets(lattice.dim):
            index = (offset[0] - lattice.slabs.planes.start, *offset[1:])
            is_own = all(0 <= i < length for i, length in zip(index, weights.shape, strict=True))
            own.append(weights[index] if is_own else 0)
        return reduce(lattice.comm, own).tolist()

    def diagonal(self) -> Array:
        assert isinstance(self._compact, ImageWeights)
        return self._compact.diagonal(self._lattice.slabs.planes)
