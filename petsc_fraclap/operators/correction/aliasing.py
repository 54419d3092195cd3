"""What sampling φ at the nodes misses, and the image of that.

T is exact on a function that has no frequencies beyond the grid's. The singularity of φ has them,
and sampling folds them onto lower ones, which spoils Tφ far into the domain. Cell averages hardly
fold. So the averages, filtered back into point values, stand for φ's resolved part:

    deficit = filter(cell averages of φ) - φ,      g = T (φ + deficit).

This holds from TRUSTED cells inside. Nearer the boundary, the unresolved part matters too.
"""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

import numpy as np

from ...arguments import Array
from ...geometry.callbacks import BLOCK
from ...geometry.lattice import Lattice
from ...runtime.collective import together
from ...toeplitz import Convolution, Redistribution, blocks, within
from .depth import DEEPEST, dilated
from .onset import Onset
from .singular import SingularFunction
from .table import table_of

TRUSTED = 4  # the depth from which the product gives g, with some ringing
SAMPLED = 2  # the depth up to which φ is sampled within cells. Deeper, it is smooth on the grid.
SAMPLES_PER_SIDE = {1: 8, 2: 4, 3: 3}  # of a cell, by dimension
FADING = range(7, 13)  # the depths over which the deficit is let go to zero

# The cell average of a smooth function, from its Taylor series: 1 + δ²/24 - 17 δ⁴/5760.
AVERAGE = np.array([-17, 308, 5178, 308, -17]) / 5760
# The five taps that undo the average to fourth order and remove the grid's highest frequency, at
# which T rings.
FILTER = np.array([-7, 24, 62, 24, -7]) / 96


class Resolved(NamedTuple):
    """φ + deficit, as a slab of a `lattice` that is a little wider than the `original` one."""

    slab: Array
    lattice: Lattice
    original: Lattice
    embedding: Redistribution

    def convolved(self, convolution: Convolution) -> Array:
        """Return its product with a matrix on the wider lattice, at the unknowns. Collective."""
        image = np.empty_like(self.slab)
        convolution.apply(self.slab, image)
        return self.original.unknowns(self.embedding.backward(image))


def sample(lattice: Lattice, singular: SingularFunction) -> tuple[Array, Array, Array, Resolved]:
    """Return ψ, φ and the depth at the unknowns, and φ's resolved part. Collective."""
    # The cells on the box's faces hold some of the domain, and the filter spreads that further.
    margin = 1 + len(FILTER) // 2
    wider, slab, embedding = lattice.widened([margin] * lattice.dim)

    # A node's deficit depends on nodes this far away, which may be another rank's.
    reach = DEEPEST + len(FILTER) // 2
    planes = slab[0]
    if planes:
        first = max(planes.start - reach, -margin)
        planes = range(first, min(planes.stop + reach, lattice.shape[0] + margin))
    with_halo = (planes, *slab[1:])
    (own,) = within(slab[:1], with_halo[:1])

    psi, depth = table_of(singular.profile, lattice, with_halo)
    axes = lattice.axes(with_halo)
    with together(lattice.comm):
        phi = singular.scaled(singular.onset(psi), np.ix_(*axes))
        resolved = _with_deficit(lattice, singular, axes, phi, depth)[own]

    def at_unknowns(values: Array) -> Array:
        return lattice.unknowns(embedding.backward(values[own]))

    at_nodes = at_unknowns(psi), at_unknowns(phi), at_unknowns(depth)
    return *at_nodes, Resolved(resolved, wider, lattice, embedding)


def _with_deficit(
    lattice: Lattice, singular: SingularFunction, axes: list[Array], phi: Array, depth: Array
) -> Array:
    """Return φ + deficit on the tensor grid of `axes`, which has this φ and these depths."""
    is_touched = dilated(depth > 0, 1)  # the cells that may hold some of the domain

    averages = phi.copy()
    smooth = np.flatnonzero((depth > SAMPLED) & (depth < DEEPEST))
    _convolve(averages, AVERAGE, smooth)
    rough = np.flatnonzero(is_touched & (depth <= SAMPLED))
    indices = np.unravel_index(rough, np.maximum(phi.shape, 1))
    centres = np.array([x[index] for x, index in zip(axes, indices, strict=True)])
    averages.reshape(-1)[rough] = _cell_averages(lattice, singular, centres)

    layer = np.flatnonzero(dilated(is_touched, len(FILTER) // 2) & (depth < DEEPEST))
    filtered = averages
    _convolve(filtered, FILTER, layer)

    # Deep inside, the deficit is only the filter's own error.
    ramp = np.clip((FADING.stop - np.arange(DEEPEST + 1)) / len(FADING), 0, 1)
    fade = ramp**2 * (3 - 2 * ramp)
    samples = phi.take(layer)
    filtered.reshape(-1)[layer] = samples + fade[depth.take(layer)] * (
        filtered.take(layer) - samples
    )
    return filtered  # which is φ itself outside the layer


def _convolve(array: Array, taps: Array, flat: Array) -> None:
    """Convolve the array with the taps along every axis, in place, at some flat indices only.

    Nodes at the array's ends must be zero, or not be needed.
    """
    for stride in np.array(array.strides) // array.itemsize:
        values = np.zeros(len(flat))
        for offset, tap in enumerate(taps, -(len(taps) // 2)):
            values += tap * array.take(flat + offset * stride, mode="clip")
        array.reshape(-1)[flat] = values


def _cell_averages(lattice: Lattice, singular: SingularFunction, centres: Array) -> Array:
    """Return the mean of φ over the cell around each column of `centres`, from its subcells."""
    dim = lattice.dim
    count = SAMPLES_PER_SIDE[dim]
    along_side = (np.arange(count) + 0.5) / count - 0.5
    offsets = (np.array(list(product(along_side, repeat=dim))) * lattice.spacing).T
    averages = np.empty(centres.shape[1])
    for block in blocks(len(averages), BLOCK // count**dim):
        points = list((centres[:, None, block] + offsets[..., None]).reshape(dim, -1))
        psi = singular.profile(points).reshape(*[count] * dim, -1)
        of_subcells = singular.scaled(_subcell_averages(psi, singular.onset), points)
        averages[block] = of_subcells.mean(axis=tuple(range(dim)))
    return averages


def _subcell_averages(psi: Array, onset: Onset) -> Array:
    """Return the mean of V(ψ) over each subcell. The last axis of ψ counts the cells.

    ψ is taken to be linear there, so the mean is a difference quotient of V's integral.
    """
    squares = sum(np.gradient(psi, axis=axis) ** 2 for axis in range(psi.ndim - 1))
    rise = np.sqrt(squares) + 1e-6 * abs(psi) + 1e-200  # the floor keeps it from cancelling
    return (onset.integral(psi + rise / 2) - onset.integral(psi - rise / 2)) / rise
