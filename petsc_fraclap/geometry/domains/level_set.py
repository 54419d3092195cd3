"""The set where a function is negative."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...arguments import Array, real_array
from ...runtime.collective import agree, extremes, together
from ..callbacks import Function, call, tabulate
from ..lattice import Lattice
from .base import Points, clipped, sides_by
from .combinations import Shape
from .sampled import cubic_interpolant

LEVEL_SET = "the level set phi"  # its name in messages
# Only where |phi| is below this share of its depth can a node be within round-off of the boundary.
DOUBTFUL = 1e-6


class LevelSet(Shape):
    """The set where `phi` is negative, as the `domain` of a `Grid`.

    Shapes combine: `a | b` is their union, `a & b` their intersection, and `a - b` their
    difference. The methods of a shape are internal.

    Parameters
    ----------
    phi : callable or array
        A vectorised function `phi(x)`, `phi(x, y)` or `phi(x, y, z)`, which is called only within
        the grid's box. Or its values at the nodes, as a real array of `grid.shape`, which are
        interpolated by cubics. For the boundary correction, it must cross zero with a slope.

    Attributes
    ----------
    phi : callable or numpy.ndarray

    Raises
    ------
    ValueError
        If an array is boolean or complex, or has values that are not finite.

    Examples
    --------
    >>> import petsc_fraclap as fl
    >>> ellipse = fl.LevelSet(lambda x, y: x**2 + (y / 0.6) ** 2 - 1)
    >>> fl.Grid((-1, -1), (1, 1), 8, domain=ellipse).size
    31
    """

    def __init__(self, phi: Function | Array) -> None:
        self.phi = phi if callable(phi) else _checked_values(phi)

    def __repr__(self) -> str:
        return "LevelSet(phi)"

    def check(self, box: Lattice) -> None:
        agree(box.comm, domain="LevelSet(function)" if callable(self.phi) else self.phi)
        if not callable(self.phi) and self.phi.shape != box.shape:
            raise ValueError(
                f"{LEVEL_SET} has shape {self.phi.shape}, but the grid has shape {box.shape}: "
                "an array holds the interior nodes, cells - 1 per axis (cells on a periodic one)"
            )

    def values_at(self, points: Points, box: Lattice) -> Array:
        """Return phi at the nearest points in the box, since it need not be defined beyond."""
        ends = zip(points, box.lower, box.upper, strict=True)
        in_box = [clipped(x, low, high) for x, low, high in ends]
        if callable(self.phi):
            return call(LEVEL_SET, self.phi, in_box, allow_inf=True)
        return cubic_interpolant(self.phi, in_box, box)

    def sides(self, points: Points, box: Lattice) -> Array:
        # phi has no natural scale, so the boundary is where a move by round-off changes its sign.
        directions = np.vstack([np.zeros(box.dim), np.eye(box.dim), -np.eye(box.dim)])
        values = []
        for move in box.round_off * directions:
            values.append(self.values_at(list(np.add(points, move[:, None])), box))
        return sides_by(np.max(values, axis=0) < 0, np.min(values, axis=0) > 0)

    def node_sides(self, box: Lattice, axes: Sequence[Array]) -> Array:
        phi = self._table(box, axes)
        sides = sides_by(phi < 0, phi > 0)
        least, _ = extremes(box.comm, phi)
        doubtful = np.nonzero((abs(phi) < -DOUBTFUL * least) & (phi != 0))
        points = [x[index] for x, index in zip(axes, doubtful, strict=True)]
        with together(box.comm):
            sides[doubtful] = self.sides(points, box)
        return sides

    def _table(self, box: Lattice, axes: Sequence[Array]) -> Array:
        """Return phi on the tensor grid of `axes`. Collective."""
        if axes is box.own_axes and not callable(self.phi):
            return self.phi[box.slabs.own].astype(float)
        with together(box.comm):
            return tabulate(LEVEL_SET, lambda *x: self.values_at(x, box), axes, allow_inf=True)


def _checked_values(phi: Any) -> Array:
    """Return phi as an array. One that is an array already is not copied, since it may be large."""
    values = phi if isinstance(phi, np.ndarray) else real_array("phi", phi)
    if values.dtype.kind not in "iuf" or values.ndim == 0:
        raise ValueError(
            "phi must be a function of position, or an array of real numbers that are negative "
            "inside; pass a boolean array as the domain itself"
        )
    ends = [values.min(initial=0), values.max(initial=0)]
    if np.ma.is_masked(values) or not np.isfinite(ends).all():
        raise ValueError("phi has NaN, infinite or masked values: replace them")
    return np.asarray(values)
