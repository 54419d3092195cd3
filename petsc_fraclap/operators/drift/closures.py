"""What stands for the two nodes beyond the lower end of a line of unknowns, its *ghosts*.

The upper end is the lower one of the reversed line. A ghost's value is a combination of the data
and of the first unknowns. Both rows that share a face take the same, so what leaves one enters the
other.

    the flow leaves     a polynomial through the first unknowns, since u may jump at the boundary
    the flow enters     the exterior data
    a regional end      the mirror image, as at a Neumann face
    a Dirichlet face    the data on the face, and beyond it the odd image, if the flow enters
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arguments import Array
from ...boundaries import Boundary
from ...geometry.tensors import lagrange_weights
from ..sparse_term import ROUND_OFF
from .windows import OUTSIDE, REACH, Windows

GHOSTS = 1, 2  # their distances from the end


class Ends(NamedTuple):
    """Some unknowns that lie equally far above the end of their lines."""

    unknowns: Array
    first: int  # the row of `Windows` that holds the line's first unknown
    length: int  # of the lines, or REACH + 1 if they are longer

    def polynomial(self, distance: float, count: int) -> Array:
        """Return the weights of at most `count` first unknowns that extrapolate to a ghost."""
        return np.array(lagrange_weights(np.array(-float(distance)), min(count, self.length)))


class DataRead(NamedTuple):
    """Weights of the exterior data, at the nodes so many steps below some unknowns."""

    unknowns: Array
    steps: Array
    weights: Array


def lower_ends(windows: Windows) -> list[Ends]:
    """Return the unknowns whose rows reach a ghost."""
    below = windows.run_below()
    near = np.flatnonzero(below < len(GHOSTS))
    above = Windows(windows.numbers[::-1, near], windows.speeds[::-1, near]).run_below()
    lengths = np.minimum(below[near] + 1 + above, REACH + 1)
    return [
        Ends(near[(below[near] == distance) & (lengths == length)], REACH - distance, length)
        for distance in range(len(GHOSTS))
        for length in range(distance + 1, REACH + 2)
    ]


def extrapolate_speeds(speeds: Array, ends: Ends, order: int) -> None:
    """Fill in the velocity at the ghosts, since it is known only inside the domain."""
    for distance in GHOSTS:
        weights = ends.polynomial(distance, order + 1)
        known = speeds[ends.first : ends.first + len(weights), ends.unknowns]
        speeds[ends.first - distance, ends.unknowns] = weights @ known


def stands_still(speeds: Array, ends: Ends) -> Array:
    """Return where the velocity is zero half a cell beyond the end, as far as the nodes can tell.

    The error of its extrapolation is estimated by one of a lower degree.
    """
    known = speeds[ends.first : ends.first + ends.length, ends.unknowns]
    best = ends.polynomial(0.5, ends.length) @ known
    lower = ends.polynomial(0.5, max(1, ends.length - 1))
    error = abs(best - lower @ known[: len(lower)])
    return abs(best) <= error + ROUND_OFF * abs(known).sum(axis=0)


def eliminate_ghosts(
    weights: Array, windows: Windows, ends: Ends, enters: Array, order: int, end: Boundary
) -> Iterator[DataRead]:
    """Move the ghosts' weights to the unknowns in place, and yield those that go to the data.

    `enters` says for each of `ends.unknowns` whether the flow comes in at its line's end.
    """
    unknowns, first, length = ends
    for distance in GHOSTS:
        ghost = first - distance
        weight = weights[ghost, unknowns]
        weights[ghost, unknowns] = 0
        if end is Boundary.NEUMANN:
            weights[first + min(distance, length) - 1, unknowns] += weight
            continue

        polynomial = ends.polynomial(distance, order)
        weights[first : first + len(polynomial), unknowns] += np.outer(polynomial, weight * ~enters)
        weight = weight * enters
        steps = np.full(len(unknowns), REACH - ghost)
        if distance == 2 and end is Boundary.DIRICHLET:
            weights[first, unknowns] -= weight
            weight = 2 * weight
            steps -= 1
        elif distance == 2:
            # Beyond a gap of one node there is no data, so that node's counts twice.
            steps -= windows.numbers[ghost, unknowns] != OUTSIDE
        is_read = weight != 0
        yield DataRead(unknowns[is_read], steps[is_read], weight[is_read])
