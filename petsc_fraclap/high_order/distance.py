"""ψ at the nodes of a wider lattice, scaled so that it changes by about 1 in a cell.

It must not change by more, or the grid would not resolve the surrogate. Where it changes by less,
the surrogate reaches further from the boundary, and is less accurate. But to divide by the slope
at each point would bring that slope's own roughness into ψ. So it is divided by the smoothest
function that evens the slope out well enough.
"""

from __future__ import annotations

from math import ceil, prod

import numpy as np

from ..arguments import Array
from ..geometry.callbacks import tabulate
from ..geometry.lattice import Lattice, index_axes
from ..geometry.tensors import along_axes, lagrange_basis
from ..operators.correction.depth import dilated
from ..operators.correction.profile import Profile
from ..runtime.collective import extremes, reduce, together
from ..toeplitz import IndexBox

# Beyond the box, ψ is the polynomial through so many nodes, so many cells apart. Adjacent nodes
# would amplify the round-off in a level set that is stored in single precision.
CONTINUED_FROM = 6
STRIDE = 3
STEEPEST_WITHIN = 4  # cells outside the boundary, where the surrogate does most of its swinging
BINS = {1: 32, 2: 32, 3: 12}  # along the box, in each of which the slope is averaged
EVEN_ENOUGH = 1.7  # the greatest slope over the least. It gained more than 1.35 in smooth_sweep.py.
RIDGE = 1e-2  # the share of a smooth variation in slope that a fit may leave


def distance_in_cells(
    profile: Profile, lattice: Lattice, wide: Lattice, box: IndexBox, inside: Array
) -> Array:
    """Return the slab of `wide`, which is `box` of `lattice` and has this mask. Collective."""
    planes, *others = box
    with_halo = (range(planes.start - 1, planes.stop + 1), *others)
    with together(lattice.comm):
        psi = _continued_table(profile, lattice, with_halo)

    masks, own = wide.with_halo(inside, STEEPEST_WITHIN)
    rim = np.nonzero(inside & dilated(~masks, 1)[own])
    near = np.nonzero(~inside & dilated(masks, STEEPEST_WITHIN)[own])

    slopes = np.linalg.norm(_rises(psi, rim), axis=0)
    places = np.array(rim) + np.array([span.start for span in box])[:, None]
    psi *= _evening_factor(lattice, with_halo, places, np.log(slopes + 1e-300))
    # The grid holds waves of two cells along each axis, so the greatest rise along one counts.
    _, steepest = extremes(lattice.comm, abs(_rises(psi, near)))
    return psi[1:-1] / (steepest + 1e-300)


def _continued_table(profile: Profile, lattice: Lattice, box: IndexBox) -> Array:
    """Return ψ on a box of nodes. It is called within the grid's box only, and then continued."""
    wanted = index_axes(box)
    ends = [_end_nodes(nodes) for nodes in lattice.shape]
    sampled = [
        np.union1d(indices[(indices >= 0) & (indices < nodes)], end)
        for indices, nodes, end in zip(wanted, lattice.shape, ends, strict=True)
    ]
    axes = [
        low + h * (1 + i) for low, h, i in zip(lattice.lower, lattice.spacing, sampled, strict=True)
    ]
    table = tabulate("ψ", lambda *x: profile(x), axes)

    for axis, (indices, nodes) in enumerate(zip(wanted, lattice.shape, strict=True)):
        rows = np.searchsorted(sampled[axis], np.clip(indices, 0, nodes - 1))
        longer = table.take(rows, axis)
        for is_beyond, end in zip((indices < 0, indices >= nodes), ends[axis], strict=True):
            weights = np.array(lagrange_basis(end, 1.0 * indices[is_beyond]))
            known = table.take(np.searchsorted(sampled[axis], end), axis)
            np.moveaxis(longer, axis, 0)[is_beyond] = np.tensordot(weights, known, (0, axis))
        table = longer
    return table


def _end_nodes(nodes: int) -> Array:
    """Return the indices from which an axis is continued: a row for each of its ends."""
    count = min(CONTINUED_FROM, nodes)
    stride = min(STRIDE, nodes // count)
    from_end = stride * np.arange(count)
    return np.array([from_end, nodes - 1 - from_end])


def _rises(psi: Array, nodes: tuple[Array, ...]) -> Array:
    """Return the central differences, a row for each axis. `psi` has one plane of halo."""
    strides = [prod(psi.shape[axis + 1 :]) for axis in range(psi.ndim)]
    flat = np.ravel_multi_index(nodes, psi.shape) + strides[0]
    return np.array([psi.take(flat + stride) - psi.take(flat - stride) for stride in strides]) / 2


def _evening_factor(
    lattice: Lattice, box: IndexBox, places: Array, logarithms: Array
) -> Array | float:
    """Return on `box` about 1 / slope, from its logarithms at some columns of indices. Collective.

    Its logarithm is a ridge regression on a coarse lattice of Gaussians, whose spacing is halved
    until the slope is even enough.
    """
    side = max(lattice.shape) / BINS[lattice.dim]
    *means, targets = _means_in_bins(lattice, side, places, logarithms)
    level = targets.mean()
    rest = targets = targets - level
    spacing = 2.0 * max(lattice.shape)
    if np.ptp(rest) <= np.log(EVEN_ENOUGH):
        return np.exp(-level)
    while np.ptp(rest) > np.log(EVEN_ENOUGH) and spacing > 2 * side:
        spacing /= 2
        at_means = _gaussians(lattice, spacing, means)
        gram = np.prod([matrix @ matrix.T for matrix in at_means], axis=0)
        ridge = RIDGE * gram.sum(axis=1).mean() * np.eye(len(gram))
        multipliers = np.linalg.solve(gram + ridge, targets)
        rest = targets - gram @ multipliers

    labelled = [item for axis, matrix in enumerate(at_means) for item in (matrix, [0, 1 + axis])]
    amplitudes = np.einsum(multipliers, [0], *labelled, range(1, 1 + lattice.dim))
    exponent = along_axes(_gaussians(lattice, spacing, index_axes(box)), -amplitudes)
    exponent -= level
    return np.exp(exponent, out=exponent)


def _means_in_bins(lattice: Lattice, side: float, places: Array, values: Array) -> Array:
    """Return rows for the mean place and the mean value, in each bin that has any. Collective."""
    shape = [ceil(nodes / side) for nodes in lattice.shape]
    bins = np.ravel_multi_index(tuple((places / side).astype(int)), shape)
    rows = [np.ones(len(values)), *places, values]
    sums = reduce(lattice.comm, [np.bincount(bins, row, prod(shape)) for row in rows])
    is_used = sums[0] > 0
    return sums[1:, is_used] / sums[0, is_used]


def _gaussians(lattice: Lattice, spacing: float, places: list[Array]) -> list[Array]:
    """Return for each axis a matrix with a row for each place, and a column for each Gaussian."""
    matrices = []
    for nodes, indices in zip(lattice.shape, places, strict=True):
        on_each_side = ceil(nodes / 2 / spacing) + 1
        centres = np.arange(-on_each_side, on_each_side + 1)
        offsets = (indices[:, None] - (nodes - 1) / 2) / spacing - centres
        matrices.append(np.exp(-(offsets**2) / 2))
    return matrices
