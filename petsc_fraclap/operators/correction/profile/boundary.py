"""Points and slopes on the boundary, found from a profile alone. Points are columns."""

from __future__ import annotations

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np

from ....arguments import Array
from ....geometry.domains import Points
from ....geometry.lattice import Lattice
from ....runtime.collective import together

Profile = Callable[[Points], Array]

HALVINGS = 6  # of a cell. These points only sample the boundary, so 1/64 of a cell is near enough.


class Exit(NamedTuple):
    """The nodes from which one step in one direction leaves the domain."""

    axis: int
    step: int  # 1 or -1
    move: Array  # that step in space, as a column
    nodes: Array  # as indices of this rank's flattened slab


def gradient(profile: Profile, lattice: Lattice, points: Array, psi: Array) -> Array:
    """Return ∇ψ by forward differences, at points where the profile is `psi`."""
    step = max(1e-5 * min(lattice.spacing), 100 * lattice.round_off)
    rises = [profile(list(points + move[:, None])) - psi for move in step * np.eye(len(points))]
    return np.array(rises) / step


def normals_at(profile: Profile, lattice: Lattice, points: Array, psi: Array) -> Array:
    """Return ∇ψ / |∇ψ| at points where the profile is `psi`, or zero where it has no slope."""
    slopes = gradient(profile, lattice, points, psi)
    return slopes / (np.linalg.norm(slopes, axis=0) + 1e-100)


def bisect(
    is_inside: Callable[[Points], Array], starts: Array, moves: Array, halvings: int
) -> Array:
    """Return the last points inside on the ways from `starts` to `starts + moves`."""
    points = starts.copy()
    for halving in range(1, halvings + 1):
        jump = moves * 0.5**halving
        points += jump * is_inside(list(points + jump))
    return points


def exits(lattice: Lattice, mask: Array) -> list[Exit]:
    """Return for each direction the nodes in `mask` whose next node is not. Collective."""
    inside, own = lattice.padded(mask, 1)
    found = []
    for axis, step in product(lattice.exterior_axes, (-1, 1)):
        is_leaving = inside & ~np.roll(inside, -step, axis)
        move = np.zeros((lattice.dim, 1))
        move[axis] = step * lattice.spacing[axis]
        found.append(Exit(axis, step, move, np.flatnonzero(is_leaving[own])))
    return found


def last_inside(
    profile: Profile, lattice: Lattice, starts: Array, moves: Array, halvings: int
) -> Array:
    """Return `bisect` for the domain of a profile, with its boundary."""
    return bisect(lambda points: profile(points) > -lattice.round_off, starts, moves, halvings)


def crossings(profile: Profile, lattice: Lattice, mask: Array) -> Array:
    """Return where the grid's lines leave the domain from this rank's nodes in `mask`.

    These points are about a cell apart. Collective.
    """
    ways = exits(lattice, mask)
    starts = np.hstack([lattice.nodes_at(way.nodes) for way in ways])
    moves = np.hstack([way.move.repeat(len(way.nodes), axis=1) for way in ways])
    with together(lattice.comm):
        return last_inside(profile, lattice, starts, moves, HALVINGS)
