"""The integral of a function that behaves like distance^s at the boundary, from its nodal values.

Inside the domain, the sum over the nodes is spectrally accurate, so all its error comes from the
boundary. Let a grid line enter the domain θ cells before its first node, and let the integrand
there be Σ c_m t^(s + m), at t cells from the boundary. Then the line's sum exceeds its integral by

    Σ c_m ζ(-s - m, θ),

where ζ is Hurwitz's function (Navot, J. Math. Phys. 40, 1961). That fails on a line that grazes the
boundary. So the integrand is shared out among the axes, by the powers of the normal's components,
and each share is integrated along its own axis.
"""

from __future__ import annotations

from functools import partial
from math import factorial, prod

import numpy as np
from scipy.fft import dst
from scipy.special import bernoulli

from ..arguments import Array
from ..boundaries import Boundary
from ..geometry.callbacks import Function, call
from ..geometry.domains import Box
from ..geometry.lattice import Lattice
from ..geometry.tensors import along_axes
from ..operators.correction.profile import Exit, Profile, exits, gradient, last_inside
from ..runtime.collective import reduce, together
from ..runtime.scalars import is_complex

TERMS = 4  # of the series, which are fitted to as many nodes. The error is of order 5 + s.
SHARE_POWER = 4  # of the normal's components. The lines that graze then err by h^(3.5 + s).
HALVINGS = 26  # of a cell, which finds θ to 1e-8
NEAREST = 0.25  # cells. To divide by t^s at a node nearer the boundary would amplify its error.


def sum_over_nodes(lattice: Lattice, slab: Array) -> float:
    """Return the trapezoid rule. Collective."""
    return prod(lattice.spacing) * float(reduce(lattice.comm, slab.sum()))


def mean_on_seams(weight: Function, lattice: Lattice) -> Function:
    """Return the weight, with its mean over both faces at the first node of each periodic axis.

    That makes the sum the trapezoid rule for a weight that is not periodic, such as x.
    """
    for axis, boundary in enumerate(lattice.boundaries):
        if boundary is Boundary.PERIODIC:
            weight = partial(_mean_on_seam, weight, axis, lattice.lower[axis], lattice.upper[axis])
    return weight


def _mean_on_seam(weight: Function, axis: int, lower: float, upper: float, *x: Array) -> Array:
    dtype = complex if is_complex() else float
    values = call("weight", weight, x, dtype=dtype).astype(dtype)
    on_seam = x[axis] == lower
    opposite = [coordinates[on_seam] for coordinates in x]
    opposite[axis][:] = upper
    values[on_seam] = (values[on_seam] + call("weight", weight, opposite, dtype=dtype)) / 2
    return values


def sine_weights(lattice: Lattice) -> Array | float:
    """Return the unknowns' weights that make the sum exact for sines along each Dirichlet axis.

    Over N cells, the mode sin(πkj/N) has the integral 2N/(πk) if k is odd, and else none.
    """
    weights: Array | float = 1.0
    for axis, boundary in enumerate(lattice.boundaries):
        if boundary is Boundary.DIRICHLET:
            k = np.arange(1, lattice.cells[axis])
            along_axis = dst(2 * (k % 2) / (np.pi * k), type=1)
            weights = weights * along_axis[lattice.indices()[axis]]
    return weights


def excess_of_sum(lattice: Lattice, slab: Array, profile: Profile, power: Array | float) -> float:
    """Return by how much that exceeds the integral. `power` is s, or a slab of it. Collective."""
    reach = 2 * TERMS
    values, _ = lattice.padded(slab, reach)
    inside, _ = lattice.padded(lattice.inside(), reach)
    ways = exits(lattice, lattice.inside())
    total = 0.0
    with together(lattice.comm):
        for way in ways:
            if not len(way.nodes):
                continue
            # The first nodes of each line, with the shape (axis, node, line).
            first = np.array(np.unravel_index(way.nodes, slab.shape)) + reach
            lines = first[:, None].repeat(reach, axis=1)
            lines[way.axis] -= way.step * np.arange(reach)[:, None]
            lengths = np.cumprod(inside[tuple(lines)], axis=0).sum(axis=0)
            s = power.take(way.nodes) if isinstance(power, np.ndarray) else power
            total += _excess_of_lines(lattice, profile, way, values[tuple(lines)], lengths, s)
    return prod(lattice.spacing) * float(reduce(lattice.comm, total))


