"""Warning of a part of the outline that falls between the nodes, such as a slit or an island.

Balls, boxes and polygons know their outline, which is sampled. A sample is unseen if the corners
of its cell are all unknowns, or all not. The tip of every sharp corner is unseen too, and no grid
mends that. So a patch of unseen samples counts only if it stands alone, is of even width, or is
longer than the cusp between two discs that touch.
"""

from __future__ import annotations

import warnings
from math import ceil, sqrt

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from ...arguments import Array
from ...runtime.collective import on_root, reduce
from ..interpolation import nodes_around, places_in_slab
from ..lattice import Lattice
from .base import INSIDE, ON_BOUNDARY, OUTSIDE, Domain

MOST_SAMPLES_3D = 64  # along the box, which keeps their number far below that of the nodes
EVEN = 1.5  # the largest ratio of widths within a patch of even width
PROBES = 2.0 ** np.arange(-20, 2.1, 1 / 8)  # distances in cells, at which a width is looked for


def warn_of_unseen_parts(domain: Domain, lattice: Lattice) -> None:
    """Give a RuntimeWarning on every rank, for the thinnest such part. Collective."""
    sides = np.subtract(lattice.upper, lattice.lower)
    spacing = max(lattice.spacing) / 2
    if lattice.dim == 3:
        spacing = max(spacing, sides.max() / MOST_SAMPLES_3D)
    points, normals = domain.outline_samples(lattice, spacing)
    in_box = ((points > lattice.lower) & (points < lattice.upper)).all(axis=1)
    points = points[in_box]
    normals = normals[in_box]
    if not len(points):
        return
    share = _share_of_unknowns(lattice, points)
    found = on_root(
        lattice.comm, lambda: _thinnest(domain, lattice, points, normals, share, spacing)
    )
    if found is None:
        return
    width, place, is_gap = found
    what = "a gap in the domain" if is_gap else "a part of the domain"
    where = ", ".join(f"{x:.3g}" for x in np.round(place / spacing, 6) * spacing + 0)
    if width:
        # A cell's diagonal must fit into it, whichever way it lies.
        cells = " x ".join(str(ceil(side * sqrt(lattice.dim) / width)) for side in sides)
        cure = f"It is about {width:.2g} wide, and needs {cells} cells"
    else:
        cure = "It has no width, so no number of cells is sure to do: widen it to a cell"
    warnings.warn(
        f"{what} near ({where}) falls between the nodes, and is left out. {cure}",
        RuntimeWarning,
        stacklevel=3,
    )


def _share_of_unknowns(lattice: Lattice, points: Array) -> Array:
    """Return the share of unknowns among the nodes around each point. Collective."""
    places = places_in_slab(lattice, points)
    _, (corners,) = nodes_around(lattice, places, 1, lattice.inside())
    return reduce(lattice.comm, corners.mean(axis=1))


def _thinnest(
    domain: Domain, lattice: Lattice, points: Array, normals: Array, share: Array, spacing: float
) -> tuple[float, Array, bool] | None:
    """Return the width and the place of the thinnest unseen part, and whether it is a gap."""
    is_seen = (share > 0) & (share < 1)
    unseen = np.flatnonzero(~is_seen)
    if len(unseen):  # the parts of a combination also have outline that is no boundary
        unseen = unseen[domain.sides(list(points[unseen].T), lattice) == ON_BOUNDARY]
    if not len(unseen):
        return None
    h = max(lattice.spacing)
    seen = KDTree(points[is_seen])
    parts = []
    for patch in _patches(points[unseen], 2 * spacing):
        chosen = unseen[patch]
        is_gap = share[chosen[0]] == 1
        length = np.ptp(points[chosen], axis=0).max() / h
        stands_alone = seen.query(points[chosen])[0].min() > 2 * spacing
        if length < 2 and not stands_alone:
            continue
        few = chosen[:: len(chosen) // 64 + 1]
        widths = _widths(domain, lattice, points[few], normals[few], is_gap)
        if not len(widths):
            continue
        is_even = np.quantile(widths, 0.85) <= EVEN * np.quantile(widths, 0.15)
        if stands_alone or is_even or length > 2 * sqrt(max(lattice.shape)):
            parts.append((float(np.median(widths)), points[few[len(few) // 2]], bool(is_gap)))
    return min(parts, key=lambda part: part[0], default=None)


def _patches(points: Array, reach: float) -> list[Array]:
    """Return the indices of each group of points that are linked by steps within `reach`."""
    pairs = KDTree(points).query_pairs(reach, output_type="ndarray")
    links = coo_matrix((np.ones(len(pairs)), tuple(pairs.T)), (len(points),) * 2)
    _, labels = connected_components(links, directed=False)
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def _widths(domain: Domain, lattice: Lattice, points: Array, normals: Array, is_gap: bool) -> Array:
    """Return the thin part's width along each normal, where that is less than a few cells."""
    distances = max(lattice.spacing) * PROBES
    surrounding = INSIDE if is_gap else OUTSIDE
    widths = np.zeros(len(points))
    for sign in 1, -1:
        probes = points[:, None] + sign * distances[:, None] * normals[:, None]
        sides = domain.sides(list(probes.reshape(-1, lattice.dim).T), lattice)
        is_beyond = sides.reshape(len(points), -1) == surrounding
        last_within = np.append(0, distances)[np.argmax(is_beyond, axis=1)]
        widths += np.where(is_beyond.any(axis=1), last_within, np.inf)
    return widths[np.isfinite(widths)]
