"""The finest level, whose residual is a vector of unknowns.

To store it as a slab would almost double the cycle's traffic with memory, which sets its speed. So
each block unpacks the planes that it needs into the cache, on the way down and again on the way up.
"""

from __future__ import annotations

from math import prod
from typing import NamedTuple

import numpy as np

from ...arguments import Array
from ...geometry.lattice import Lattice
from ...toeplitz import Kernel, Patch, Rows, Smoothing, for_each, scratch
from .ghosts import with_ghosts
from .levels import REACH, Hierarchy


class Reading(NamedTuple):
    """Some planes that a block reads, and the rows of those that this rank owns."""

    planes: range
    own: range
    rows: Rows


class FinestLevel:
    """The passes over the finest level, for unknowns in C order. `restrict` is collective."""

    def __init__(self, lattice: Lattice, hierarchy: Hierarchy, kernel: Kernel) -> None:
        level = hierarchy.levels[0]
        self._level = level
        self._kernel = kernel
        mask = lattice.mask
        if level.shape != lattice.shape:  # the ghosts are no unknowns
            mask = with_ghosts(lattice.inside(), lattice.boundaries, lattice.comm.rank == 0, False)
        self._mask = mask
        self._unknowns_before: Array | None = None  # each own plane, and the end of the last
        if mask is not None:
            by_plane = mask.reshape(len(level.planes), prod(level.shape[1:]))
            # NumPy counts a whole array many times faster than along an axis.
            counts = by_plane.ravel() if lattice.dim == 1 else list(map(np.count_nonzero, by_plane))
            self._unknowns_before = np.append(0, np.cumsum(counts, dtype=int))

        self._sent = [
            self._reading(level.halo.held[planes]) for (planes,) in level.halo.sends.values()
        ]
        self._upward = []
        for block in level.blocks:
            planes = level.planes[block]
            around = self._reading(range(planes.start - 1, planes.stop + 1))
            self._upward.append((self._reading(planes), around))

        self._coarse = hierarchy.levels[1] if hierarchy.transfers else None
        self._downward = []
        for block in self._coarse.blocks_below(level) if self._coarse else []:
            assert self._coarse is not None
            planes = self._coarse.planes[block]
            if level.halved[0]:
                # The last plane of a periodic level may meet no fine one, but must read something.
                first = min(2 * planes.start + 1 - REACH, level.shape[0] - 1)
                planes = range(first, 2 * planes.stop + REACH)
            self._downward.append((block, self._reading(planes)))

    def restrict(self, x: Array, right: Array | None, weights: Array | None = None) -> None:
        """Set the residual of the next level, if there is one, to weights · Pᵀ/2^d (right · x)."""
        level = self._level
        coarse = self._coarse
        for reading in self._sent:
            self._unpack(reading, x, right, level.residual)
        level.halo.fill(level.residual.values)

        def restrict_block(job: tuple[slice, Reading]) -> None:
            block, reading = job
            assert coarse is not None
            own_weights = None if weights is None else weights[block]
            source = self._read(reading, x, right)
            self._kernel.restrict(source, coarse.residual_on(block), level.halved, own_weights)

        for_each(self._downward, restrict_block, self._kernel.threads)
        if coarse is not None:
            coarse.ghosts.fold(coarse.own_residual)

    def smooth(self, smoothing: Smoothing, x: Array, y: Array, weights: Array | None) -> None:
        """Set y as `Kernel.smooth` does, for the residual weights · x that was last restricted."""

        def smooth_block(job: tuple[Reading, Reading]) -> None:
            block, around = job
            unknowns = block.rows.unknowns
            if unknowns.start < unknowns.stop:
                level = Smoothing(self._read(around, x, weights), *smoothing[1:])
                own_weights = None if weights is None else weights[unknowns]
                self._kernel.smooth(level, block.planes, block.rows.mask, y[unknowns], own_weights)

        for_each(self._upward, smooth_block, self._kernel.threads)

    def _reading(self, wanted: range) -> Reading:
        """Return the reading of those of the planes that the box has."""
        level = self._level
        planes = range(max(wanted.start, 0), min(wanted.stop, level.shape[0]))
        start = max(planes.start, level.planes.start)
        own = range(start, max(start, min(planes.stop, level.planes.stop)))
        first = own.start - level.planes.start
        last = first + len(own)
        size = len(own) * prod(level.shape[1:])
        shape = (1, 1, size) if len(level.shape) == 1 else (1, -1, level.shape[-1])
        if self._mask is None or self._unknowns_before is None:
            mask = None
            unknowns = slice(first * prod(level.shape[1:]), last * prod(level.shape[1:]))
        else:
            mask = self._mask[first:last].reshape(shape)
            unknowns = slice(int(self._unknowns_before[first]), int(self._unknowns_before[last]))
        return Reading(planes, own, Rows(self._kernel, shape, mask, unknowns))

    def _read(self, reading: Reading, x: Array, right: Array | None) -> Patch:
        """Return right · x on those planes, which is valid until this thread reads another."""
        planes, own, rows = reading
        shape = (len(planes), *self._level.shape[1:])
        if planes == own and rows.mask is None and right is None:
            return Patch(x[rows.unknowns].reshape(shape), planes.start)
        patch = Patch(scratch("reading", *shape), planes.start)
        self._unpack(reading, x, right, patch)
        for ghosts in range(planes.start, own.start), range(own.stop, planes.stop):
            if ghosts:
                patch.on(ghosts)[...] = self._level.residual.on(ghosts)
        return patch

    def _unpack(self, reading: Reading, x: Array, right: Array | None, target: Patch) -> None:
        """Write right · x into the target, on the reading's own planes."""
        if reading.own:
            block = target.on(reading.own).reshape(reading.rows.shape)
            reading.rows.unpack(x, 1.0 if right is None else right, block)
