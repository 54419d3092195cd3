from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...arguments import Array
from ...runtime.collective import extremes, together
from ..callbacks import Function, call, tabulate
from ..lattice import Lattice
from .base import Domain, Points, sides_by

LEVEL_SET = "the level set phi"  # its name in messages


class LevelSet(Domain):
    """The points where the vectorised function `phi` is negative."""

    def __init__(self, phi: Function) -> None:
        if not callable(phi):
            raise ValueError("phi must be a function of position; for an array, use domain=phi < 0")
        self.phi = phi

    def __repr__(self) -> str:
        return "LevelSet(phi)"

    def sides(self, points: Points, box: Lattice) -> Array:
        """phi has no natural scale, so the boundary is where a move by round-off changes sides."""
        moves = box.round_off * np.vstack([np.zeros(box.dim), np.eye(box.dim), -np.eye(box.dim)])
        values = [self._at(list(np.add(points, move[:, None])), box) for move in moves]
        return sides_by(np.max(values, axis=0) < 0, np.min(values, axis=0) > 0)

    def node_sides(self, box: Lattice, axes: Sequence[Array]) -> Array:
        with together(box.comm):
            phi = tabulate(LEVEL_SET, lambda *x: self._at(x, box), axes, allow_inf=True)
        sides = sides_by(phi < 0, phi > 0)
        deepest, _ = extremes(box.comm, phi)
        doubtful = np.nonzero((abs(phi) < -1e-6 * deepest) & (phi != 0))
        with together(box.comm):
            sides[doubtful] = self.sides([x[i] for x, i in zip(axes, doubtful, strict=True)], box)
        return sides

    def _at(self, points: Points, box: Lattice) -> Array:
        """phi need not be defined beyond the box."""
        ends = zip(points, box.lower, box.upper, strict=True)
        return call(LEVEL_SET, self.phi, [np.clip(*end) for end in ends], allow_inf=True)
