"""The inside of a closed path of straight edges."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ...arguments import Array, real_array
from ...runtime.collective import agree
from ..lattice import Lattice
from .base import Points, sides_by
from .combinations import Shape
from .cuts import without_bridges
from .even_odd import inside_by_sweep, ring


class Polygon(Shape):
    """The inside of the closed path through `vertices`, as the `domain` of a 2D `Grid`.

    A point is inside if a ray from it crosses the path an odd number of times. A cut of no width
    that joins a hole to the outer ring bounds nothing. One that ends in the open is a crack.

    Shapes combine: `a | b` is their union, `a & b` their intersection, and `a - b` their
    difference. The methods of a shape are internal.

    Parameters
    ----------
    vertices : array_like of shape (n, 2)
        Three or more points (x, y), in either direction. The last may repeat the first.

    Attributes
    ----------
    vertices : numpy.ndarray
        A copy of the argument.

    Raises
    ------
    ValueError
        If the vertices are not three or more finite pairs, or are a list of several rings.

    Examples
    --------
    >>> import petsc_fraclap as fl
    >>> triangle = fl.Polygon([(-1, -1), (1, -1), (-1, 1)])
    >>> fl.Grid((-1, -1), (1, 1), 8, domain=triangle).size
    21
    """

    def __init__(self, vertices: ArrayLike) -> None:
        if isinstance(vertices, Sequence) and vertices and np.ndim(vertices[0]) == 2:
            raise ValueError(
                "vertices must be one ring: for holes, use Polygon(outer) - Polygon(hole)"
            )
        self.vertices = real_array("vertices", vertices).copy()
        shape = self.vertices.shape
        if len(shape) != 2 or shape[0] < 3 or shape[1] != 2 or not np.isfinite(self.vertices).all():
            raise ValueError(
                f"vertices must be three or more finite (x, y) pairs, not {vertices!r}"
            )
        self._edges_are_of = np.empty(0)

    def __repr__(self) -> str:
        return f"Polygon({len(self.vertices)} vertices)"

    def check(self, box: Lattice) -> None:
        agree(box.comm, domain=self.vertices)
        if box.dim != 2:
            raise ValueError(f"a Polygon domain needs a 2D grid, not {box.dim}D: use a LevelSet")

    def sides(self, points: Points, box: Lattice) -> Array:
        order = np.argsort(points[0])
        sides = np.empty(len(order), np.int8)
        sides[order] = self._sides(points[0][order], points[1][order], box)
        return sides

    def node_sides(self, box: Lattice, axes: Sequence[Array]) -> Array:
        return self._sides(axes[0][:, None], axes[1], box)

    def edges(self) -> Array:
        # They are kept for as long as the vertices stay as they are.
        if not np.array_equal(self._edges_are_of, self.vertices):
            self._edges = without_bridges(ring(self.vertices))
            self._edges_are_of = self.vertices.copy()
        return self._edges

    def outline_samples(self, box: Lattice, spacing: float) -> tuple[Array, Array]:
        starts, ends = self.edges().T
        # An edge that is far longer than the box is sampled less densely.
        longest = 8 * np.subtract(box.upper, box.lower).max()
        counts = 1 + (np.minimum(abs(ends - starts), longest) / spacing).astype(int)
        edge = np.repeat(np.arange(len(counts)), counts)  # of each sample
        firsts = np.cumsum(counts) - counts
        along = (np.arange(len(edge)) - firsts[edge] + 0.5) / counts[edge]
        spans = (ends - starts)[edge]
        points = starts[edge] + along * spans
        normals = 1j * spans / abs(spans)
        return points.view(float).reshape(-1, 2), normals.view(float).reshape(-1, 2)

    def _sides(self, x: Array, y: Array, box: Lattice) -> Array:
        """Return the sides of points whose x increases along the first axis of x and y."""
        tolerance = max(box.round_off, 4 * np.spacing(np.abs(self.vertices).max()))
        inside = inside_by_sweep(self.edges(), x, y)
        is_clear = ~_on_edges(self.edges(), x, y, tolerance)
        return sides_by(inside & is_clear, ~inside & is_clear)


def _on_edges(edges: Array, x: Array, y: Array, tolerance: float) -> Array:
    """Return which points are within `tolerance` of an edge.

    x increases. Either y goes with it, or x is a column and y the increasing row of a grid.
    """
    is_grid = x.ndim == 2
    on_edge = np.zeros(np.broadcast_shapes(x.shape, y.shape), dtype=bool)
    for start, end in edges.view(float).reshape(-1, 2, 2):
        dx, dy = end - start
        low = np.minimum(start, end) - tolerance
        high = np.maximum(start, end) + tolerance
        stretch = slice(*np.searchsorted(x.reshape(-1), [low[0], high[0]]))
        beside = stretch
        if is_grid:
            beside = slice(np.searchsorted(y, low[1]), np.searchsorted(y, high[1], "right"))
        is_beside = (low[1] <= y[beside]) & (y[beside] <= high[1])
        cross = (x[stretch] - start[0]) * dy - (y[beside] - start[1]) * dx
        near = on_edge[stretch, beside] if is_grid else on_edge[stretch]
        near |= is_beside & (np.abs(cross) <= tolerance * np.hypot(dx, dy))
    return on_edge
