"""Plans for the compiled FFT: its length, its radices and its twiddle factors.

The FFT is taken as a tree of polynomial remainders, as in Bernstein, "Multidigit multiplication for
mathematicians" (2001). A line is the polynomial p(x) = Σ_j line[j] x^j, and its transform is the
values of p at the n roots of x^n = c. A butterfly of radix r splits a remainder modulo x^n - c into
r remainders modulo x^(n/r) - c', one for each r-th root c' of c. Repeating this gives a tree, whose
leaves are the values. They stay in the tree's order, which a convolution does not mind.

With c = 1 this is the usual FFT. With c = i it gives half of the roots of x^(2n) = -1, and for a
real line the values at the other half are their conjugates. Products modulo x^(2n) + 1 are
convolutions of period 2n, with a change of sign where they wrap around, which a padded line never
does. So one complex FFT of length n transforms a real line that is padded to 2n, and reads no zero.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...arguments import Array
from ..integers import prime_factors

LARGEST_RADIX = 31  # as in c/kernel.h
# A model of the time per number, in units of a radix-2 pass. It serves only to rank lengths.
PASS_COSTS = {1: 1.0, 2: 1.0, 3: 1.1, 4: 1.2, 5: 1.5, 7: 2.0, 8: 1.7}  # by radix
LOAD_AND_STORE_COST = 4.0


class PlanArrays(NamedTuple):
    """The tuple that `read_plan` in c/module.c takes."""

    radices: bytes  # of each level, from the root down
    phases: Array  # for each level, the roots of unity and then each node's twiddle factors
    sines: Array | None = None  # for a sine transform: sin(πj/n)
    # For a sine transform, the leaf that holds each frequency. For a cosine transform, the place
    # that each node takes in the FFT's line.
    places: Array | None = None
    opposites: Array | None = None  # for a `PairedBasis`: the leaf at minus each leaf's angle
    turns: Array | None = None  # and each leaf's w
    chirp: Array | None = None  # for c/cyclic.h: exp(iπj²/n)
    chirp_spectrum: Array | None = None  # the normalised transform of its conjugate, by leaf


class TreePlan(NamedTuple):
    """The plan of one complex FFT. It is the same for every instruction set."""

    length: int
    arrays: PlanArrays


@lru_cache(maxsize=64)
def padded_plan(length: int) -> tuple[TreePlan, Array]:
    """Return the plan for x^length = i, and the angle of each leaf."""
    arrays, leaves = _tree(length, first_leaf=1)
    angles = np.pi / 2 * leaves / length
    return TreePlan(length, arrays), angles


@lru_cache(maxsize=64)
def cyclic_plan(period: int) -> tuple[TreePlan, Array]:
    """Return the plan for x^period = 1, and the k of each leaf, whose angle is 2πk/period."""
    if max(prime_factors(period), default=1) <= LARGEST_RADIX:
        arrays, leaves = _tree(period, first_leaf=0)
        return TreePlan(period, arrays), leaves // 4

    # Since 2jk = j² + k² - (k - j)², the transform is a convolution with the chirp's conjugate.
    plan, frequencies = cyclic_plan(fastest_length(2 * period - 1))
    j = np.arange(period, dtype=np.int64)
    chirp = np.exp(1j * np.pi * (j**2 % (2 * period)) / period)
    weights = np.zeros(plan.length, complex)
    weights[j] = weights[-j] = chirp.conj()
    arrays = plan.arrays._replace(chirp=chirp, chirp_spectrum=np.fft.ifft(weights)[frequencies])
    return TreePlan(plan.length, arrays), j


@lru_cache(maxsize=64)
def sine_plan(period: int) -> TreePlan:
    """Return that plan, with what a sine transform of period - 1 nodes needs."""
    plan, frequencies = cyclic_plan(period)
    sines = np.sin(np.pi * np.arange(period) / period)
    places = np.argsort(frequencies).astype(np.intc)
    return TreePlan(plan.length, plan.arrays._replace(sines=sines, places=places))


@lru_cache(maxsize=1024)
def fastest_length(minimum: int) -> int:
    """Return the length from `minimum` on whose FFT is expected to take the least time."""
    # The candidates are 4·2^a·3^b·5^c·7^d. With a multiple of 4, a spectrum fills whole vectors.
    # One of them is a power of two below 2·minimum, so none beyond that is needed.
    lengths = [4]
    for factor in 2, 3, 5, 7:
        newest = lengths
        while newest:
            newest = [length * factor for length in newest if length * factor < 2 * minimum]
            lengths = lengths + newest
    return min((length for length in lengths if length >= minimum), key=_cost)


def _cost(length: int) -> float:
    """Return the modelled time of an FFT of `length`."""
    passes = sum(PASS_COSTS[radix] for radix in _radices(length))
    return length * (LOAD_AND_STORE_COST + passes)


def _radices(length: int) -> list[int]:
    """Return the radix of each level of the tree, from the root down."""
    factors = prime_factors(length)
    eights, twos_left = divmod(factors.count(2), 3)
    if twos_left == 0:
        radices = [8] * eights
    elif twos_left == 1 and eights > 0:
        radices = [8] * (eights - 1) + [4, 4]  # which is cheaper than 8 and 2
    else:
        radices = [8] * eights + [2**twos_left]
    radices += [factor for factor in factors if factor != 2]

    # The C code has one pass for the root and another for the leaves, so it needs two levels.
    while len(radices) < 2:
        radices.insert(0, 1)
    return radices


def _tree(length: int, first_leaf: int) -> tuple[PlanArrays, Array]:
    """Return the arrays of a plan, and the angles of its leaves in the tree's order.

    Angles are whole numbers here, in units of 2π/(4·length), so they are exact. The angle of the
    first leaf sets c: 0 gives c = 1, and 1 gives c = i.
    """
    full_turn = 4 * length
    radices = _radices(length)
    phase_angles = []
    # A node of the tree stands for x^degree = z^degree, where z is the first leaf below it.
    degree = length
    first_leaves = np.array([first_leaf])
    for radix in radices:
        children = np.arange(radix)
        child_degree = degree // radix
        roots_of_unity = full_turn // radix * children
        # The node's s-th block of coefficients is multiplied by z^(s·child_degree), for s ≥ 1.
        twiddles = child_degree * first_leaves[:, None] * children[1:]
        phase_angles += [roots_of_unity, twiddles.ravel()]

        first_leaves = (first_leaves[:, None] + full_turn // degree * children).ravel()
        degree = child_degree

    # Angles between -π and π have the least round-off.
    half_turn = full_turn // 2
    reduced = (np.concatenate(phase_angles) + half_turn) % full_turn - half_turn
    phases = np.exp(2j * np.pi * reduced / full_turn)
    return PlanArrays(bytes(radices), phases), first_leaves
