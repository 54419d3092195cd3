"""Which correction suits which domain, and the domains where g is known exactly."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.special import gamma

from ...arguments import Array
from ...geometry import Ball, LevelSet, Polygon
from ...geometry.lattice import Lattice
from ...runtime.libraries import MPI
from ...toeplitz import Slabs
from ...weights import Symbol
from ..stencil import Stencil
from .level_set import level_set_diagonal
from .refusals import refusal

# Relative to T's diagonal. A node almost on the boundary is pinned well enough by this, and more
# would only spoil the conditioning.
LARGEST = 1e6


def correction_diagonal(stencil: Stencil, domain: Any) -> Array:
    """The diagonal at this rank's unknowns: for mixed orders, the sum of theirs. Collective."""
    if stencil.symbol.highest_order > 2:
        raise refusal(f"alpha = {stencil.symbol.highest_order:g}", "use alpha <= 2")
    if stencil.is_singular:
        raise refusal("scheme 'ball' in 2D or 3D", "use scheme='cube'")
    if not isinstance(domain, Ball | LevelSet | None):
        what = "a Polygon" if isinstance(domain, Polygon) else "a boolean mask"
        raise refusal(what, "use a box, a Ball or a smooth LevelSet")
    total = np.zeros(stencil.lattice.local_size)
    for alpha, coefficient in stencil.symbol.terms:
        if alpha == 0:
            continue
        term, symbol = stencil, Symbol(((alpha, coefficient),))
        if symbol != stencil.symbol:
            term = Stencil(stencil.lattice, symbol, stencil.scheme, stencil.kernel)
        if domain is None:
            total += _box_diagonal(term)
        elif isinstance(domain, Ball):
            total += _ball_diagonal(term, _uncut(domain, stencil.lattice))
        else:
            total += level_set_diagonal(term, domain)
    return np.minimum(total, LARGEST * stencil.diagonal)


def _uncut(ball: Ball, lattice: Lattice) -> Ball:
    center = np.array(ball.center)
    room = np.minimum(center - lattice.lower, lattice.upper - center).min()
    if ball.radius > room + lattice.round_off:
        raise refusal("a Ball that the box cuts", "enlarge the box")
    return ball


def _ball_diagonal(stencil: Stencil, ball: Ball) -> Array:
    ((alpha, coefficient),), dim = stencil.symbol.terms, stencil.lattice.dim
    squares = sum((x - c) ** 2 for x, c in zip(stencil.lattice.points(), ball.center, strict=True))
    phi = (ball.radius**2 - squares) ** (alpha / 2)
    g = 2**alpha * gamma(1 + alpha / 2) * gamma((dim + alpha) / 2) / gamma(dim / 2)
    return (coefficient * g - stencil.times(phi)) / phi


def _box_diagonal(stencil: Stencil) -> Array:
    """The sum of the axes' corrections: near a face, the solution varies along one axis only."""
    box, total = stencil.lattice, np.zeros(stencil.lattice.slabs.own_shape)
    for axis, (nodes, h, own) in enumerate(zip(box.shape, box.spacing, box.slabs.box, strict=True)):
        line = stencil.on(Lattice(Slabs(MPI.COMM_SELF, (nodes,)), [0], [h]))
        radius = (nodes + 1) * h / 2
        total.swapaxes(axis, -1)[...] += _ball_diagonal(line, Ball(radius, radius))[own]
    return box.unknowns(total)
