"""The matrix of one power with a horizon, from its weights at all offsets within that.

Those may be as many as the nodes, so the ranks share them. weights/truncation.py defines them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from math import prod

import numpy as np

from ..arguments import Array
from ..boundaries import Boundary
from ..geometry.callbacks import plane_blocks
from ..geometry.lattice import Lattice
from ..runtime.collective import on_root, reduce, together
from ..runtime.libraries import PETSc
from ..toeplitz import IndexBox, Redistribution, Slabs, share
from ..weights import Horizon, OffsetBox, Power, TruncatedWeights, images

LinesOf = Callable[[Boundary, int, Array], Array]  # one of the functions of weights/images.py


class HorizonWeights:
    """Has the methods of `SlabWeights`, for such a power. All are collective."""

    def __init__(self, lattice: Lattice, power: Power) -> None:
        horizon = power.decay
        assert isinstance(horizon, Horizon)
        self._lattice = lattice
        shape = [
            1 + horizon.steps(h) * power.acts_along(axis) for axis, h in enumerate(lattice.spacing)
        ]
        if horizon.is_distant:
            shape = list(map(min, shape, lattice.shape))
        self._offsets = Slabs(lattice.comm, tuple(shape))
        self._weights = self._truncated(power)
        if horizon.is_distant:  # the sums differ from the kernel's integrals by (h/δ)² alone
            self._add_to_diagonal(-power.coefficient * horizon.lost_rate(power.alpha))
        else:
            self._match_diffusivity(power, power.coefficient * horizon.diffusivity(power.alpha))
            own_sum = sum(np.sum(box.counts * weights) for box, weights in self._blocks())
            self._add_to_diagonal(-float(reduce(lattice.comm, own_sum)))

    def generating(self) -> Array:
        """Return this rank's slab of the array that a `Convolution` takes as its weights."""
        return self._mapped(images.generating_lines, self._lattice.slabs.box)

    def nearest(self) -> list[float]:
        """Return the weight at the offset 0, and at one step along each axis, without mirrors."""
        dim = self._lattice.dim
        corner = self._mapped(images.nearest_lines, (range(2),) * dim)
        return [float(corner[offset]) for offset in images.nearest_offsets(dim)]

    def diagonal(self) -> Array:
        """Return this rank's slab of the matrix's diagonal."""
        return self._mapped(images.diagonal_lines, self._lattice.slabs.box)

    def _truncated(self, power: Power) -> Array:
        offsets = self._offsets
        create = partial(TruncatedWeights, power, offsets.shape, self._lattice.spacing)
        compact = on_root(offsets.comm, create)
        with together(offsets.comm):
            weights = np.empty(offsets.own_shape)
            for block in plane_blocks(weights.shape):
                weights[block] = compact.expand(offsets.planes[block])
        PETSc.Log.logFlops(compact.flops_per_weight * weights.size)
        return weights

    def _blocks(self) -> Iterator[tuple[OffsetBox, Array]]:
        """Yield some planes of this rank's offsets at a time, with a view of their weights."""
        offsets = self._offsets
        for block in plane_blocks(offsets.own_shape):
            box = OffsetBox(offsets.planes[block], offsets.shape, self._lattice.spacing)
            yield box, self._weights[block]

    def _match_diffusivity(self, power: Power, diffusivity: float) -> None:
        """Scale the weights by their direction, so that each axis has this diffusivity."""
        dim = self._lattice.dim
        own = (box.diffusivities(weights) for box, weights in self._blocks())
        matrix = reduce(self._lattice.comm, sum(own, start=np.zeros((dim, dim))))
        axes = list(power.acting_axes(dim))
        scales = np.linalg.solve(matrix[np.ix_(axes, axes)], np.full(len(axes), diffusivity))
        for box, weights in self._blocks():
            weights *= np.tensordot(scales, box.directions[axes], 1)

    def _add_to_diagonal(self, amount: float) -> None:
        if 0 in self._offsets.planes:
            self._weights.flat[0] += amount

    def _mapped(self, lines_of: LinesOf, target: IndexBox) -> Array:
        """Return a box of the weights with `lines_of` applied along each axis, and 0 beyond."""
        offsets = self._offsets
        comm = offsets.comm
        values = self._weights
        for axis in range(1, values.ndim):
            values = self._along(axis, lines_of, values)

        # The lines along the first axis cross the slabs, so they are shared out anew.
        across = [range(length) for length in values.shape[1:]]
        slab = (offsets.planes, *across)
        if across:
            across[0] = share(len(across[0]), comm.size, comm.rank)
        lines = Redistribution(comm, slab, (range(offsets.shape[0]), *across)).forward(values)
        lines = self._along(0, lines_of, lines)
        is_a_copy = not across and comm.rank > 0  # of the only line
        held = (range(0 if is_a_copy else len(lines)), *across)
        return Redistribution(comm, held, target).forward(lines[: len(held[0])])

    def _along(self, axis: int, lines_of: LinesOf, values: Array) -> Array:
        boundary = self._lattice.boundaries[axis]
        nodes = self._lattice.shape[axis]
        axis_last = np.moveaxis(values, axis, -1)
        *others, length = axis_last.shape
        factors = images.factors_of(boundary, nodes, axis_last.reshape(prod(others), length))
        lines = lines_of(boundary, nodes, factors)
        return np.ascontiguousarray(np.moveaxis(lines.reshape(*others, lines.shape[1]), -1, axis))
