"""The true boundary of a combination of polygons. Points are complex, and edges (start, end)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from ...arguments import Array


def exposed(edges: Array, is_inside: Callable[[Array], Array], round_off: float) -> Array:
    """The pieces of `edges` that have the inside on one side only, each once."""
    starts, spans, pieces = edges[:, 0], edges[:, 1] - edges[:, 0], []
    for start, span in zip(starts, spans, strict=True):
        # In this edge's frame it runs from 0 to 1. It is cut wherever another meets its line.
        a, b = ((edges - start) / span).T
        slack = round_off / abs(span)
        crosses = (a.imag * b.imag < 0) & (abs(a.imag - b.imag) > slack)
        a_side, b_side = a[crosses], b[crosses]
        cuts = (a_side + (b_side - a_side) * a_side.imag / (a_side.imag - b_side.imag)).real
        cuts = np.concatenate([cuts, *(z.real[abs(z.imag) <= slack] for z in (a, b))])
        cuts = np.unique([0, 1, *np.clip(cuts, 0, 1)])
        pieces.append(start + span * np.column_stack([cuts[:-1], cuts[1:]]))
    found = np.vstack(pieces)
    found = found[abs(found[:, 1] - found[:, 0]) > 1e3 * round_off]
    middles, along = found.mean(axis=1), found[:, 1] - found[:, 0]
    beside = 100j * round_off * along / abs(along)
    keep = is_inside(middles + beside) != is_inside(middles - beside)
    # Of two parts' pieces that coincide, the second goes.
    twins = _tree(middles).query_pairs(100 * round_off)
    keep[[second for _, second in twins]] = False
    return _joined(found[keep], 4e3 * round_off)


def _joined(edges: Array, tolerance: float) -> Array:
    """Pieces must meet exactly, or a line between their ends would come out inside out."""
    tree = _tree(ends := edges.ravel())
    firsts = [min(near) for near in tree.query_ball_point(tree.data, tolerance)]
    edges = ends[firsts].reshape(-1, 2)
    return edges[edges[:, 0] != edges[:, 1]]


def _tree(points: Array) -> KDTree:
    return KDTree(np.column_stack([points.real, points.imag]))
