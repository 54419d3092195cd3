"""A polygon's profile: ψ^-2 = ½ ∮ |x - y|^-3 dy, which is the distance near a straight edge.

Unlike the distance it has no ridges, and cutting an edge in two does not change it. With many
edges, a quadtree sums those far from a square once, at Chebyshev nodes.
"""

from __future__ import annotations

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from ...arguments import Array
from ...toeplitz import blocks
from ..lattice import Lattice
from .base import Points

FEW = 12  # edges that are quicker to sum than to interpolate
NEAREST = 9  # edges that a square sums at every point
DEEPEST = 9
ORDER = 6
NODES = chebpts1(ORDER)
TO_SERIES = np.linalg.inv(np.polynomial.polynomial.polyvander(NODES, ORDER - 1))
TO_HALVES = np.array(
    [
        chebvander((NODES + side) / 2, ORDER - 1) @ np.linalg.inv(chebvander(NODES, ORDER - 1))
        for side in (-1, 1)
    ]
)
ANCHOR = (
    0.5 + 0.0137 * np.pi + 0.5j + 0.0071j * np.e
)  # a place in a square that no edge runs through


class EdgeSum:
    """Points are complex here, and lengths in units of a square that holds the box."""

    def __init__(self, edges: Array, box: Lattice) -> None:
        margin = 2 * max(box.spacing)
        self._origin = complex(*np.subtract(box.lower, margin))
        self._side = float(np.subtract(box.upper, box.lower).max()) + 2 * margin
        self._starts, self._ends = (edges.T - self._origin) / self._side
        self._depth = 0
        if len(self._starts) > FEW:
            self._build_tree()

    def __call__(self, points: Points) -> Array:
        z = (points[0] - self._origin.real + 1j * (points[1] - self._origin.imag)) / self._side
        with np.errstate(divide="ignore", over="ignore"):
            total, inside = self._by_tree(z) if self._depth else self._directly(z)
        return np.where(inside, self._side, -self._side) / np.sqrt(total)

    def _directly(self, z: Array) -> tuple[Array, Array]:
        x, y = z.real.copy(), z.imag.copy()
        total, inside = np.zeros(len(z)), np.zeros(len(z), bool)
        previous = None
        for start, end, length in zip(
            self._starts, self._ends, abs(self._ends - self._starts), strict=True
        ):
            if start != previous:
                ax, ay = start.real - x, start.imag - y
                ra = np.sqrt(ax * ax + ay * ay)
            bx, by = end.real - x, end.imag - y
            both = ra + (rb := np.sqrt(bx * bx + by * by))
            total += length * both / abs(ra * rb * (both * both - length**2))
            inside ^= ((ax > 0) != (bx > 0)) & ((ax * by > ay * bx) == (ax > 0))
            ax, ay, ra, previous = bx, by, rb, end
        beside = np.flatnonzero(total > 1e7)  # where that quick form cancels
        total[beside] = _integral(
            self._starts[:, None] - z[beside], self._ends[:, None] - z[beside]
        ).sum(axis=0)
        return total, inside

    def _by_tree(self, z: Array) -> tuple[Array, Array]:
        count = len(self._leaf_at)
        i, j = (np.clip(x * count, 0, count - 1).astype(int) for x in (z.real, z.imag))
        leaf = self._leaf_at[i, j]
        corner, width = self._corners[leaf], self._widths[leaf]
        local, series = 2 * (z - corner) / width - (1 + 1j), self._series[leaf]
        along_y = np.vander(local.imag, ORDER, increasing=True)
        along_x = np.vander(local.real, ORDER, increasing=True)
        total = np.einsum("pi,pi->p", np.einsum("pij,pj->pi", series, along_y), along_x)
        inside, near = self._anchor_inside[leaf], np.arange(len(z))
        for edges in self._near:  # each leaf's first near edge, then its second, and so on
            near = near[edges[leaf[near]] >= 0]
            edge, at = edges[leaf[near]], z[near]
            a, b = self._starts[edge] - at, self._ends[edge] - at
            total[near] += _integral(a, b)
            inside[near] ^= _crosses(a, b, corner[near] + ANCHOR * width[near] - at)
        return np.maximum(total, 1e-30), inside

    def _build_tree(self) -> None:
        """Split each square that has more than a few edges within its own width of it."""
        corners, far = np.zeros(1, complex), np.zeros((1, ORDER, ORDER))
        square, edge = np.zeros(len(self._starts), int), np.arange(len(self._starts))
        leaves, pairs, done, width = [], [], 0, 1.0
        while len(corners):
            is_leaf = (np.bincount(square, minlength=len(corners)) <= NEAREST) | (
                self._depth == DEEPEST
            )
            leaves.append((corners[is_leaf], np.full(is_leaf.sum(), width), far[is_leaf]))
            kept = is_leaf[square]
            pairs.append((done + np.cumsum(is_leaf)[square[kept]] - 1, edge[kept]))
            done, width, self._depth = done + is_leaf.sum(), width / 2, self._depth + 1
            corners = (corners[~is_leaf, None] + width * np.array([0, 1j, 1, 1 + 1j])).ravel()
            far = np.einsum(
                "aik,bjl,skl->sabij", TO_HALVES, TO_HALVES, far[~is_leaf], optimize=True
            )
            far = far.reshape(-1, ORDER, ORDER)
            square = (4 * (np.cumsum(~is_leaf)[square[~kept], None] - 1) + np.arange(4)).ravel()
            edge = np.repeat(edge[~kept], 4)
            centres = corners[square] + width * (0.5 + 0.5j)
            is_far = (
                _distance(self._starts[edge] - centres, self._ends[edge] - centres) > 1.6 * width
            )
            self._add_far(far, square[is_far], edge[is_far], centres[is_far], width)
            square, edge = square[~is_far], edge[~is_far]
        self._corners, self._widths, far = map(np.concatenate, zip(*leaves, strict=True))
        self._series = TO_SERIES @ far @ TO_SERIES.T
        self._index_leaves(*map(np.concatenate, zip(*pairs, strict=True)))

    def _add_far(
        self, far: Array, square: Array, edge: Array, centres: Array, width: float
    ) -> None:
        offsets = width / 2 * (NODES[:, None] + 1j * NODES).ravel()
        order = np.argsort(square, kind="stable")
        for block in (order[part] for part in blocks(len(order), 512)):
            a, b = (
                (z[edge[block]] - centres[block])[:, None] - offsets
                for z in (self._starts, self._ends)
            )
            squares, firsts = np.unique(square[block], return_index=True)
            far[squares] += np.add.reduceat(_integral(a, b), firsts).reshape(-1, ORDER, ORDER)

    def _index_leaves(self, leaf: Array, edge: Array) -> None:
        count = round(1 / self._widths.min())
        self._leaf_at = np.empty((count, count), np.int32)
        for index, (corner, width) in enumerate(
            zip(self._corners * count, self._widths * count, strict=True)
        ):
            i, j, size = int(corner.real), int(corner.imag), int(width)
            self._leaf_at[i : i + size, j : j + size] = index
        order = np.argsort(leaf, kind="stable")
        leaf, edge = leaf[order], edge[order]
        rank = np.arange(len(leaf)) - np.searchsorted(leaf, leaf)
        self._near = np.full((rank.max(initial=-1) + 1, len(self._corners)), -1, np.int32)
        self._near[rank, leaf] = edge
        anchors = self._corners + ANCHOR * self._widths
        order, self._anchor_inside = np.argsort(anchors.real), np.zeros(len(anchors), bool)
        x, y, inside = anchors.real[order], anchors.imag[order], np.zeros(len(anchors), bool)
        for a, b in zip(self._starts.tolist(), self._ends.tolist(), strict=True):
            crossed = slice(*np.searchsorted(x, sorted([a.real, b.real])))
            inside[crossed] ^= (
                y[crossed] > a.imag + (x[crossed] - a.real) * (b - a).imag / (b - a).real
            )
        self._anchor_inside[order] = inside


def _integral(a: Array, b: Array) -> Array:
    """½ ∫ r^-3 along the edge from a to b."""
    ra, rb, mixed = np.sqrt(a.real**2 + a.imag**2), np.sqrt(b.real**2 + b.imag**2), a.conj() * b
    product, dot = ra * rb, mixed.real
    # This is product + dot, without its cancellation beside the edge.
    gap = mixed.imag**2 / (product + abs(dot) + 1e-300) + (dot + abs(dot))
    return abs(b - a) / 2 * (ra + rb) / (product * gap)


def _distance(a: Array, b: Array) -> Array:
    """From the origin to the edge from a to b."""
    return abs(a + (b - a) * np.clip((a / (a - b)).real, 0, 1))


def _crosses(a: Array, b: Array, target: Array) -> Array:
    """Whether the edge from a to b crosses the way from the origin to the target."""
    straddles = ((target.conj() * a).imag > 0) != ((target.conj() * b).imag > 0)
    return straddles & (
        ((a.conj() * b).imag > 0) != (((a - target).conj() * (b - target)).imag > 0)
    )
