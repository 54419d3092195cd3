"""What every domain can say about itself."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from ...arguments import Array
from ...runtime.collective import agree, together
from ..callbacks import plane_blocks, points_of
from ..lattice import Lattice

Points = Sequence[Array]  # a flat array of coordinates for each axis
INSIDE, ON_BOUNDARY, OUTSIDE = 1, 0, -1
PROBE = 16  # in units of round-off: far enough that any formula sees the move


class Domain(ABC):
    """An open set. `box` is the grid's whole lattice, which sets the round-off."""

    @abstractmethod
    def sides(self, points: Points, box: Lattice) -> Array:
        """INSIDE, OUTSIDE, or ON_BOUNDARY to within round-off."""

    def check(self, box: Lattice) -> None:
        """Raise on every rank unless all have this domain, and it suits the box. Collective."""
        agree(box.comm, domain=self)

    def nodes_inside(self, box: Lattice) -> Array:
        """The mask of this rank's slab. Collective."""
        return self.node_sides(box, box.own_axes) == INSIDE

    def node_sides(self, box: Lattice, axes: Sequence[Array]) -> Array:
        """`sides` on the tensor grid of `axes`. Collective."""
        sides = np.empty([len(x) for x in axes], dtype=np.int8)
        with together(box.comm):
            for planes in plane_blocks(sides.shape):
                points = points_of([axes[0][planes], *axes[1:]])
                sides[planes].reshape(-1)[:] = self.sides(points, box)
        return sides


def sides_by(inside: Array, outside: Array) -> Array:
    return inside.astype(np.int8) - outside


def probes(points: Points, box: Lattice) -> Iterator[list[Array]]:
    """The points, moved a little more than round-off towards each of a node's neighbours."""
    for direction in filter(any, product((-1, 0, 1), repeat=box.dim)):
        yield [x + step * PROBE * box.round_off for x, step in zip(points, direction, strict=True)]
