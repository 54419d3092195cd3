"""The layer of nodes along the boundary, and what sampling φ at the nodes misses there."""

from __future__ import annotations

from itertools import product

import numpy as np
from scipy.ndimage import convolve1d

from ...arguments import Array
from ...geometry.callbacks import BLOCK
from ...geometry.domains import Profile
from ...geometry.lattice import Lattice
from ...toeplitz import blocks

SAMPLED = 2  # cells of depth in which φ is sampled within cells; deeper, Taylor's series will do
FADING = range(9, 15)  # the depths over which the deficit is let go to zero
PARTS = {1: 8, 2: 4, 3: 3}  # of a cell, per axis
# Undoes the cell average to fourth order, and removes the highest frequency, at which T rings.
FILTER = np.array([-7, 24, 62, 24, -7]) / 96
REACH = FADING.stop + 1  # nodes on which a node's depth and deficit depend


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
    """Steps to the nearest node outside, in a nearly round metric, up to the end of FADING."""
    core, depth = inside, inside.astype(np.uint8)
    for step in range(FADING.stop - 1):
        core = eroded(core, diagonally=step % 2 == 0)
        depth += core
    return depth


def deficit(
    lattice: Lattice, profile: Profile, s: float, axes: list[Array], psi: Array, depth: Array
) -> Array:
    """What must be added to φ = ψ^s at the nodes for its singularity not to alias.

    T on the sum then gives (-Δ)^s φ accurately, from a few cells inside.
    """
    phi, parts = np.maximum(psi, 0) ** s, PARTS[lattice.dim]
    average = phi.copy()
    for axis in range(lattice.dim):
        lines = phi.swapaxes(0, axis)
        average.swapaxes(0, axis)[1:-1] += (lines[2:] + lines[:-2] - 2 * lines[1:-1]) / 24
    sampled = ~eroded(depth == 0, diagonally=True) & (depth <= SAMPLED)
    layer = np.unravel_index(np.flatnonzero(sampled), (max(1, len(psi)), *psi.shape[1:]))
    centres = np.array([x[index] for x, index in zip(axes, layer, strict=True)])
    offsets = np.array(list(product((np.arange(parts) + 0.5) / parts - 0.5, repeat=lattice.dim)))
    means = np.empty(centres.shape[1])
    for block in blocks(len(means), BLOCK // len(offsets)):
        points = centres[:, None, block] + (offsets * lattice.spacing).T[..., None]
        values = profile(list(points.reshape(lattice.dim, -1)))
        means[block] = _mean_power(values.reshape(*[parts] * lattice.dim, -1), s)
    average[layer] = means
    for axis in range(lattice.dim):
        average = convolve1d(average, FILTER, axis)
    ramp = np.clip((FADING.stop - np.arange(256)) / len(FADING), 0, 1)
    return (average - phi) * (ramp**2 * (3 - 2 * ramp))[depth]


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
