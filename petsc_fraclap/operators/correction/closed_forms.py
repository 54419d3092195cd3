"""The correction on a ball, where g is known, and on a box, from the intervals along its axes."""

from __future__ import annotations

import numpy as np
from scipy.special import gamma

from ...arguments import Array
from ...geometry.domains import Ball, Box
from ...geometry.lattice import Lattice
from ...runtime.libraries import MPI
from ...toeplitz import Slabs
from ...weights import Power, Symbol
from ..stencil import Stencil
from .onset import DecayingOnset, Onset, onset_of
from .profile import raw_profile
from .singular import SingularFunction
from .steps import estimated_diagonal


def ball_diagonal(stencil: Stencil, ball: Ball, onset: Onset) -> Array:
    """Return the diagonal for a single power on a ball. Collective.

    With tempering or mass, g has to be estimated. The closed form then takes off the error that
    the estimate makes for the nearest plain power. That matters where the plain scheme is itself
    almost exact: for a centred one that is almost a Laplacian, on an interval that ends at nodes.
    """
    if not isinstance(onset, DecayingOnset):
        return _exact_diagonal(stencil, ball)
    (power,) = stencil.symbol.powers
    nearest = Power(onset.order, power.coefficient * onset.unit, power.scheme)
    plain = Stencil(stencil.lattice, Symbol((nearest,)), stencil.kernel)
    profile = raw_profile(ball, stencil.lattice)
    estimate, _ = estimated_diagonal(stencil, SingularFunction(profile, onset))
    plain_estimate, _ = estimated_diagonal(plain, SingularFunction(profile, Onset(onset.order)))
    return estimate + _exact_diagonal(plain, ball) - plain_estimate


def box_diagonal(stencil: Stencil, box: Box) -> Array:
    """Return the diagonal for a single power on a box that lies within the grid's.

    Near a face, the solution varies along one axis only, so the axes' 1D diagonals are added. A
    closed axis has no face.
    """
    lattice = stencil.lattice
    total = np.zeros(lattice.slabs.own_shape)
    all_nodes = lattice.axes(tuple(map(range, lattice.shape)))
    for axis in lattice.exterior_axes:
        x = all_nodes[axis]
        low = box.lower[axis]
        high = box.upper[axis]
        inside = np.minimum(x - low, high - x) > lattice.round_off
        slabs = Slabs(MPI.COMM_SELF, x.shape)
        line = Lattice(slabs, [lattice.lower[axis]], [lattice.spacing[axis]], inside)
        interval = Ball((low + high) / 2, (high - low) / 2)
        onset = onset_of(stencil.symbol.powers[0], line)
        diagonal = line.to_slab(ball_diagonal(stencil.on(line), interval, onset))
        total.swapaxes(axis, -1)[...] += diagonal[lattice.slabs.box[axis]]
    return lattice.unknowns(total)


def _exact_diagonal(stencil: Stencil, ball: Ball) -> Array:
    """Return (g - Tφ) / φ for φ = (R² - r²)^s, whose image is constant in the ball.

    In d dimensions, g = 4^s Γ(1 + s) Γ(d/2 + s) / Γ(d/2) (Getoor, Trans. AMS 101, 1961).
    """
    (power,) = stencil.symbol.powers
    s = power.alpha / 2
    half_dim = stencil.lattice.dim / 2
    offsets = zip(stencil.lattice.points(), ball.center, strict=True)
    phi = (ball.radius**2 - sum((x - c) ** 2 for x, c in offsets)) ** s
    g = 2**power.alpha * gamma(1 + s) * gamma(half_dim + s) / gamma(half_dim)
    return (power.coefficient * g - stencil.matvec(phi)) / phi
