"""The levels of the additive preconditioner, their work arrays, and the transfers between them.

Coarse node J lies at fine node 2J + 1, and belongs to the same rank. So a transfer needs only a few
planes from the neighbouring ranks, and on the coarsest levels some ranks own nothing. A level
covers the whole box: the domain enters only through each node's depth.

Spacings and depths are in units of the lattice's smallest spacing.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from ...arguments import Array
from ...boundaries import Boundaries, Boundary
from ...geometry.lattice import Lattice
from ...runtime.libraries import MPI
from ...toeplitz import Halo, Kernel, Patch, aligned, batch, blocks, for_each
from ..coarsening import coarsening_factors, finest_axes
from .ghosts import GHOSTS, Ghosts, ghost_counts, with_ghosts

RadialSymbol = Callable[[Array | float], Array]  # a symbol as a function of |ξ|², in those units

REACH = 2  # a coarse node's B-spline has coefficients this many fine nodes to each side
# A level on which the symbol varies by less than this factor is left out, since the next finer
# level inverts a nearly constant symbol by itself. The value is a rule of thumb.
FLAT = 1.2
# The depth of an unknown before any outside node has been seen. It is finite, so that a mask can
# be multiplied by it.
VERY_DEEP = np.float32(2**100)
# A block also reads the two or three planes beside it. So it is made larger than suits the cache.
BLOCK_ENLARGEMENT = 2
FEWEST_PLANES = 16


class AdditiveLevel:
    """The nodes of one level, of which this rank owns `planes`, and its residual. Collective.

    `shape` and `planes` count the ghosts (ghosts.py), and `nodes` does not.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        boundaries: Boundaries,
        nodes: Sequence[int],
        spacing: Sequence[float],
        planes: range,
    ) -> None:
        self.boundaries = boundaries
        self.nodes = tuple(nodes)
        self.shape = shape = tuple(np.add(nodes, ghost_counts(boundaries)).tolist())
        self.spacing = tuple(spacing)
        self.planes = planes
        self.ghosts = Ghosts(comm, boundaries, nodes, planes)
        # A periodic or Neumann axis with one node stands for one along which all is constant. Its
        # spacing goes on doubling, but it keeps that node.
        self.constant_axes = [
            axis
            for axis, kind in enumerate(boundaries)
            if kind.keeps_constants and nodes[axis] == 1
        ]
        self.coarsened_axes = finest_axes(spacing, range(len(shape)))  # by the next level
        self.halved_axes = [axis for axis in self.coarsened_axes if axis not in self.constant_axes]
        self.halved = bytes(axis in self.halved_axes for axis in range(len(shape)))
        self.halo = Halo(comm, planes, self.widened(REACH if planes else 0))
        # Of the finest level's, only the planes at both ends are ever touched: see finest.py.
        self.residual = Patch(aligned((len(self.halo.held), *shape[1:])), self.halo.held.start)
        self.own_residual = self.residual.values[self.halo.own]
        self.blocks = self.blocks_below(self)  # slices of the own planes, each a job for a thread
        # `Hierarchy.of` fills it in on all levels but the finest: see `LevelTransfer.coarse_depth`.
        self.depth = np.zeros(0)

    @property
    def is_coarsest(self) -> bool:
        """Whether an axis to halve has one node left, or all have."""
        return max(self.nodes) == 1 or any(self.nodes[axis] == 1 for axis in self.halved_axes)

    def blocks_below(self, level: AdditiveLevel) -> list[slice]:
        """Return slices of the own planes, each of which lies below a block of the other level."""
        count = len(self.planes)
        fine_planes = level.nodes[0] // self.nodes[0]  # for each of ours
        length = batch(count, fine_planes * prod(level.shape[1:]) / BLOCK_ENLARGEMENT)
        return blocks(count, max(length, FEWEST_PLANES // fine_planes))

    def residual_on(self, block: slice) -> Patch:
        """Return a view of the residual on a block of own planes."""
        return Patch(self.own_residual[block], self.planes.start + block.start)

    def widened(self, count: int) -> range:
        """Return the own planes with `count` more at each end, as far as the box has them."""
        stop = min(self.planes.stop + count, self.shape[0])
        return range(max(self.planes.start - count, 0), stop)


class LevelTransfer:
    """The level `coarse` below `fine`, and the transfers between the two. Collective.

    `sides` are those of the box.
    """

    def __init__(self, comm: MPI.Comm, fine: AdditiveLevel, sides: Array) -> None:
        dim = len(fine.shape)
        factors = coarsening_factors(dim, fine.halved_axes)
        nodes = [count // factor for count, factor in zip(fine.nodes, factors, strict=True)]
        spacing = np.multiply(fine.spacing, coarsening_factors(dim, fine.coarsened_axes))
        for axis in fine.halved_axes:
            # A period is rounded to the nearer count, so that no cell is stretched again and again.
            is_periodic = fine.boundaries[axis] is Boundary.PERIODIC
            if is_periodic and sides[axis] / spacing[axis] > nodes[axis] + 0.5:
                nodes[axis] += fine.nodes[axis] % 2
        # With ghosts there are more coarse planes than that, which go with the last fine one.
        last = nodes[0] + ghost_counts(fine.boundaries)[0]
        start, stop = (
            last if end == fine.shape[0] else end // factors[0]
            for end in (fine.planes.start, fine.planes.stop)
        )
        coarse = AdditiveLevel(comm, fine.boundaries, nodes, spacing.tolist(), range(start, stop))
        self.fine = fine
        self.coarse = coarse

        # The coarse level's result. To prolong it, a rank needs one more plane at each end.
        needed = coarse.widened(1 if fine.planes else 0)
        self.solution_halo = Halo(comm, coarse.planes, needed)
        self.solution = Patch(aligned((len(needed), *coarse.shape[1:])), needed.start)

    def restrict(self, kernel: Kernel, weights: Array | None = None) -> None:
        """Set the coarse residual to weights · Pᵀ/2^d times the fine one.

        Only the fine residual's own planes need be set. Collective.
        """
        fine = self.fine
        coarse = self.coarse

        def restrict_block(block: slice) -> None:
            own_weights = None if weights is None else weights[block]
            kernel.restrict(fine.residual, coarse.residual_on(block), fine.halved, own_weights)

        fine.halo.fill(fine.residual.values)
        for_each(coarse.blocks, restrict_block, kernel.threads)
        coarse.ghosts.fold(coarse.own_residual)

    def coarse_depth(self, fine_depth: Array) -> Array:
        """Return the depths of this rank's coarse nodes, from those of its fine ones. Collective.

        A node's depth is its distance, summed over the axes, from the nearest node of the finest
        level that is not an unknown. It is exact up to one cell of its own level. Beyond that it
        may be too large, which does no harm, since only shallower nodes are weighted.
        For the finest level, `fine_depth` is the mask.
        """
        fine = self.fine
        coarse = self.coarse
        depth = self._beyond(0, (len(fine.planes) + 2 * REACH + GHOSTS + 1, *coarse.shape[1:]))
        own = depth[REACH : REACH + len(fine.planes)]
        for block in fine.blocks:  # so that no array has the fine level's size
            own[block] = self._coarsened_within_planes(fine_depth[block])
        if 0 in fine.halved_axes:
            first = fine.planes.start - REACH
            fine.halo.fill(depth[fine.halo.held.start - first : fine.halo.held.stop - first])
            first_needed = 2 * coarse.planes.start + 1 - REACH
            own = _coarsen_depth(depth[first_needed - first :], len(coarse.planes), fine.spacing[0])
        coarse.ghosts.fold(own, np.minimum, float(VERY_DEEP))
        return own

    def _coarsened_within_planes(self, depth: Array) -> Array:
        if depth.dtype == bool:
            depth = depth * VERY_DEEP
        for axis in set(self.fine.halved_axes) - {0}:
            lines = depth.swapaxes(0, axis)
            shape = list(depth.shape)
            shape[axis] += 2 * REACH + GHOSTS
            padded = self._beyond(axis, shape).swapaxes(0, axis)
            padded[REACH - 1 : REACH - 1 + len(lines)] = lines
            coarsened = _coarsen_depth(padded, self.coarse.shape[axis], self.fine.spacing[axis])
            depth = coarsened.swapaxes(0, axis)
        return depth

    def _beyond(self, axis: int, shape: Sequence[int]) -> Array:
        """Return an array of the depth beyond the box, which is 0 if u vanishes there."""
        if self.fine.boundaries[axis].keeps_constants:
            return np.full(shape, VERY_DEEP)
        return np.zeros(shape, np.float32)


class Hierarchy(NamedTuple):
    """Levels from the finest to the coarsest. transfers[k] is between levels k and k + 1."""

    levels: list[AdditiveLevel]
    transfers: list[LevelTransfer]

    @classmethod
    def of(cls, lattice: Lattice) -> Hierarchy:
        """Return ever coarser levels, until an axis to coarsen has one node left. Collective."""
        spacing = [h / min(lattice.spacing) for h in lattice.spacing]
        boundaries = lattice.boundaries
        is_first = lattice.comm.rank == 0
        own = lattice.slabs.planes
        ghosts = ghost_counts(boundaries)
        planes = range(0 if is_first else own.start + ghosts[0], own.stop + ghosts[0])
        level = AdditiveLevel(lattice.comm, boundaries, lattice.shape, spacing, planes)
        depth = lattice.inside()
        if any(ghosts):
            depth = with_ghosts(depth, boundaries, is_first, True)
        levels = [level]
        transfers = []
        while not level.is_coarsest:
            transfer = LevelTransfer(lattice.comm, level, np.multiply(spacing, lattice.cells))
            depth = transfer.coarse_depth(depth)
            level = transfer.coarse
            level.depth = depth
            levels.append(level)
            transfers.append(transfer)
        return cls(levels, transfers)

    def needed_for(self, symbol: RadialSymbol) -> Hierarchy:
        """Return the hierarchy without the levels where a large reaction makes the symbol flat."""
        flat_limit = FLAT * symbol(0.0)
        coarse_levels = 0
        for level in self.levels[1:]:
            highest_xi_squared = sum((np.pi / h) ** 2 for h in level.spacing)
            if symbol(highest_xi_squared) > flat_limit:
                coarse_levels += 1
        return Hierarchy(self.levels[: coarse_levels + 1], self.transfers[:coarse_levels])


def _coarsen_depth(depth: Array, coarse_nodes: int, spacing: float) -> Array:
    """Return the least of depth[2J + 2 + k] + |k| · spacing over |k| ≤ 2, for each coarse node J.

    It works along the first axis, on which `depth` starts REACH = 2 nodes before coarse node 0.
    """
    far_left, left, centre, right, far_right = (
        depth[offset::2][:coarse_nodes] for offset in range(2 * REACH + 1)
    )
    least = np.minimum(far_left, far_right)
    for one_node_nearer in np.minimum(left, right), centre:
        least += spacing
        np.minimum(least, one_node_nearer, out=least)
    return least
