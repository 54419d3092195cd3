"""Which correction suits which domain, and the domains where g is known exactly."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import gamma

from ...arguments import Array
from ...geometry.domains import Ball, Box, Domain, Points, Profile, refusal
from ...geometry.lattice import Lattice
from ...runtime.libraries import MPI
from ...toeplitz import Slabs
from ...weights import CompactWeights, Decay, Power, Symbol
from ..stencil import Stencil
from .general import general_diagonal
from .profiles import profile_of

# Relative to T's diagonal. A node almost on the boundary is pinned well enough by this, and more
# would only spoil the conditioning.
LARGEST = 1e6


@dataclass(frozen=True)
class Singularity:
    """Solutions are profile^power times something smoother, on `share` of the boundary."""

    profile: Profile
    power: float
    share: float

    def phi(self, points: Points) -> Array:
        return np.maximum(self.profile(points), 0) ** self.power


def correction_diagonal(stencil: Stencil, domain: Domain | None) -> tuple[Array, Singularity]:
    """The diagonal at this rank's unknowns: for mixed orders, the sum of theirs. Collective."""
    lattice, plain = stencil.lattice, stencil.lattice.in_c_order()
    if stencil.is_singular:
        raise refusal("scheme 'ball' in 2D or 3D", "use scheme='cube'")
    ball = domain if isinstance(domain, Ball) and _is_uncut(domain, lattice) else None
    by_axes = domain is None and lattice.dim != 2
    total, share = np.zeros(lattice.local_size), 1.0
    for power in stencil.symbol.powers:
        alpha = power.alpha
        if ball or by_axes:
            profile = (ball or Box(lattice.lower, lattice.upper)).profile(plain)
        else:
            profile = profile_of(domain, plain, alpha)
        if alpha == 0:
            continue
        term, symbol = stencil, Symbol((power._replace(decay=Decay()),))
        if symbol != stencil.symbol:
            term = Stencil(lattice, symbol, stencil.kernel)
        if ball or by_axes:
            diagonal = _ball_diagonal(term, ball) if ball else _box_diagonal(term)
        else:
            diagonal, share = general_diagonal(term.restricted_to(plain), profile)
            diagonal = diagonal if plain is lattice else lattice.unknowns(plain.to_slab(diagonal))
        total += _left_by_decay(power, lattice) * diagonal
    return np.minimum(total, LARGEST * stencil.diagonal), Singularity(profile, alpha / 2, share)


def _left_by_decay(power: Power, lattice: Lattice) -> float:
    """The correction acts within a few cells, so it shrinks like a neighbour's weight."""
    if not power.decay.rate:
        return 1.0
    neighbour = tuple(np.eye(lattice.dim, dtype=int)[np.argmin(lattice.spacing)])
    decayed, plain = (
        CompactWeights(Symbol((p,)), [2] * lattice.dim, lattice.spacing).expand(range(2))[neighbour]
        for p in (power, power._replace(decay=Decay()))
    )
    return decayed / plain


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
