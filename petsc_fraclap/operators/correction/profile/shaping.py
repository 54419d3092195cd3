"""ψ for the domain as the grid has it: cut by the box, and shaped like the solutions."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ....arguments import Array
from ....geometry.callbacks import points_of
from ....geometry.domains import Box, Domain, LevelSet, Points
from ....geometry.lattice import Lattice
from ....runtime.collective import extremes, on_root, reduce, together
from .boundary import Profile, crossings, normals_at
from .corners import corner_factor
from .kinks import kinks
from .rvachev import intersection
from .shapes import known_vertices, raw_profile

CONE_LIKE = 0.6  # the share of a parabola's bend that ψ must lack for it to be added
SPARSE_NODES = 64  # along the box, which are enough to find about the top of ψ


class Shaping:
    """ψ of a domain on a lattice, for any order. What the orders share is found once, on demand."""

    def __init__(self, domain: Domain | None, lattice: Lattice) -> None:
        self.domain = domain
        self.lattice = lattice

    def profile(self, alpha: float) -> tuple[Profile, Profile | None]:
        """Return ψ, and the factor that it needs at corners, if any. Collective."""
        profile, vertices, has_creases = self._shared
        if self.lattice.dim != 2:
            return profile, None
        with together(self.lattice.comm):
            factor = corner_factor(profile, vertices, self.lattice, alpha)
        return _without_creases(profile) if factor and has_creases else profile, factor

    @cached_property
    def _shared(self) -> tuple[Profile, Array, bool]:
        """ψ, its possible corners as rows, and whether creases may run inwards from those."""
        lattice = self.lattice
        box = Box(lattice.lower, lattice.upper)
        domain = self.domain or box
        uncut = raw_profile(domain, lattice)
        faces = _cutting_faces(uncut, lattice)

        def cut(points: Points) -> Array:
            psi = uncut(points)
            for axis, place, inward in faces:
                psi = intersection(psi, inward * (points[axis] - place))
            return psi

        rim = crossings(cut, lattice, lattice.inside())
        profile = _like_a_parabola(cut, lattice, rim)
        found = np.empty((0, 2))
        if lattice.dim != 2:
            return profile, found, False

        if faces or domain.edges() is None:  # there may be corners that the shape does not know of
            whole_rim = np.hstack(lattice.comm.allgather(rim))
            whole_rim = whole_rim[:, np.lexsort(whole_rim)]  # the same on any number of ranks
            found = on_root(lattice.comm, lambda: kinks(cut, lattice, whole_rim))
        at_faces = [box.vertices] if faces else []
        vertices = np.vstack([known_vertices(domain, lattice), *at_faces, found])

        # A corner that a face makes has no crease, and to round a smooth ψ off can only spoil it.
        for axis, place, _ in faces:
            found = found[abs(found[:, axis] - place) > lattice.spacing[axis] / 10]
        return profile, vertices, isinstance(domain, LevelSet) and len(found) > 0


def slope_of(profile: Profile, lattice: Lattice) -> Profile:
    """Return the function √(|∇ψ|² + |ψ| / max ψ). Collective.

    It is |∇ψ| on the boundary, positive everywhere, and constant for a parabola of unit slope.
    """
    step = min(lattice.spacing) / 4
    with together(lattice.comm):
        sparse = _sparse_values(profile, lattice)
    top = max(extremes(lattice.comm, sparse)[1], step)

    def slope(points: Points) -> Array:
        squares = np.abs(profile(points)) / top + 1e-12
        for move in step * np.eye(lattice.dim)[..., None]:
            rise = profile(list(points + move)) - profile(list(points - move))
            squares += (rise / (2 * step)) ** 2
        return np.sqrt(squares)

    return slope


def _cutting_faces(profile: Profile, lattice: Lattice) -> list[tuple[int, float, int]]:
    """Return the axis, place and inward sign of each face of the box that cuts the domain."""
    _, with_faces, _ = lattice.widened([1] * lattice.dim)
    axes = lattice.axes(with_faces)
    faces = []
    for axis in range(lattice.dim):
        for place, inward in (lattice.lower[axis], 1), (lattice.upper[axis], -1):
            face = points_of([*axes[:axis], np.array([place]), *axes[axis + 1 :]])
            with together(lattice.comm):
                is_cut = profile(face) > 1e3 * lattice.round_off  # to touch is not to cut
            if reduce(lattice.comm, np.count_nonzero(is_cut)):
                faces.append((axis, place, inward))
    return faces


def _like_a_parabola(profile: Profile, lattice: Lattice, rim: Array) -> Profile:
    """Return ψ, bent if it rises like a cone, as a signed distance does. Collective.

    Solutions rise from the boundary like a power of a parabola, for which 2 max(ψ) ψ″ = -ψ′² along
    the normal at the boundary. The share of that bend that ψ lacks is added:

        ψ - lacking · ψ² / (2 max ψ).
    """
    step = min(lattice.spacing) / 4
    with together(lattice.comm):
        sparse = _sparse_values(profile, lattice)
        first = profile(list(rim))
        normals = normals_at(profile, lattice, rim, first)
        second = profile(list(rim + step * normals))
        third = profile(list(rim + 2 * step * normals))
    _, top = extremes(lattice.comm, np.append(sparse, third))
    bends = 2 * top * (2 * second - first - third) / np.maximum((second - first) ** 2, 1e-200)
    # The clip keeps the few points at corners from ruling the mean.
    total, count = reduce(lattice.comm, [np.clip(bends, -1, 3).sum(), len(bends)])
    lacking = np.clip(1 - total / count, 0, 1)
    if lacking < CONE_LIKE or not top > 0:
        return profile

    def bent(points: Points) -> Array:
        psi = profile(points)
        # Only this range is bent, so that the result keeps rising with ψ.
        middle = np.clip(psi, -top, top / lacking)
        return middle - lacking / (2 * top) * middle**2 + np.minimum(psi + top, 0)

    return bent


def _without_creases(profile: Profile) -> Profile:
    """Return the mean of ψ over a circle that almost touches the boundary.

    A level set such as min(a, b) has a crease that runs inwards from each corner. Solutions have
    none, so the correction would pin the nodes along it. The mean rounds it off, and leaves a
    linear ψ as it is.
    """
    angles = 0.3 + 2 * np.pi * np.arange(6) / 6  # none along an axis, as creases often are

    def rounded(points: Points) -> Array:
        psi = profile(points)
        inside = psi > 0
        x = points[0][inside]
        y = points[1][inside]
        radius = 0.9 * psi[inside]
        around = (profile([x + radius * np.cos(t), y + radius * np.sin(t)]) for t in angles)
        psi[inside] = np.maximum(sum(around) / len(angles), psi[inside] / 2)
        return psi

    return rounded


def _sparse_values(profile: Profile, lattice: Lattice) -> Array:
    """Return ψ at this rank's share of a coarser grid, which is the same on any number of ranks."""
    stride = 1 + max(lattice.shape) // SPARSE_NODES
    spans = zip(lattice.own_axes, lattice.slabs.box, strict=True)
    return profile(points_of([x[-span.start % stride :: stride] for x, span in spans]))
