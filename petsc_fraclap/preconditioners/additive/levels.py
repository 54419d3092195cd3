"""The levels' nodes and work space, and the moves between them. A plane never changes rank."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from ...arguments import Array
from ...geometry.lattice import Lattice
from ...runtime.libraries import MPI
from ...toeplitz import Halo, aligned, batch, blocks, scratch
from ..coarsening import finest_axes
from .splines import Transfer

Symbol = Callable[[Array | float], Array]  # of |ξ|², in the units of the levels' spacings
FLAT = 1.2  # a symbol that varies by less is left to the next finer level
REACH = 2  # of a coarse node's spline, in fine cells


class Level:
    """`residual` holds this rank's planes and REACH more at each end, zero beyond the box."""

    def __init__(
        self, comm: MPI.Comm, shape: Sequence[int], spacing: Sequence[float], planes: range
    ) -> None:
        self.shape, self.spacing, self.planes = tuple(shape), tuple(spacing), planes
        self.axes = finest_axes(spacing, range(len(shape)))  # that the next level coarsens
        self.halo = Halo(comm, planes, _widened(planes, REACH if planes else 0))
        self.residual = self.zeros(self.halo)
        # Twice the usual size: a block takes some thirty calls.
        self.blocks = blocks(len(planes), batch(len(planes), prod(shape[1:]) / 2, multiple=2))
        self.depth = np.zeros(0)  # see `Descent.depths`

    def zeros(self, halo: Halo) -> Array:
        array = aligned((len(halo.held), *self.shape[1:]))
        array[...] = 0
        return array

    def around(self, block: slice) -> Array:
        """The residual on a block of own planes, and on one more at each end."""
        return self.residual[block.start + REACH - 1 : block.stop + REACH + 1]


class Descent:
    """From `fine` to the next level, `coarse`, and back."""

    def __init__(self, comm: MPI.Comm, fine: Level) -> None:
        self.fine, axes = fine, fine.axes
        steps = [2 if axis in axes else 1 for axis in range(len(fine.shape))]
        self.coarse = coarse = Level(
            comm,
            [n // step for n, step in zip(fine.shape, steps, strict=True)],
            [h * step for h, step in zip(fine.spacing, steps, strict=True)],
            range(fine.planes.start // steps[0], fine.planes.stop // steps[0]),
        )
        self.halo = Halo(comm, coarse.planes, _widened(coarse.planes, 1 if fine.planes else 0))
        self.correction = coarse.zeros(self.halo)
        self._down = self._transfers(fine, fine.halo.held, coarse, refining=False)
        self._up = self._transfers(coarse, self.halo.held, fine, refining=True)

    def restrict(self, block: slice) -> Array:
        """The mean of the fine residual around a block of coarse planes, in work space."""
        return self._move(self.fine.residual, self.fine.halo, block, self._down[block.start])

    def refine(self, block: slice) -> Array:
        """The coarse correction on a block of fine planes, in work space."""
        return self._move(self.correction, self.halo, block, self._up[block.start])

    def depths(self, fine_depth: Array) -> Array:
        """Each own coarse node's distance along the axes from the nearest finest node outside.

        Both are in the finest level's smallest cells, and exact only up to a cell of their level.
        """
        halo, steps = self.fine.halo, self.fine.spacing
        depth = np.zeros((len(halo.held), *fine_depth.shape[1:]), fine_depth.dtype)
        depth[halo.own] = fine_depth
        halo.fill(depth)
        if 0 in self.fine.axes:
            first = 2 * self.coarse.planes.start - 1 - halo.held.start
            depth = _least(depth[first:], len(self.coarse.planes), steps[0])
        else:
            depth = depth[halo.own]
        for axis in filter(None, self.fine.axes):
            line = np.pad(depth, [(1, 2) if i == axis else (0, 0) for i in range(depth.ndim)])
            depth = _least(line.swapaxes(0, axis), self.coarse.shape[axis], steps[axis])
            depth = depth.swapaxes(0, axis)
        return depth

    def _transfers(
        self, source: Level, held: range, target: Level, refining: bool
    ) -> dict[int, dict[int, Transfer]]:
        """For each block of the target, by its start, the transfers by axis."""
        last = len(source.shape) - 1
        others = {
            axis: Transfer(
                range(source.shape[axis]), range(target.shape[axis]), refining, axis == last
            )
            for axis in sorted(filter(None, self.fine.axes), reverse=refining)
        }
        if 0 not in self.fine.axes:
            return {block.start: others for block in target.blocks}
        return {
            block.start: {0: Transfer(held, target.planes[block], refining, last == 0), **others}
            for block in target.blocks
        }

    def _move(self, array: Array, halo: Halo, block: slice, steps: dict[int, Transfer]) -> Array:
        if 0 not in steps:
            array = array[halo.own][block]
        for axis, transfer in steps.items():
            shape = (*array.shape[:axis], transfer.size, *array.shape[axis + 1 :])
            array = transfer(array, axis, scratch(f"along {axis}", *shape))
        return array


class Hierarchy(NamedTuple):
    levels: list[Level]
    descents: list[Descent]

    @classmethod
    def of(cls, lattice: Lattice) -> Hierarchy:
        """Ever coarser levels, until the axis with the finest spacing runs out of nodes.

        Spacings are in units of the lattice's smallest.
        """
        spacing = [h / min(lattice.spacing) for h in lattice.spacing]
        level = Level(lattice.comm, lattice.shape, spacing, lattice.slabs.planes)
        hierarchy, depth = cls([level], []), lattice.inside() * np.float32(2**100)
        while min(level.shape[axis] for axis in level.axes) > 1:
            hierarchy.descents.append(descent := Descent(lattice.comm, level))
            hierarchy.levels.append(level := descent.coarse)
            level.depth = depth = descent.depths(depth)
        return hierarchy

    def needed_for(self, symbol: Symbol) -> Hierarchy:
        """Without the levels on which a large reaction leaves the symbol flat."""
        highest = [sum((np.pi / h) ** 2 for h in level.spacing) for level in self.levels[1:]]
        count = sum(bool(symbol(xi_squared) > FLAT * symbol(0.0)) for xi_squared in highest)
        return Hierarchy(self.levels[: count + 1], self.descents[:count])


def _widened(planes: range, count: int) -> range:
    return range(planes.start - count, planes.stop + count)


def _least(depth: Array, count: int, step: float) -> Array:
    """Node J is the least of depth[2J + REACH + k] + |k|·step, along the first axis."""
    at = [depth[k::2][:count] for k in range(2 * REACH + 1)]
    least = np.minimum(at[0], at[4])
    for nearer in np.minimum(at[1], at[3]), at[2]:
        least += step
        np.minimum(least, nearer, out=least)
    return least
