"""An operator's exact norms, without forming its entries.

Off the diagonal, A_ij = Σ_g left_g(i) w_g(i - j) right_g(j), with a sum over the groups g of its
coupling. So a sum over j of |A_ij| or |A_ij|² is again a Toeplitz product, with other weights.

That fails on spectral axes, where an entry is a sum over mirror images. There each row is computed.
"""

from __future__ import annotations

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ..arguments import Array
from ..boundaries import in_words
from ..runtime.collective import extremes, reduce
from ..runtime.scalars import by_parts
from ..sparse import Gather, Ownership
from .operator import Operator
from .stencil import Stencil, convolution_on
from .term import Values, product_of

# The search for the largest row gives up after this many nodes times products, which take some
# seconds. On the largest grids it still tries FEWEST_ROWS.
MOST_WORK = 2**28
FEWEST_ROWS = 64
ROUND_OFF = 1e-13  # by which a row's bound may exceed its sum even if nothing cancels


class OffDiagonal(NamedTuple):
    """One group of terms without its diagonal: left(i) weights(i - j) right(j)."""

    left: Values
    weights: Array  # this rank's slab, with zero at the offset 0
    right: Values
    stencil: Stencil  # of any term in the group, for its lattice and FFT kernel


def frobenius_norm(operator: Operator) -> float:
    """Return sqrt(Σ |A_ij|²). Collective.

    With * for the conjugate, the entries off the diagonal contribute

        Σ_g Σ_h Σ_i (left_g left_h*)(i) Σ_j (w_g w_h*)(i - j) (right_g right_h*)(j).
    """
    lattice = operator.lattice
    if lattice.reflects:
        return float(np.sqrt(_row_sums(operator, power=2).sum()))
    groups = _off_diagonals(operator)
    diagonal = np.broadcast_to(operator.diagonal, lattice.local_size)
    total = np.sum(np.abs(diagonal) ** 2)
    for g, h in combinations_with_replacement(range(len(groups)), 2):
        first = groups[g]
        second = groups[h]
        right = product_of(first.right, np.conj(second.right))
        row_sums = _toeplitz_product(first.stencil, first.weights * second.weights.conj(), right)
        pair_sum = np.sum(product_of(first.left, np.conj(second.left), row_sums)).real
        total += pair_sum if g == h else 2 * pair_sum  # the pair (h, g) gives the conjugate
    total += np.sum(_sparse_gains(operator, groups, power=2))
    square = reduce(lattice.comm, total).clip(0)  # round-off may leave it negative
    return float(np.sqrt(square))


def largest_row_sum(operator: Operator) -> float:
    """Return max_i Σ_j |A_ij|, the ∞-norm. Collective.

    A row's sum is at most |A_ii| + Σ_g |left_g(i)| Σ_j |w_g(i - j)| |right_g(j)|. With one group
    it is equal to that. The entries of several groups may cancel, so then rows are summed singly.
    """
    lattice = operator.lattice
    if lattice.reflects:
        return float(_row_sums(operator, power=1).max(initial=0))
    groups = _off_diagonals(operator)
    bounds = np.abs(operator.diagonal) + np.zeros(lattice.local_size)
    for group in groups:
        row_sums = _toeplitz_product(group.stencil, np.abs(group.weights), np.abs(group.right))
        bounds += np.abs(group.left) * row_sums
    bounds += _sparse_gains(operator, groups, power=1)
    if len(groups) > 1:
        return _search_rows(operator, bounds)
    _, largest = extremes(lattice.comm, bounds)
    return max(largest, 0.0)  # a matrix may have no rows


