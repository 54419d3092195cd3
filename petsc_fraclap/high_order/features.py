"""The corners, bends and narrow places of a boundary, in any dimension. Points are columns."""

from __future__ import annotations

from itertools import chain, product
from typing import NamedTuple

import numpy as np

from ..arguments import Array
from ..geometry.lattice import Lattice
from ..operators.correction.profile import Profile, crossings, gradient, normals_at
from ..runtime.collective import on_root, together

ZOOM = 4  # the factor by which each closer look at a bend shrinks the steps
NARROWEST = 1 / 16  # cells. A part or a gap that is narrower counts as this wide.
WIDTH_RATIO = 1.25  # between the widths that are tried


class Feature(NamedTuple):
    """The least of some length along the boundary, in cells, and its place."""

    cells: float
    place: Array


class Outline:
    """Points about a cell apart on the boundary of a profile. All its methods are collective.

    Lengths are in cells of the lattice, or else in cells of this `spacing`.
    """

    def __init__(self, profile: Profile, lattice: Lattice, spacing: float | None = None) -> None:
        self._profile = profile
        self._lattice = lattice
        self._spacing = np.array([spacing or h for h in lattice.spacing])[:, None]
        self._points = crossings(profile, lattice, lattice.inside())

    def tightest_bend(self) -> tuple[Feature, bool]:
        """Return the least radius of curvature, and whether it is that of a corner.

        The normal turns by the same angle across a corner, however short the step. So a corner's
        radius shrinks with the step, where that of a smooth bend stays.
        """
        with together(self._lattice.comm):
            radii = self._radii(self._points, 1)
        bend = self._least(radii)
        *_, closer, closest = on_root(self._lattice.comm, lambda: self._closer_looks(bend))
        is_corner = closest.cells < min(closer.cells / 2, 1)
        return closest if closest.cells < bend.cells else bend, is_corner

    def narrowest(self, direction: int, below: float) -> Feature:
        """Return the least width of the domain if `direction` is 1, and of a gap if it is -1.

        It is rounded down. If there is none below that many cells, it is infinite.
        """
        widths = np.full(self._points.shape[1], np.inf)
        with together(self._lattice.comm):
            moves = direction * self._spacing * self._normals(self._points)
            cells = below
            while cells > NARROWEST:
                is_inside = self._profile(list(self._points + cells * moves)) > 0
                cells /= WIDTH_RATIO
                widths[is_inside != (direction > 0)] = cells
        return self._least(widths)

    def _closer_looks(self, bend: Feature) -> list[Feature]:
        """Return the tightest bend near this one, as three ever shorter steps show it."""
        lattice = self._lattice
        offsets = np.array(list(product(range(-ZOOM, ZOOM + 1), repeat=lattice.dim))).T
        looks = []
        for step in 1 / ZOOM, 1 / ZOOM**2, 1 / ZOOM**3:
            points = self._in_box(bend.place[:, None] + step * offsets * self._spacing)
            for _ in range(2):  # Newton's method, onto the boundary
                psi = self._profile(list(points))
                rises = gradient(self._profile, lattice, points, psi) * self._spacing
                moves = np.clip(psi * rises / ((rises**2).sum(axis=0) + 1e-300), -1, 1)
                points = self._in_box(points - moves * self._spacing)
            radii = self._radii(points, step)
            bend = Feature(radii.min(), points[:, radii.argmin()])
            looks.append(bend)
        return looks

    def _radii(self, points: Array, step: float) -> Array:
        """Return the radius in cells, from how the normal turns within `step` cells of a point."""
        squares = np.zeros(points.shape[1])
        normals = self._normals(points)
        for axis in np.eye(len(points))[..., None]:
            along_boundary = step * self._spacing * (axis - normals * (axis * normals).sum(axis=0))
            turn = self._normals(points + along_boundary) - self._normals(points - along_boundary)
            squares = np.maximum(squares, (turn**2).sum(axis=0))
        return 2 * step / (np.sqrt(squares) + 1e-100)

    def _normals(self, points: Array) -> Array:
        """Return the inward normals, as they are if lengths are counted in cells."""
        points = self._in_box(points)
        psi = self._profile(list(points))
        rises = normals_at(self._profile, self._lattice, points, psi) * self._spacing
        return rises / (np.linalg.norm(rises, axis=0) + 1e-300)

    def _in_box(self, points: Array) -> Array:
        """Return the nearest points whose slope can be taken without leaving the box."""
        lower = np.array(self._lattice.lower)[:, None]
        upper = np.array(self._lattice.upper)[:, None]
        return np.clip(points, lower, upper - 1e-4 * self._spacing)

    def _least(self, lengths: Array) -> Feature:
        """Return the least over all ranks of a length at each point."""
        own = []
        if len(lengths):
            own = [(lengths.min(), *self._points[:, lengths.argmin()])]
        cells, *place = min(chain(*self._lattice.comm.allgather(own)))
        return Feature(cells, np.array(place))
