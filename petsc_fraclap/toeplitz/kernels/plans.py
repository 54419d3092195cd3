"""Plans for the compiled FFT.

A line is a polynomial, and its transform is its values at roots of x^n = c. A butterfly of radix r
splits a remainder modulo x^n - c into r remainders modulo x^(n/r) - c', one for each r-th root c'
of c. That makes a tree, whose leaves are the values. They stay in the tree's order.

From c = 1 this is the usual FFT. From c = i it gives half of the roots of x^(2n) = -1, and for a
real line the other half are their conjugates: the transform of a padded line, with no zeros in it.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...arguments import Array

LARGEST_RADIX = 31  # as in c/kernel.h
# The time of a pass, per number. MOVING is that of the loads and stores around the passes.
COSTS = {1: 1.0, 2: 1.0, 3: 1.1, 4: 1.2, 5: 1.5, 7: 2.0, 8: 1.7}
MOVING = 4.0


class Plan(NamedTuple):
    radices: bytes
    phases: Array  # for each level, the roots of unity and then each node's twiddles
    sines: Array | None = None
    places: Array | None = None


@lru_cache(maxsize=64)
def padded_plan(length: int) -> tuple[Plan, Array]:
    """The plan, and its leaves' angles."""
    plan, leaves = _tree(length, first_leaf=1)
    return plan, np.pi / 2 * leaves / length


@lru_cache(maxsize=64)
def sine_plan(length: int) -> Plan:
    plan, leaves = _tree(length, first_leaf=0)
    sines = np.sin(np.pi * np.arange(length) / length)
    return plan._replace(sines=sines, places=np.argsort(leaves).astype(np.intc))


@lru_cache(maxsize=1024)
def fastest_length(minimum: int) -> int:
    """The length from `minimum` on that takes the least time. Multiples of 4 fill the lanes."""
    lengths = [4]
    for factor in 2, 3, 5, 7:
        for length in lengths:  # which grows meanwhile
            if length * factor < 2 * minimum:
                lengths.append(length * factor)
    return min(
        (length for length in lengths if length >= minimum),
        key=lambda length: length * (MOVING + sum(COSTS[radix] for radix in _radices(length))),
    )


def prime_factors(number: int) -> list[int]:
    factors, factor = [], 2
    while factor * factor <= number:
        if number % factor:
            factor += 1
        else:
            factors.append(factor)
            number //= factor
    return [*factors, number] if number > 1 else factors


def _radices(length: int) -> list[int]:
    """From the root down. The root and the leaves have passes of their own, so at least two."""
    factors = prime_factors(length)
    eights, rest = divmod(factors.count(2), 3)
    small = [4, 4] if rest == 1 and eights else [2**rest] * (rest > 0)
    radices = [*[8] * (eights - (len(small) == 2)), *small, *factors[factors.count(2) :]]
    return [1] * (2 - len(radices)) + radices


def _tree(length: int, first_leaf: int) -> tuple[Plan, Array]:
    """Angles are whole numbers here, in units of a turn / (4·length)."""
    turn, radices = 4 * length, _radices(length)
    leaves, size, angles = np.array([first_leaf]), length, []  # each node's first leaf
    for radix in radices:
        steps = np.arange(radix)
        angles += [turn // radix * steps, (size // radix * leaves[:, None] * steps[1:]).ravel()]
        leaves, size = (leaves[:, None] + turn // size * steps).ravel(), size // radix
    centred = (np.concatenate(angles) + turn // 2) % turn - turn // 2
    return Plan(bytes(radices), np.exp(2j * np.pi * centred / turn)), leaves
