"""The layer of nodes along the boundary, and what sampling φ at the nodes misses there."""

from __future__ import annotations

from itertools import product

import numpy as np

from ...arguments import Array
from ...geometry.callbacks import BLOCK
from ...geometry.domains import Profile
from ...geometry.lattice import Lattice
from ...toeplitz import blocks

SAMPLED = 2  # cells of depth in which φ is sampled within cells; deeper, Taylor's series will do
FADING = range(7, 13)  # the depths over which the deficit is let go to zero
DEEPEST = FADING.stop + 3  # depths are counted up to this
PARTS = {1: 8, 2: 4, 3: 3}  # of a cell, per axis
TAYLOR = np.array([-17, 308, 5178, 308, -17]) / 5760  # the cell average of a smooth function
# Undoes the cell average to fourth order, and removes the highest frequency, at which T rings.
FILTER = np.array([-7, 24, 62, 24, -7]) / 96
REACH = DEEPEST + 2  # nodes on which a node's deficit depends


def are_near(lattice: Lattice, unknowns: Array, chosen: Array, reach: int) -> Array:
    """Which of some unknowns are within `reach` cells of the chosen ones among them. Collective."""
    nodes = lattice.flat_indices(unknowns)
    marks = np.zeros(lattice.slabs.own_shape, bool)
    marks.reshape(-1)[nodes[chosen]] = True
    wider, own = lattice.with_halo(marks, reach)
    clear = ~wider
    for _ in range(reach):
        clear = eroded(clear, diagonally=True)
    return ~clear[own].reshape(-1)[nodes]


def depths(inside: Array) -> Array:
    """Steps to the nearest node outside, in a nearly round metric, up to DEEPEST."""
    core, depth = inside, inside.astype(np.uint8)
    for step in range(DEEPEST - 1):
        core = eroded(core, diagonally=step % 2 == 0)
        depth += core
    return depth


def deficit(
    lattice: Lattice, profile: Profile, s: float, axes: list[Array], psi: Array, depth: Array
) -> Array:
    """What must be added to φ = ψ^s at the nodes for its singularity not to alias.

    T on the sum then gives (-Δ)^s φ accurately, from a few cells inside.
    """
    phi, touched = np.maximum(psi, 0) ** s, ~eroded(depth == 0, diagonally=True)
    sampled = np.flatnonzero(touched & (depth <= SAMPLED))
    smooth = np.flatnonzero((depth > SAMPLED) & (depth < DEEPEST))
    spread = ~eroded(eroded(~touched, diagonally=True), diagonally=True)
    layer, average = np.flatnonzero(spread & (depth < DEEPEST)), phi.copy()
    for axis in range(psi.ndim):
        average.reshape(-1)[smooth] = _convolved(average, TAYLOR, axis, smooth)
    nodes = np.unravel_index(sampled, np.maximum(psi.shape, 1))
    centres = np.array([x[index] for x, index in zip(axes, nodes, strict=True)])
    average.reshape(-1)[sampled] = _cell_averages(lattice, profile, s, centres)
    for axis in range(psi.ndim):
        average.reshape(-1)[layer] = _convolved(average, FILTER, axis, layer)

    ramp = np.clip((FADING.stop - np.arange(DEEPEST + 1)) / len(FADING), 0, 1)
    share, result = ramp**2 * (3 - 2 * ramp), np.zeros_like(phi)
    result.reshape(-1)[layer] = share[depth.take(layer)] * (average.take(layer) - phi.take(layer))
    return result


def _convolved(array: Array, taps: Array, axis: int, flat: Array) -> Array:
    """At some flat indices only. Nodes at the array's ends must be zero, or not be needed."""
    step, values = array.strides[axis] // array.itemsize, np.zeros(len(flat))
    for offset, tap in enumerate(taps, -(len(taps) // 2)):
        values += tap * array.take(flat + offset * step, mode="clip")
    return values


def _cell_averages(lattice: Lattice, profile: Profile, s: float, centres: Array) -> Array:
    parts, means = PARTS[lattice.dim], np.empty(centres.shape[1])
    offsets = np.array(list(product((np.arange(parts) + 0.5) / parts - 0.5, repeat=lattice.dim)))
    for block in blocks(len(means), BLOCK // len(offsets)):
        points = centres[:, None, block] + (offsets * lattice.spacing).T[..., None]
        values = profile(list(points.reshape(lattice.dim, -1)))
        means[block] = _mean_power(values.reshape(*[parts] * lattice.dim, -1), s)
    return means


def _mean_power(psi: Array, s: float) -> Array:
    """The mean of max(ψ, 0)^s over all axes but the last, with ψ linear around each sample."""
    axes = tuple(range(psi.ndim - 1))
    rise = (
        np.sqrt(sum(np.gradient(psi, axis=axis) ** 2 for axis in axes)) + 1e-6 * abs(psi) + 1e-200
    )
    high, low = (np.maximum(psi + side * rise, 0) ** (1 + s) for side in (0.5, -0.5))
    return ((high - low) / rise).mean(axis=axes) / (1 + s)


def eroded(mask: Array, diagonally: bool) -> Array:
    result = mask.copy()
    for axis in range(mask.ndim):
        source = (result.copy() if diagonally else mask).swapaxes(0, axis)
        result.swapaxes(0, axis)[1:] &= source[:-1]
        result.swapaxes(0, axis)[:-1] &= source[1:]
    return result
