"""The values of a grid function at arbitrary points."""

from itertools import product
from math import prod
from typing import Any

import numpy as np

from ..arguments import Array, real_array
from ..runtime.collective import agree, reduce, together
from ..toeplitz import blocks
from .lattice import Lattice
from .tensors import lagrange_basis

TEMPORARY_SIZE = 2**21  # numbers. Points are taken in batches that keep a temporary to 16 MiB.


def sinc_interpolate(lattice: Lattice, slab: Array, points: Array) -> Array:
    """Return the sinc interpolant of a real slab at the rows of `points`. Collective.

    This is Whittaker's cardinal series over the nodes x_j, with sinc(z) = sin(π z) / (π z):

        u(p) = Σ_j u_j Π_axis sinc((p[axis] - x_j[axis]) / h[axis]).

    Along a closed axis it runs over the nodes' images too.
    Each rank sums over its own slab, one axis at a time, and the ranks' sums are added up.
    """
    # For each point, a temporary holds either one axis, or the slab without its last axis.
    numbers_per_point = max(1, *slab.shape, prod(slab.shape[:-1]))
    batch_size = max(1, TEMPORARY_SIZE // numbers_per_point)
    own_sums = np.zeros(len(points))
    for batch in blocks(len(points), batch_size):
        sincs = _sinc_matrices(lattice, points[batch])
        partial_sums = np.tensordot(slab, sincs[-1], axes=1)
        for sinc in reversed(sincs[:-1]):
            partial_sums = np.einsum("...ip,ip->...p", partial_sums, sinc)
        own_sums[batch] = partial_sums
    return reduce(lattice.comm, own_sums)


def _sinc_matrices(lattice: Lattice, points: Array) -> list[Array]:
    """Return for each axis the sinc factors, with a row for each node and a column for a point."""
    matrices = []
    for axis, (x, nodes) in enumerate(zip(points.T, lattice.own_axes, strict=True)):
        boundary = lattice.boundaries[axis]
        h = lattice.spacing[axis]
        if not boundary.is_closed:
            matrices.append(np.sinc((x - nodes[:, None]) / h))
            continue
        period = boundary.period(lattice.shape[axis])
        matrix = _periodic_sinc((x - nodes[:, None]) / h, period)
        if boundary.reflects:
            mirrored = 2 * lattice.lower[axis] - nodes
            matrix += boundary.mirror_sign * _periodic_sinc((x - mirrored[:, None]) / h, period)
        matrices.append(matrix)
    return matrices


def _periodic_sinc(z: Array, period: int) -> Array:
    """Return Σ_n sinc(z + n·period): see Trefethen, Spectral Methods in MATLAB, equation (3.7)."""
    z = z - period * np.rint(z / period)
    values = np.sinc(z) / np.sinc(z / period)
    return values if period % 2 else values * np.cos(np.pi * z / period)


def lagrange_interpolate(lattice: Lattice, slab: Array, points: Array, reach: int) -> Array:
    """Return the polynomial through `reach` nodes on either side along each axis. Collective."""
    places = places_in_slab(lattice, points)
    own_sums = np.zeros(len(points))
    for batch in blocks(len(points), TEMPORARY_SIZE // (4 * reach) ** lattice.dim):
        _, (values,) = nodes_around(lattice, places[batch], reach, slab)
        values = values.reshape(-1, *[2 * reach] * lattice.dim)
        for fractions in (places[batch] - np.floor(places[batch])).T:
            weights = lagrange_basis(range(1 - reach, reach + 1), fractions)
            values = np.einsum("pi...,ip->p...", values, weights)
        own_sums[batch] = values
    return reduce(lattice.comm, own_sums)


def places_in_slab(lattice: Lattice, points: Array) -> Array:
    """Return rows of points as fractional indices of this rank's slab."""
    slab_start = [span.start for span in lattice.slabs.box]
    return lattice.places(points) - slab_start


def nodes_around(
    lattice: Lattice, places: Array, reach: int, *slabs: Array
) -> tuple[Array, list[Array]]:
    """Return the offsets of the nodes within `reach` of each place, and each slab's values there.

    The offsets have the shape (place, node, axis). The value at another rank's node is zero. An
    image has its original's value, without a sign.
    """
    window = np.array(list(product(range(1 - reach, reach + 1), repeat=places.shape[1])))
    nodes = np.floor(places).astype(int)[:, None] + window
    offsets = nodes - places[:, None]
    for axis in lattice.closed_axes:
        start = lattice.slabs.box[axis].start
        boundary = lattice.boundaries[axis]
        nodes[..., axis] = boundary.originals(nodes[..., axis] + start, lattice.shape[axis]) - start
    is_own = ((nodes >= 0) & (nodes < slabs[0].shape)).all(axis=2)
    own_nodes = tuple(nodes[is_own].T)
    tables = [np.zeros(is_own.shape) for _ in slabs]
    for table, slab in zip(tables, slabs, strict=True):
        table[is_own] = slab[own_nodes]
    return offsets, tables


def nodes_across(
    lattice: Lattice, points: Array, reach: int, factors: Array, values: Array
) -> tuple[Array, Array, Array]:
    """Return what `nodes_around` does, for a box with closed axes and on all ranks. Collective.

    These "nodes" are level with each point along the closed axes, where values / factors is taken
    from its sinc interpolant. So only the exterior axes have offsets.
    """
    exterior = lattice.exterior_axes
    places = lattice.places(points)
    window = np.array(list(product(range(1 - reach, reach + 1), repeat=len(exterior))))
    nearest = np.clip(np.rint(places), 0, np.subtract(lattice.shape, 1)).astype(int)
    nodes = nearest[:, None].repeat(len(window), axis=1)
    nodes[..., exterior] = np.floor(places[:, None, exterior]).astype(int) + window
    offsets = (nodes - places[:, None]) * np.isin(range(lattice.dim), exterior)

    nodes[..., 0] -= lattice.slabs.planes.start
    is_in_slab = (nodes >= 0) & (nodes < values.shape)
    is_own = is_in_slab.all(axis=2)
    tables = np.zeros((2, *is_own.shape))
    tables[0, is_own] = factors[tuple(nodes[is_own].T)]

    quotients = np.divide(values, factors, out=np.zeros_like(values), where=factors != 0)
    by_exterior_node = np.moveaxis(quotients, exterior, range(len(exterior)))
    sincs = _sinc_matrices(lattice, points)
    for point, is_held in enumerate(is_in_slab[..., exterior].all(axis=2)):
        sums = by_exterior_node[tuple(nodes[point, is_held][:, exterior].T)]
        for axis in reversed(lattice.closed_axes):
            sums = sums @ sincs[axis][:, point]
        tables[1, point, is_held] = sums
    factor, quotient = reduce(lattice.comm, tables)
    return offsets, factor, factor * quotient


def at_unknowns(lattice: Lattice, values: Array, points: Array) -> tuple[Array, Array]:
    """Return which rows of `points` are unknowns, up to round-off, and the values there.

    `values` are this rank's unknowns. The value at any other point is returned as 0. Collective.
    """
    positions = lattice.places(points)
    nearest = np.rint(np.clip(positions, -1, lattice.shape))
    distances = abs(positions - nearest) * lattice.spacing
    is_node = (distances <= lattice.round_off).all(axis=1)

    nearest[:, 0] -= lattice.slabs.planes.start  # counted from the start of this rank's slab
    is_in_slab = ((nearest >= 0) & (nearest < lattice.slabs.own_shape)).all(axis=1)
    is_own = is_node & is_in_slab
    index = tuple(nearest[is_own].astype(int).T)

    # At most one rank owns each point, so a sum hands its findings to all.
    findings = np.zeros((2, len(points)))
    findings[0, is_own] = lattice.inside()[index]
    findings[1, is_own] = lattice.to_slab(values)[index]
    owners, point_values = reduce(lattice.comm, findings)
    return owners > 0, point_values


def checked_points(points: Any, lattice: Lattice) -> Array:
    """Return the user's points as rows, once all ranks are known to have the same. Collective."""
    with together(lattice.comm):
        rows = _as_rows(points, lattice.dim)
    agree(lattice.comm, points=rows)
    return rows


def _as_rows(points: Any, dim: int) -> Array:
    """Return a finite array of shape (m, dim). On a line, a flat sequence will do as `points`."""
    array = real_array("points", points)
    if dim == 1 and array.ndim == 1:
        array = array[:, None]
    if array.ndim != 2 or array.shape[1] != dim:
        raise ValueError(f"points must have shape (m, {dim}), not {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError("points must be finite, without NaN")
    return array
