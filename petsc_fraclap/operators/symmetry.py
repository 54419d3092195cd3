"""Whether an operator is symmetric or Hermitian: by its form if possible, else by a product."""

from __future__ import annotations

from math import prod
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..arguments import Array
from ..runtime.collective import largest_magnitude
from ..sparse import SparseMatrix
from .coupling import Coupling
from .operator import Operator
from .term import product_of

ROUND_OFF = 1e-13  # relative to a row's size: some hundred units in the last place, for the FFTs
CLEARLY = 1e-9  # a relative difference that is far beyond that

# The answers cost products, so they are kept for as long as their subject lives. Symmetry depends
# on the coupling alone, and so its answer outlasts `shift` and `scale`.
_known_symmetric: WeakKeyDictionary[Coupling | SparseMatrix, bool] = WeakKeyDictionary()
_known_hermitian: WeakKeyDictionary[Operator, bool] = WeakKeyDictionary()


def is_symmetric(operator: Operator) -> bool:
    """Return whether the operator equals its transpose, up to round-off. Collective."""
    if operator.sparse and not is_symmetric_matrix(operator.sparse.matrix):
        return False
    coupling = operator.coupling
    if coupling.is_symmetric_by_form:
        return True
    if coupling not in _known_symmetric:
        may_be = _neighbours_agree(coupling)
        _known_symmetric[coupling] = may_be and _equals_transpose(Operator(coupling), False)
    return _known_symmetric[coupling]


def is_symmetric_matrix(matrix: SparseMatrix) -> bool:
    """Return the same for a sparse matrix. Collective."""
    if matrix not in _known_symmetric:
        x = np.random.default_rng(matrix.comm.rank).uniform(-1, 1, len(matrix.rows.own))
        difference = np.abs(matrix.matvec(x) - matrix.transposed.matvec(x))
        failing_rows = np.sum(difference > ROUND_OFF * matrix.row_sizes)
        _known_symmetric[matrix] = matrix.comm.allreduce(int(failing_rows)) == 0
    return _known_symmetric[matrix]


def is_hermitian(operator: Operator) -> bool:
    """Return whether the operator equals its conjugate transpose, up to round-off. Collective."""
    if operator.is_real:
        return is_symmetric(operator)
    if operator not in _known_hermitian:
        # The diagonal comes first, since it needs no product.
        answer = _has_real_diagonal(operator) and _equals_transpose(operator, conjugate=True)
        _known_hermitian[operator] = answer
    return _known_hermitian[operator]


def _has_real_diagonal(operator: Operator) -> bool:
    size = np.abs(operator.toeplitz_diagonal) + np.abs(operator.pointwise)
    if operator.sparse:
        size = size + operator.sparse.row_sizes
    return _holds_in_all_rows(operator, np.abs(operator.diagonal.imag) <= ROUND_OFF * size)


def _neighbours_agree(coupling: Coupling) -> bool:
    """Return whether a sample of the entries between neighbours is about symmetric.

    Most operators that are not symmetric by their form fail this, which needs no product.
    """
    lattice = coupling.lattice
    # Some unknowns from the middle of this rank's, among which many are neighbours.
    count = 2 * prod(lattice.shape) // min(lattice.shape) + 8
    chosen = np.arange(
        max(lattice.local_size // 2 - count, 0),
        min(lattice.local_size // 2 + count, lattice.local_size),
    )
    wider = [n + 1 for n in lattice.shape]  # so that a step from a row's end meets no node
    nodes = np.ravel_multi_index(tuple(indices[chosen] for indices in lattice.indices()), wider)

    def at(scaling: Array | None, places: Array) -> Any:
        return 1.0 if scaling is None else scaling[chosen[places]]

    agree = True
    for axis in range(lattice.dim):
        _, first, second = np.intersect1d(
            nodes + prod(wider[axis + 1 :]), nodes, return_indices=True
        )
        difference = size = np.zeros(len(first))
        for term in coupling.terms:
            above = at(term.left, first) * at(term.right, second)
            below = at(term.left, second) * at(term.right, first)
            difference = difference + term.factor * term.stencil.neighbours[axis] * (above - below)
            size = size + abs(term.factor) * term.stencil.highest * (abs(above) + abs(below))
        agree &= bool((abs(difference) <= CLEARLY * size).all())
    return _holds_in_all_rows(Operator(coupling), np.array(agree))


def _equals_transpose(operator: Operator, conjugate: bool) -> bool:
    """Return whether A x = Aᵀ x, or its conjugate, for a random real x (Freivalds' test).

    Each row is held to its own round-off, since the scalings may span many powers of ten.
    """
    lattice = operator.lattice
    x = np.random.default_rng(lattice.comm.rank).uniform(-1, 1, lattice.local_size)
    row_sizes = _row_sizes(operator)
    transposed_product = operator.transposed.matvec(x)
    if conjugate:
        transposed_product = transposed_product.conj()
    difference = operator.matvec(x) - transposed_product
    return _holds_in_all_rows(operator, np.abs(difference) <= ROUND_OFF * row_sizes)


def _row_sizes(operator: Operator) -> Array:
    """Return about the most that |A x| + |Aᵀ x| can be in each row, for |x| <= 1. Collective."""
    comm = operator.lattice.comm
    sizes = np.abs(operator.pointwise)
    if operator.sparse:
        sizes = sizes + operator.sparse.row_sizes + operator.sparse.transposed.row_sizes
    for term in operator.terms:
        left = np.abs(product_of(term.left))
        right = np.abs(product_of(term.right))
        scaling = left * largest_magnitude(comm, right) + right * largest_magnitude(comm, left)
        sizes = sizes + np.abs(term.factor) * term.stencil.highest * scaling
    return sizes


def _holds_in_all_rows(operator: Operator, condition: Array) -> bool:
    failing_ranks = operator.lattice.comm.allreduce(int(not np.all(condition)))
    return failing_ranks == 0
