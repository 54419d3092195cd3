"""What every domain can say about itself."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Container, Iterator, Sequence
from itertools import product

import numpy as np

from ...arguments import Array
from ...runtime.collective import agree, together
from ..callbacks import plane_blocks, points_of
from ..lattice import Lattice

Points = Sequence[Array]  # a flat array of coordinates for each axis

# The sides. Their order makes an intersection a minimum, and a complement a change of sign.
INSIDE = 1
ON_BOUNDARY = 0
OUTSIDE = -1

PROBE = 16  # a move, in units of round-off, that is long enough for any formula to see it


class Domain(ABC):
    """An open set. In its methods, `box` is the grid's whole lattice, which sets the round-off."""

    @abstractmethod
    def sides(self, points: Points, box: Lattice) -> Array:
        """Return INSIDE, OUTSIDE or, within round-off of it, ON_BOUNDARY for each point."""

    def check(self, box: Lattice) -> None:
        """Raise on every rank unless all have this domain, and it suits the box. Collective."""
        agree(box.comm, domain=self)

    def nodes_inside(self, box: Lattice) -> Array:
        """Return the mask of this rank's slab. Collective."""
        return self.node_sides(box, box.own_axes) == INSIDE

    def node_sides(self, box: Lattice, axes: Sequence[Array]) -> Array:
        """Return `sides` on the tensor grid of `axes`. Collective."""
        sides = np.empty([len(x) for x in axes], dtype=np.int8)
        with together(box.comm):
            for planes in plane_blocks(sides.shape):
                points = points_of([axes[0][planes], *axes[1:]])
                sides[planes].reshape(-1)[:] = self.sides(points, box)
        return sides

    def edges(self) -> Array | None:
        """Return segments that cover the boundary, or None unless it is made of polygons.

        Each row is (start, end), with points as complex numbers.
        """
        return None

    def outline_samples(self, box: Lattice, spacing: float) -> tuple[Array, Array]:
        """Return points about `spacing` apart on the known outline, and normals, as rows."""
        return np.empty((0, box.dim)), np.empty((0, box.dim))


def sides_by(inside: Array, outside: Array) -> Array:
    """Return the sides for two masks. A point that is in neither is on the boundary."""
    return inside.astype(np.int8) - outside


def clipped(x: Array, low: float, high: float) -> Array:
    """Return np.clip(x, low, high), or x itself if that changes nothing, which is faster."""
    if x.size and (x.min() < low or x.max() > high):
        return np.minimum(np.maximum(x, low), high)
    return x


def probes(
    points: Points, box: Lattice, along: Container[int] = (0, 1, 2)
) -> Iterator[list[Array]]:
    """Yield the points, moved a little more than round-off to each neighbour along these axes."""
    steps = [(-1, 0, 1) if axis in along else (0,) for axis in range(box.dim)]
    for direction in product(*steps):
        if any(direction):
            moves = PROBE * box.round_off * np.array(direction)
            yield [x + move for x, move in zip(points, moves, strict=True)]
