from __future__ import annotations

from itertools import product

import numpy as np

from ...arguments import Array
from ...runtime.collective import agree
from ..lattice import Lattice
from .base import OUTSIDE, Domain, Points, Profile, refusal


class Mask(Domain):
    """A boolean array of the nodes. The domain reaches from each true node to its neighbours."""

    def __init__(self, array: Array) -> None:
        self._array = array

    def __repr__(self) -> str:
        return "mask"

    def check(self, box: Lattice) -> None:
        agree(box.comm, domain=self._array)
        if self._array.shape != box.shape:
            raise ValueError(
                f"domain has shape {self._array.shape}, but the grid's nodes have {box.shape}"
            )

    def sides(self, points: Points, box: Lattice) -> Array:
        places = [(x - a) / h - 1 for x, a, h in zip(points, box.lower, box.spacing, strict=True)]
        nearest = [np.rint(place).astype(int) for place in places]
        sides, slack = (
            np.full(len(points[0]), OUTSIDE),
            2 * box.round_off / np.c_[list(box.spacing)],
        )
        for step in product((-1, 0, 1), repeat=box.dim):
            node = np.add(nearest, np.c_[list(step)])
            exists = ((node >= 0) & (node < np.c_[list(box.shape)])).all(axis=0)
            is_true, gap = exists & self._array[tuple(node * exists)], abs(node - places) - 1
            side = np.where(abs(gap) <= slack, 0, -np.sign(gap)).min(axis=0)
            sides[is_true] = np.maximum(sides, side)[is_true]
        return sides

    def profile(self, box: Lattice) -> Profile:
        cure = (
            "use a domain that says where between the nodes its boundary lies, such as a LevelSet"
        )
        raise refusal("a boolean mask", cure)

    def nodes_inside(self, box: Lattice) -> Array:
        return np.not_equal(self._array[box.slabs.own].view(np.uint8), 0, order="C")  # true is 1


Region = Domain | Array | None  # a boolean array is a mask, and None is the whole box


def as_domain(domain: Region) -> Domain | None:
    if domain is None or isinstance(domain, Domain):
        return domain
    array = np.asarray(domain)
    if array.dtype != bool:
        raise ValueError(
            "domain must be a Ball, Box, Polygon, LevelSet or boolean array: wrap a function, or "
            "numbers that are negative inside, in LevelSet, or compare them, as in `array > 0`"
        )
    return Mask(array)
