"""The errors of the corrected scheme: at the boundary, from rough data, and from round-off."""

from __future__ import annotations

from collections.abc import Callable
from math import prod

import numpy as np
from scipy.ndimage import correlate1d
from scipy.special import binom

from ..arguments import Array
from ..geometry.callbacks import tabulate
from ..geometry.lattice import Lattice
from ..operators.correction.depth import core_of, dilated
from ..operators.term import Values
from ..runtime.collective import largest_magnitude, together
from ..runtime.scalars import by_parts
from .scope import Equation

# The largest share on the seeds 0 to 263 of scripts/support/smooth_sweep.py. The median was 0.07.
ERROR_PER_VARIATION = 0.25
# A reaction adds ψ^(3s) to u, which varies most between the boundary and the first node, unseen.
# This factor was chosen on the interval and the disc, against closed_forms.with_reaction.
WITH_REACTION = 2.5
LAYERS = 3  # of nodes along the boundary, in which the corrected scheme errs the most
# The order of the difference that finds rough data. It is 1e-8 on a wave of thirty cells. A higher
# one would miss a jump near the boundary.
DIFFERENCE_ORDER = 8


class BoundaryError:
    """The corrected scheme's likely error on a function. All its methods are collective.

    The scheme is exact on multiples of φ. So its error is a share of the *variation*, which is the
    largest φ · |change of u / φ| between neighbours near the boundary.
    """

    def __init__(self, equation: Equation) -> None:
        lattice = equation.lattice
        self._lattice = lattice
        singularity = equation.singularity
        is_near = lattice.inside() & ~core_of(lattice, LAYERS)
        with together(lattice.comm):
            psi = tabulate("ψ", lambda *x: singularity.profile(x), lattice.own_axes, is_near)
        psi, own = lattice.padded(psi, 1)

        is_own = np.zeros(psi.shape, bool)
        is_own[own] = True
        nodes = np.flatnonzero(is_own & (psi > 0))
        strides = [prod(psi.shape[axis + 1 :]) for axis in range(lattice.dim)]
        pairs = np.hstack([[nodes, nodes + stride] for stride in strides])
        self._pairs = pairs[:, psi.take(pairs[1]) > 0]
        phi = psi.take(self._pairs) ** singularity.power
        self._factors = phi.min(axis=0) / phi
        self._share = ERROR_PER_VARIATION * (WITH_REACTION if equation.has_reaction else 1)

    def __call__(self, u: Array) -> float:
        first, second = self._factors * self._at_pairs(u)
        return self._share * largest_magnitude(self._lattice.comm, first - second)

    def size(self, u: Array) -> float:
        """Return the largest |u| near the boundary."""
        return largest_magnitude(self._lattice.comm, self._at_pairs(u))

    def _at_pairs(self, u: Array) -> Array:
        lattice = self._lattice
        return by_parts(
            lambda part: lattice.padded(lattice.to_slab(part), 1)[0].take(self._pairs), u
        )


def size_at_thin_places(lattice: Lattice, u: Array) -> float:
    """Return the largest |u| near a part or a gap that is under three nodes wide. Collective.

    There the scheme is not even exact on φ, and u / φ may be the same at all nodes by symmetry.
    """
    inside, own = lattice.padded(lattice.inside(), 3 + LAYERS)
    is_wide = dilated(~dilated(~inside, 1), 2)
    is_wide_gap = dilated(~dilated(inside, 1), 2)
    is_near = dilated(np.where(inside, ~is_wide, ~is_wide_gap), LAYERS)[own]
    return largest_magnitude(lattice.comm, lattice.unknowns(is_near) * u)


def error_from_rough_data(
    equation: Equation, f: Values, u: Array, other: float, solve: Callable[[Array], Array]
) -> float:
    """Return the likely error from sampling the data. It may be too large by a tenth of `other`."""
    lattice = equation.lattice
    coefficient = equation.coefficient
    doubt = _roughness(lattice, f / coefficient)
    doubt = 2 * (doubt + abs(u) * _roughness(lattice, equation.reaction / coefficient))
    bound = _response(equation) * largest_magnitude(lattice.comm, doubt)
    if bound <= other / 10:
        return bound
    return largest_magnitude(lattice.comm, solve(coefficient * doubt))


def _roughness(lattice: Lattice, values: Values) -> Values:
    """Return at each unknown about how far the data may be from what its samples say. Collective.

    It is the sum over the axes of a high difference, scaled to be 1 on the shortest wave. Beside a
    jump, it adds up to what moving the jump by half a cell would change.
    """
    if not isinstance(values, np.ndarray):
        return 0.0
    terms = np.arange(DIFFERENCE_ORDER + 1)
    taps = (-1) ** terms * binom(DIFFERENCE_ORDER, terms) / 2**DIFFERENCE_ORDER
    inside, own = lattice.with_halo(lattice.inside(), DIFFERENCE_ORDER // 2)

    def differences(part: Array) -> Array:
        slab, _ = lattice.with_halo(lattice.to_slab(part), DIFFERENCE_ORDER // 2)
        slab[~inside] = np.nan  # and so is each difference that leaves the domain
        along_axes = [
            correlate1d(slab, taps, axis, mode="constant", cval=np.nan)[own]
            for axis in range(lattice.dim)
        ]
        return np.nan_to_num([lattice.unknowns(along_axis) for along_axis in along_axes])

    return abs(by_parts(differences, values)).sum(axis=0)


def _response(equation: Equation) -> float:
    """Return a bound on the solution of (-Δ)^s u = 1, from that in a slab around the box.

    A slab of half-width R has at most R^alpha / Γ(1 + alpha), and Γ is above 0.88.
    """
    lattice = equation.lattice
    half_width = np.subtract(lattice.upper, lattice.lower).min() / 2
    return half_width**equation.alpha / 0.88


def round_off(equation: Equation) -> float:
    """Return the relative error in u that round-off in the products may cause."""
    highest_frequency = np.pi / min(equation.lattice.spacing)
    return np.finfo(float).eps * highest_frequency**equation.alpha * _response(equation)
