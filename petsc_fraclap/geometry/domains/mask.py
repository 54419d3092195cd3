"""A domain that is known only at the nodes."""

from __future__ import annotations

from itertools import product

import numpy as np

from ...arguments import Array
from ...runtime.collective import agree
from ..lattice import Lattice
from .base import ON_BOUNDARY, OUTSIDE, Domain, Points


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
        # Each true node stands for the open box between its neighbours. Lengths are in cells.
        spacing = np.array(box.spacing)[:, None]
        shape = np.array(box.shape)[:, None]
        places = box.places(np.transpose(points)).T
        nearest = np.rint(places).astype(int)
        slack = 2 * box.round_off / spacing

        sides = np.full(len(points[0]), OUTSIDE)
        for step in product((-1, 0, 1), repeat=box.dim):
            node = nearest + np.array(step)[:, None]
            clearance = 1 - abs(node - places)
            node[box.closed_axes] %= shape[box.closed_axes]  # which are periodic
            exists = ((node >= 0) & (node < shape)).all(axis=0)
            is_true = exists & self._array[tuple(node * exists)]
            along_axes = np.where(abs(clearance) <= slack, ON_BOUNDARY, np.sign(clearance))
            sides[is_true] = np.maximum(sides, along_axes.min(axis=0))[is_true]
        return sides

    def nodes_inside(self, box: Lattice) -> Array:
        # A boolean array from a file may hold any byte for true, and the kernel needs exactly 1.
        return np.not_equal(self._array[box.slabs.own].view(np.uint8), 0, order="C")


Region = Domain | Array | None  # a boolean array is a mask, and None is the whole box


def as_domain(domain: Region) -> Domain | None:
    """Return the Domain for a Grid's argument, or None for the whole box."""
    if domain is None or isinstance(domain, Domain):
        return domain
    array = np.asarray(domain)
    if array.dtype != bool:
        raise ValueError(
            "domain must be a Ball, Box, Polygon, LevelSet or boolean array: wrap a function, or "
            "numbers that are negative inside, in LevelSet, or compare them, as in `array > 0`"
        )
    return Mask(array)
