"""What lies beyond the box along one axis, and where that puts the axis's nodes.

An axis of N cells has the nodes lower + (j + offset)·h, for j = 0 .. nodes - 1:

    boundary             offset   nodes    u beyond the box
    exterior             1        N - 1    is given
    periodic             0        N        repeats
    spectral-dirichlet   1        N - 1    is its odd reflection
    spectral-neumann     1/2      N        is its even reflection

The last three are *closed*: the values in the box determine all others, which are their *images*.
Along a closed axis the operator is diagonal in a basis of waves.
"""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum
from typing import Any

import numpy as np

from .arguments import Array, one_of, per_axis


class Boundary(Enum):
    """The boundary of one axis. Its value is the user's word for it."""

    EXTERIOR = "exterior"
    PERIODIC = "periodic"
    DIRICHLET = "spectral-dirichlet"
    NEUMANN = "spectral-neumann"

    @property
    def is_closed(self) -> bool:
        """Whether the values beyond the box are images of those within."""
        return self is not Boundary.EXTERIOR

    @property
    def reflects(self) -> bool:
        """Whether the faces of the box are mirrors."""
        return self in (Boundary.DIRICHLET, Boundary.NEUMANN)

    @property
    def keeps_constants(self) -> bool:
        """Whether a constant within the box is continued by the same constant."""
        return self in (Boundary.PERIODIC, Boundary.NEUMANN)

    @property
    def mirror_sign(self) -> int:
        """The factor between a value and its mirror image, on an axis that reflects."""
        return -1 if self is Boundary.DIRICHLET else 1

    @property
    def offset(self) -> float:
        """The distance from the lower face to the first node, in cells."""
        return {Boundary.PERIODIC: 0, Boundary.NEUMANN: 0.5}.get(self, 1)

    def nodes(self, cells: int) -> int:
        """Return the number of nodes of an axis with so many cells."""
        return cells if self.keeps_constants else cells - 1

    def cells(self, nodes: int) -> int:
        """Return the number of cells of an axis with so many nodes."""
        return nodes if self.keeps_constants else nodes + 1

    def period(self, nodes: int) -> int:
        """Return the number of cells after which the images of a closed axis repeat."""
        return (2 if self.reflects else 1) * self.cells(nodes)

    def mirrored(self, indices: Array) -> Array:
        """Return the indices of the nodes' reflections in the lower face."""
        return -indices - round(2 * self.offset)

    def originals(self, places: Array, nodes: int) -> Array:
        """Return the places in the box of which these are images, along a closed axis.

        A place is a node's index, or a fraction between two.
        """
        period = self.period(nodes)
        turns = (places + self.offset) // period
        in_period = places - period * turns.astype(int)
        is_reflected = in_period + self.offset > self.cells(nodes)
        return np.where(is_reflected, period + self.mirrored(in_period), in_period)


Boundaries = tuple[Boundary, ...]  # one for each axis
NAMES = tuple(boundary.value for boundary in Boundary)


def exterior(dim: int) -> Boundaries:
    """Return the boundaries of a box whose axes are all exterior."""
    return (Boundary.EXTERIOR,) * dim


def checked_boundaries(name: str, value: Any, dim: int) -> Boundaries:
    """Return a boundary for each axis, given one word for all or one for each."""
    is_sequence = isinstance(value, Sequence | np.ndarray) and not isinstance(value, str)
    words = tuple(value) if is_sequence else (value,)
    return tuple(Boundary(one_of(name, word, NAMES)) for word in per_axis(name, words, dim))


def in_words(boundaries: Boundaries) -> str:
    """Return the argument `boundary` as the user may have written it, for messages."""
    words = tuple(boundary.value for boundary in boundaries)
    return f"boundary={words[0] if len(set(words)) == 1 else words!r}"