def _sparse_gains(operator: Operator, groups: list[OffDiagonal], power: int) -> Values:
    """Return what the sparse term adds to each Σ_j |A_ij|^power off the diagonal. Collective."""
    if operator.sparse is None:
        return 0.0
    lattice = operator.lattice
    matrix = operator.sparse.matrix
    i = matrix.row_of_entry
    j = matrix.local.indices
    offsets = [abs(index[i] - matrix.at_held_columns(index)[j]) for index in lattice.indices()]
    flat_offsets, places = np.unique(
        np.ravel_multi_index(offsets, lattice.shape), return_inverse=True
    )
    weights_at = Gather(Ownership(lattice.comm, lattice.slabs.own_size), flat_offsets)
    dense = np.zeros(len(i))
    for left, weights, right, _ in groups:
        left, right = (side + np.zeros(lattice.local_size) for side in (left, right))
        entries = weights_at(weights.reshape(-1))[places]
        dense = dense + left[i] * entries * matrix.at_held_columns(right)[j]
    gains = abs(dense + operator.sparse.factor * matrix.local.data) ** power - abs(dense) ** power
    return matrix.sums_by_row(gains * np.any(offsets, axis=0))


def _row_sums(operator: Operator, power: int) -> Array:
    """Return Σ_j |A_ij|^power for all rows i, by a product for each. Collective."""
    lattice = operator.lattice
    if lattice.size * lattice.slabs.size * max(1, len(operator.coupling.groups)) > MOST_WORK:
        raise ValueError(
            f"with {in_words(lattice.boundaries)}, a Mat's norm takes a product for each row, and "
            f"{lattice.size} are too many: use the largest entry of getDiagonal for its size, or "
            "SLEPc for the 2-norm"
        )
    own_rows = np.array(Ownership(lattice.comm, lattice.local_size).own, int)
    rows = (operator.transposed.matvec(1.0 * (own_rows == row)) for row in range(lattice.size))
    return reduce(lattice.comm, [np.sum(np.abs(row) ** power) for row in rows])


def _search_rows(operator: Operator, bounds: Array) -> float:
    """Return the largest row sum, by summing the rows in the order of their falling bounds.

    The search ends when no bound allows a larger sum. It overwrites `bounds`.
    """
    lattice = operator.lattice
    comm = lattice.comm
    work_per_row = lattice.slabs.size * len(operator.coupling.groups)
    largest = 0.0
    for _ in range(max(FEWEST_ROWS, MOST_WORK // work_per_row)):
        bound_of_rank = comm.allgather(bounds.max(initial=0))
        may_be_exceeded = max(bound_of_rank) > largest * (1 + ROUND_OFF)
        if not may_be_exceeded:
            return largest
        unit_vector = np.zeros(lattice.local_size)
        if comm.rank == np.argmax(bound_of_rank):
            index = bounds.argmax()
            unit_vector[index] = 1
            bounds[index] = 0  # this row is done
        row = operator.transposed.matvec(unit_vector)
        row_sum = float(reduce(comm, np.abs(row).sum()))
        largest = max(largest, row_sum)
    raise ValueError(
        "for this sum of differently scaled operators, that norm would take a product for each "
        f"row. It lies between {largest:.6g} and {max(bound_of_rank):.6g}: use either, or the "
        "Frobenius norm"
    )


def _off_diagonals(operator: Operator) -> list[OffDiagonal]:
    """Return the part of each group that lies off the diagonal. Collective."""
    parts = []
    for group in operator.coupling.groups:
        scaled_weights = (operator.factor * term.factor * term.stencil.weights() for term in group)
        weights = np.asarray(sum(scaled_weights))
        if operator.lattice.comm.rank == 0:  # its slab starts at the offset 0
            weights.flat[0] = 0
        first = group[0]
        left = product_of(first.left)
        right = product_of(first.right)
        parts.append(OffDiagonal(left, weights, right, first.stencil))
    return parts


def _toeplitz_product(stencil: Stencil, weights: Array, x: Values) -> Array:
    """Return Σ_j weights(i - j) x(j) on the stencil's unknowns. Either may be complex."""
    if np.iscomplexobj(weights):
        real = _toeplitz_product(stencil, weights.real.copy(), x)
        imaginary = _toeplitz_product(stencil, weights.imag.copy(), x)
        return real + 1j * imaginary
    lattice = stencil.lattice
    convolution = convolution_on(lattice, weights, stencil.kernel)

    def real_product(values: Array) -> Array:
        result = np.empty_like(values)
        lattice.apply(convolution.apply, values, result)
        return result

    return by_parts(real_product, x + np.zeros(lattice.local_size))
