"""A polygon's profile.

    ψ(x) = ± (½ ∮ |x - y|⁻³ ds(y))^(-1/2),      positive inside.

Near a long straight edge the bracket is 1 / distance², so ψ is the distance there. Unlike the
distance it has no ridges, and cutting an edge in two does not change it. It is a potential-based
distance (Belyaev, Fayolle and Pasko, Computer-Aided Design 45, 2013).
"""

from __future__ import annotations

from functools import partial

import numpy as np

from ....arguments import Array
from ....geometry.domains import Points
from ....geometry.lattice import Lattice
from ....toeplitz import NativeKernel, choose_kernel
from .edge_integral import sum_directly
from .quadtree import Quadtree

FEW = 12  # edges, which are quicker to sum than to interpolate


class EdgeSum:
    """The profile of the polygon with these edges, which are rows of complex (start, end)."""

    def __init__(self, edges: Array, box: Lattice) -> None:
        # The sums work in the unit square, which holds the box and the two cells around it.
        margin = 2 * max(box.spacing)
        self._origin = complex(*np.subtract(box.lower, margin))
        self._side = float(np.subtract(box.upper, box.lower).max()) + 2 * margin
        self._edges = (edges - self._origin) / self._side
        self._quadtree = Quadtree(self._edges) if len(edges) > FEW else None
        self._kernel = choose_kernel("auto")

    def __call__(self, points: Points) -> Array:
        x = (points[0] - self._origin.real) / self._side
        y = (points[1] - self._origin.imag) / self._side
        sums = self._signed_sums(x, y)
        # That is the bracket, and ψ is a length, so it scales back by the side.
        return np.copysign(self._side / np.sqrt(abs(sums)), sums)

    def _signed_sums(self, x: Array, y: Array) -> Array:
        """Return the bracket at points of the unit square, with a minus sign outside."""
        if self._quadtree is None and isinstance(self._kernel, NativeKernel):
            return self._kernel.edge_sums(self._edges, x, y)
        add_up = self._quadtree.sum if self._quadtree else partial(sum_directly, self._edges)
        with np.errstate(divide="ignore", over="ignore"):  # on an edge, the sum is infinite
            total, inside = add_up(x + 1j * y)
        return np.where(inside, total, -total)
