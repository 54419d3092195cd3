"""The correction for a stencil on a domain: which route it takes, and the sum over mixed orders."""

from __future__ import annotations

import numpy as np

from ...arguments import Array
from ...boundaries import in_words
from ...geometry.domains import Ball, Box, Domain, Polygon
from ...geometry.lattice import Lattice
from ...weights import Symbol
from ..stencil import Stencil
from .closed_forms import ball_diagonal, box_diagonal
from .onset import DecayingOnset, Onset, onset_of
from .profile import Shaping, raw_profile
from .refusal import refusal
from .singular import SingularFunction, singular_function
from .singularity import Singularity
from .steps import estimated_diagonal

# Relative to T's diagonal. A node almost on the boundary is pinned well enough by this, and more
# would only spoil the conditioning.
LARGEST = 1e6


def correction_diagonal(stencil: Stencil, shaping: Shaping) -> tuple[Array, Singularity]:
    """Return the diagonal at this rank's unknowns, and the singularity that it is for. Collective.

    For mixed orders, it is the sum of their diagonals, and the highest order's singularity.
    `shaping` is on the stencil's lattice in C order.
    """
    if stencil.is_singular:
        raise refusal("scheme 'ball' in 2D or 3D", "use scheme='cube'")
    lattice = stencil.lattice
    if lattice.closed_axes and shaping.domain is not None:
        words = in_words(lattice.boundaries)
        raise refusal(f"a domain with {words}", "let the box's faces be the only boundary")
    # The steps need each unknown on the rank that owns its plane, which on a DMDA it is not.
    in_slabs = shaping.lattice
    total: Array | float = 0.0
    for power in stencil.symbol.powers:  # in rising order
        if power.alpha == 0:  # a multiple of the identity, which needs no correction
            continue
        single = stencil
        if Symbol((power,)) != stencil.symbol:
            single = Stencil(lattice, Symbol((power,)), stencil.kernel)
        if in_slabs is not lattice:
            single = single.restricted_to(in_slabs)
        diagonal, singularity = _of_one_power(single, shaping)
        total += diagonal if in_slabs is lattice else lattice.unknowns(in_slabs.to_slab(diagonal))
    return np.minimum(total, LARGEST * stencil.diagonal), singularity


def _of_one_power(stencil: Stencil, shaping: Shaping) -> tuple[Array, Singularity]:
    """Return the same for a single power, from a closed form of g if there is one."""
    lattice = stencil.lattice
    domain = shaping.domain
    (power,) = stencil.symbol.powers
    onset = onset_of(power, lattice)
    box = as_box(domain, lattice)
    # On a rectangle, the steps with their factors for the corners beat the sum over the axes. But
    # not for a centred scheme of an order above 1, whose own error is mostly along the axes.
    prefers_axes = lattice.dim != 2 or bool(lattice.closed_axes)
    prefers_axes |= power.scheme == "centered" and onset.order > 1
    share = 1.0
    if isinstance(domain, Ball) and _has_closed_form(domain, lattice, onset):
        singular = SingularFunction(raw_profile(domain, lattice), onset)
        diagonal = ball_diagonal(stencil, domain, onset)
    elif box is not None and prefers_axes:
        singular = SingularFunction(raw_profile(box, lattice), onset)
        diagonal = box_diagonal(stencil, box)
    else:
        singular = singular_function(shaping, onset)
        diagonal, share = estimated_diagonal(stencil, singular)
    return diagonal, Singularity(singular.root, onset.order / 2, share)


def _has_closed_form(ball: Ball, lattice: Lattice, onset: Onset) -> bool:
    """Return whether `ball_diagonal` serves: the box must not cut the ball."""
    if isinstance(onset, DecayingOnset) and lattice.dim > 1:
        return False
    center = np.array(ball.center)
    room = np.minimum(center - lattice.lower, lattice.upper - center).min()
    return ball.radius <= room + lattice.round_off


def as_box(domain: Domain | None, lattice: Lattice) -> Box | None:
    """Return the part of the domain within the grid's box, if the domain is known to be a box."""
    if domain is None:
        return Box(lattice.lower, lattice.upper)
    if isinstance(domain, Box) or (isinstance(domain, Polygon) and _is_rectangle(domain)):
        lower = np.maximum(domain.vertices.min(axis=0), lattice.lower)
        upper = np.minimum(domain.vertices.max(axis=0), lattice.upper)
        return Box(lower, upper)
    return None


def _is_rectangle(polygon: Polygon) -> bool:
    """Return whether the polygon has four edges, two along each axis."""
    starts, ends = polygon.edges().T
    spans = ends - starts
    along_x = spans.imag == 0
    along_y = spans.real == 0
    return len(spans) == 4 and along_x.sum() == along_y.sum() == 2
