"""Points on a domain's boundary, about a cell apart."""

from __future__ import annotations

from itertools import product

import numpy as np

from ...arguments import Array
from ...runtime.collective import together
from ..lattice import Lattice
from .base import Profile

HALVINGS = 6


def crossings(profile: Profile, lattice: Lattice, mask: Array) -> Array:
    """As columns: where lines from this rank's nodes in `mask` to others leave. Collective."""
    inside, own = lattice.with_halo(mask, 1)
    inside = np.pad(inside, [(0, 0)] + [(1, 1)] * (lattice.dim - 1))
    inner, starts, moves = (own, *[slice(1, -1)] * (lattice.dim - 1)), [], []
    for axis, step in product(range(lattice.dim), (-1, 1)):
        leaving = np.flatnonzero((inside & ~np.roll(inside, -step, axis))[inner])
        starts.append(lattice.nodes_at(leaving))
        moves.append(np.zeros_like(starts[-1]))
        moves[-1][axis] = step * lattice.spacing[axis]
    points, move = np.hstack(starts), np.hstack(moves)
    with together(lattice.comm):
        for jump in move * 0.5 ** np.arange(1, HALVINGS + 1)[:, None, None]:
            points += jump * (profile(list(points + jump)) > -lattice.round_off)
    return points
