"""ψ at the nodes. Deep inside it is smooth, so there it is interpolated from a few of them."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix

from ...arguments import Array
from ...geometry.callbacks import tabulate
from ...geometry.lattice import Lattice
from ...geometry.tensors import lagrange_weights
from ...runtime.collective import together
from ...toeplitz import IndexBox, Redistribution, within
from .depth import DEEPEST, depths
from .profile import Profile

STRIDE = 4  # cells between the coarse nodes
BAND = DEEPEST + STRIDE  # cells from the boundary, in which ψ is evaluated at every node


def table_of(profile: Profile, lattice: Lattice, box: IndexBox) -> tuple[Array, Array]:
    """Return ψ and the depth on `box`, with zero at nodes that are no unknowns. Collective."""
    planes = box[0]
    if planes:
        planes = range(planes.start - BAND, planes.stop + BAND)
    (own,) = within(box[:1], (planes,))
    to_band = Redistribution(lattice.comm, lattice.slabs.box, (planes, *box[1:]))
    inside = to_band.forward(lattice.inside()) > 0
    depth = depths(inside, BAND + 1)[own]
    is_deep = depth > BAND
    with together(lattice.comm):
        psi = _interpolated(profile, lattice, box) if is_deep.any() else np.zeros(depth.shape)
        psi[depth == 0] = 0
        is_in_band = (depth > 0) & ~is_deep
        tabulate("ψ", lambda *x: profile(x), lattice.axes(box), is_in_band, out=psi)

    # Where two parts of a domain touch, an unknown lies on the boundary.
    if lattice.comm.allreduce(int((is_in_band & (psi <= 0)).any())):
        return psi, depths(psi > 0)
    return psi, np.minimum(depth, DEEPEST)


def _interpolated(profile: Profile, lattice: Lattice, box: IndexBox) -> Array:
    """Return ψ on `box` by cubics, from coarse nodes that are the same on any number of ranks."""
    coarse_axes = []
    for span, lower, h in zip(box, lattice.lower, lattice.spacing, strict=True):
        coarse = np.arange(span.start // STRIDE - 1, span.stop // STRIDE + 3)
        coarse_axes.append(lower + h * (1 + STRIDE * coarse))
    values = tabulate("ψ", lambda *x: profile(x), coarse_axes)

    for axis in reversed(range(lattice.dim)):
        lines = np.moveaxis(values, axis, 0)
        refined = _refinement(box[axis], len(lines)) @ lines.reshape(len(lines), -1)
        values = np.moveaxis(refined.reshape(-1, *lines.shape[1:]), 0, axis)
    return np.ascontiguousarray(values)


def _refinement(span: range, coarse_count: int) -> csr_matrix:
    """Return the matrix that interpolates the nodes `span` from four coarse nodes each."""
    before, rest = np.divmod(np.arange(span.start, span.stop), STRIDE)
    weights = np.column_stack(lagrange_weights(1 + rest / STRIDE, 4))
    columns = before[:, None] - before[0] + np.arange(4)
    row_starts = 4 * np.arange(len(span) + 1)
    return csr_matrix((weights.ravel(), columns.ravel(), row_starts), (len(span), coarse_count))
