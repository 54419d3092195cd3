"""Which correction suits which domain, and the domains where g is known exactly."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import gamma

from ...arguments import Array
from ...geometry.domains import Ball, Box, Domain, Profile, refusal
from ...geometry.lattice import Lattice
from ...runtime.libraries import MPI
from ...toeplitz import Slabs
from ...weights import Power, Symbol
from ..stencil import Stencil
from .general import general_diagonal
from .profiles import profile_of

# Relative to T's diagonal. A node almost on the boundary is pinned well enough by this, and more
# would only spoil the conditioning.
LARGEST = 1e6
SEEN_ANGLES = 2.0, 4.0  # per cell; tuned on discs, for alpha from 0.2 to 1.5


@dataclass(frozen=True)
class Singularity:
    """Solutions are profile^power times something smoother, on `share` of the boundary."""

    profile: Profile
    power: float
    share: float
    powers: Array | None = None  # the slab of them, where the order varies and `power` is the most


def correction_diagonal(stencil: Stencil, domain: Domain | None) -> tuple[Array, Singularity]:
    """The diagonal at this rank's unknowns: for mixed orders, the sum of theirs. Collective."""
    lattice, plain = stencil.lattice, stencil.lattice.in_c_order()
    if stencil.is_singular:
        raise refusal("scheme 'ball' in 2D or 3D", "use scheme='cube'")
    ball = domain if isinstance(domain, Ball) and _is_uncut(domain, lattice) else None
    by_axes = domain is None and lattice.dim != 2
    total, share = np.zeros(lattice.local_size), 1.0
    for power in (_as_the_grid_sees(power, lattice) for power in stencil.symbol.powers):
        alpha = power.alpha
        if ball or by_axes:
            profile = (ball or Box(lattice.lower, lattice.upper)).profile(plain)
        else:
            profile = profile_of(domain, plain, alpha)
        if alpha == 0:
            continue
        term, symbol = stencil, Symbol((power,))
        if symbol != stencil.symbol:
            term = Stencil(lattice, symbol, stencil.kernel)
        if ball or by_axes:
            diagonal = _ball_diagonal(term, ball) if ball else _box_diagonal(term)
        else:
            diagonal, share = general_diagonal(term.restricted_to(plain), profile)
            diagonal = diagonal if plain is lattice else lattice.unknowns(plain.to_slab(diagonal))
        total += diagonal
    return np.minimum(total, LARGEST * stencil.diagonal), Singularity(profile, alpha / 2, share)


def _as_the_grid_sees(power: Power, lattice: Lattice) -> Power:
    """The plain power that is most like it on a few cells. A decay raises the order."""
    if not power.decay.rate:
        return power
    squares = (np.array(SEEN_ANGLES) / min(lattice.spacing)) ** 2
    low, high = power(squares)
    alpha = min(2.0, float(2 * np.log(high / low) / np.log(squares[1] / squares[0])))
    return Power(alpha, float(high / squares[1] ** (alpha / 2)), power.scheme)


def _is_uncut(ball: Ball, lattice: Lattice) -> bool:
    center = np.array(ball.center)
    room = np.minimum(center - lattice.lower, lattice.upper - center).min()
    return ball.radius <= room + lattice.round_off


def _ball_diagonal(stencil: Stencil, ball: Ball) -> Array:
    ((alpha, coefficient, *_),), dim = stencil.symbol.powers, stencil.lattice.dim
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