def excess_on_box(lattice: Lattice, slab: Array, box: Box, walled_axes: list[int]) -> float:
    """Return the same for a function that is smooth up to the sides of a box. Collective.

    The product of the axes' rules is exact at edges and corners too. Only `walled_axes` have sides.
    """
    weights = []
    for axis, x in enumerate(lattice.axes(tuple(map(range, lattice.shape)))):
        own = np.ones(len(x))
        is_inside = np.minimum(x - box.lower[axis], box.upper[axis] - x) > lattice.round_off
        sides = [(box.lower[axis], 1), (box.upper[axis], -1)]
        for side, inward in sides if axis in walled_axes else []:
            nodes = np.flatnonzero(is_inside)[::inward][:TERMS]
            t = inward * (x[nodes] - side) / lattice.spacing[axis]
            zetas = [hurwitz_zeta(m, t[0]) for m in range(len(t))]
            own[nodes] -= np.linalg.solve(np.vander(t, increasing=True).T, zetas)
        weights.append(own[None, lattice.slabs.box[axis]])
    return sum_over_nodes(lattice, slab) - sum_over_nodes(lattice, along_axes(weights, slab))


def _excess_of_lines(
    lattice: Lattice, profile: Profile, way: Exit, values: Array, lengths: Array, s: Array | float
) -> float:
    """Return Σ c_m ζ(-s - m, θ) for lines that start with these values, and have these lengths."""
    starts = lattice.nodes_at(way.nodes)
    ends = last_inside(profile, lattice, starts, way.move, HALVINGS)
    theta = abs(ends - starts)[way.axis] / lattice.spacing[way.axis] + 0.5 ** (HALVINGS + 1)

    # The far half of a short line belongs to its other end.
    skipped = (theta < NEAREST) & (lengths > 1)
    terms = np.maximum((lengths + 1) // 2 - skipped, 1)
    steps = skipped + np.minimum(np.arange(TERMS)[:, None], terms - 1)
    points = starts[:, None] - way.move[..., None] * steps
    t = theta + skipped + np.arange(TERMS)[:, None]
    series = np.take_along_axis(values, steps, axis=0) / t**s
    series *= _shares(lattice, profile, points.reshape(lattice.dim, -1))[way.axis].reshape(t.shape)

    # Newton's form of the polynomial Σ c_m t^m, with ζ(-s - m, θ) in the place of t^m.
    zetas = np.array([hurwitz_zeta(s + m, theta) for m in range(TERMS)])
    total = 0.0
    for term in range(TERMS):
        total += (series[0] * zetas[0])[term < terms].sum()
        series = np.diff(series, axis=0) / (term + 1)
        zetas = zetas[1:] - t[term] * zetas[:-1]
    return total


def _shares(lattice: Lattice, profile: Profile, points: Array) -> Array:
    """Return each axis's share of the integrand at the columns of `points`."""
    slopes = gradient(profile, lattice, points, profile(list(points)))
    rises = abs(slopes) * np.array(lattice.spacing)[:, None] + 1e-300
    powers = (rises / rises.max(axis=0)) ** SHARE_POWER
    return powers / powers.sum(axis=0)


def hurwitz_zeta(power: Array | float, start: Array) -> Array:
    """Return ζ(-power, start), which SciPy has only for a power below -1.

    It is Σ (start + n)^power over n ≥ 0, continued by the Euler-Maclaurin formula (DLMF 25.11.43).
    """
    summed = 5
    rest = start + summed
    total = sum((start + n) ** power for n in range(summed))
    total = total + rest**power * (1 / 2 - rest / (power + 1))
    derivative = power * rest ** (power - 1)
    for order, number in list(enumerate(bernoulli(10)))[2::2]:
        total -= number / factorial(order) * derivative
        derivative = derivative * (power - order + 1) * (power - order) / rest**2
    return total
