"""A domain on periodic axes: its part within the box, repeated with the box."""

from __future__ import annotations

from itertools import product

import numpy as np

from ...arguments import Array
from ...runtime.collective import together
from ..callbacks import points_of
from ..lattice import Lattice
from .base import INSIDE, OUTSIDE, PROBE, Domain, Points, sides_by
from .combinations import Shape


class Repeated(Domain):
    """The union of a domain's images, on a lattice whose closed axes are all periodic.

    The two faces of a periodic axis are one *seam*. A point there is inside if the domain lies on
    both of its sides. So a `Box` that fills the axis leaves no wall on the seam, although it is
    open.
    """

    def __init__(self, domain: Domain) -> None:
        self._domain = domain

    def __repr__(self) -> str:
        return repr(self._domain)

    def check(self, box: Lattice) -> None:
        self._domain.check(box)

    def outline_samples(self, box: Lattice, spacing: float) -> tuple[Array, Array]:
        return self._domain.outline_samples(box, spacing)

    def sides(self, points: Points, box: Lattice) -> Array:
        originals = box.originals(np.transpose(points)).T
        sides = self._domain.sides(list(originals), box)
        if isinstance(self._domain, Shape):  # a mask says itself what its nodes are
            on_seam = _seams(originals, box).any(axis=0)
            sides[on_seam] = self._sides_on_seams(originals[:, on_seam], box)
        return sides

    def nodes_inside(self, box: Lattice) -> Array:
        mask = self._domain.nodes_inside(box)
        with together(box.comm):
            for axis in box.closed_axes:
                if 0 in box.slabs.box[axis] and isinstance(self._domain, Shape):
                    axes = [x[:1] if other == axis else x for other, x in enumerate(box.own_axes)]
                    seam = mask[(slice(None),) * axis + (slice(1),)]
                    sides = self._sides_on_seams(np.array(points_of(axes)), box)
                    seam[...] = sides.reshape(seam.shape) == INSIDE
        return mask

    def _sides_on_seams(self, points: Array, box: Lattice) -> Array:
        """Return the sides of columns of points, from probes just within both faces."""
        step = PROBE * box.round_off
        just_within = np.array([np.add(box.lower, step), np.subtract(box.upper, step)])
        seams = _seams(points, box)
        found = []
        for faces in product((0, 1), repeat=box.dim):
            if not any(faces[axis] for axis in box.exterior_axes):
                places = just_within[faces, range(box.dim)]
                probes = np.where(seams, places[:, None], points)
                found.append(self._domain.sides(list(probes), box))
        return sides_by(np.min(found, axis=0) == INSIDE, np.max(found, axis=0) == OUTSIDE)


def _seams(points: Array, box: Lattice) -> Array:
    """Return for each axis and each column of points in the box whether it is on that seam."""
    clearances = np.minimum(points.T - box.lower, box.upper - points.T).T
    clearances[box.exterior_axes] = np.inf
    return clearances <= box.round_off
