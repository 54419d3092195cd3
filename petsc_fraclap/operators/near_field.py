"""The entries between nearest neighbours on this rank: a sparse stand-in for its diagonal block."""

from __future__ import annotations

from math import prod

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix, diags

from ..arguments import Array
from ..geometry.lattice import Lattice
from ..runtime.libraries import PETSc
from .operator import Operator
from .term import Term, Values, product_of

DOMINANCE = 0.999  # of the diagonal, which the neighbours may reach: just short of a singular block
DIAGONAL_BLOCK = "fraclap_diagonal_block"  # the name under which a Mat keeps its block


def near_field(operator: Operator) -> csr_matrix:
    """Return the diagonal and the entries of nearest neighbours. Does not communicate.

    Cut off so early, the weights of a high order give an indefinite matrix, on which ILU would
    break down. So where the neighbours outweigh the diagonal, they shrink until it dominates.
    """
    lattice = operator.lattice
    terms = operator.terms
    size = lattice.local_size
    damping = _damping(operator)

    rows = [np.arange(size)]
    columns = [np.arange(size)]
    # Mirror images are left out of the diagonal, as they are out of the neighbours.
    values = [operator.toeplitz_diagonal + operator.pointwise + np.zeros(size)]
    for axis, (before, after) in enumerate(neighbour_pairs(lattice)):
        for i, j in (before, after), (after, before):
            entries = sum((_entries(term, axis, i, j) for term in terms), np.zeros(len(i)))
            rows.append(i)
            columns.append(j)
            # The same factor for (i, j) and (j, i) keeps a symmetric matrix so.
            values.append(entries * np.minimum(damping[i], damping[j]))
    indices = (np.concatenate(rows), np.concatenate(columns))
    near = coo_matrix((np.concatenate(values), indices), shape=(size, size)).tocsr()
    if operator.sparse is None or not size:
        return near
    block = operator.sparse.factor * operator.sparse.matrix.own_block
    sign = np.copysign(1, (near + block).diagonal().real.sum())  # of the whole operator
    diffusion = sign * upwinding_of(sign * block.real, sign * block.real.T, sign * near.real)
    return near + block - diffusion + diags(diffusion.sum(axis=1).A1)


def upwinding_of(entries: csr_matrix, transposed: csr_matrix, near: csr_matrix) -> csr_matrix:
    """Return the conductances of a diffusion that makes near + entries fit for ILU.

    A drift that is not upwind has positive entries beside the diagonal. The least symmetric d_ij
    that removes them is max(0, a_ij, a_ji) (Kuzmin and Turek, J. Comput. Phys. 175, 2002). It is
    limited to the skew part here, so that a mass matrix or a wide Laplacian is left alone. With
    less than all of it GMRES can be faster, but ILU is then unstable for some directions of the
    flow.
    """
    positive = (entries.maximum(transposed) + near).maximum(0)
    return positive.minimum(abs(entries - transposed))


def as_sequential_mat(block: csr_matrix, owner: PETSc.Mat) -> PETSc.Mat:
    """Return the block as an AIJ Mat. The owner keeps it alive, since PETSc only borrows it."""
    # ILU needs each diagonal entry to be stored, even a zero.
    entries = block.tocoo()
    every = np.arange(block.shape[0])
    places = np.append(entries.row, every), np.append(entries.col, every)
    block = csr_matrix((np.append(entries.data, 0 * every), places), block.shape)
    block.sort_indices()
    arrays = block.indptr.astype(PETSc.IntType), block.indices.astype(PETSc.IntType), block.data
    mat = PETSc.Mat().createAIJ(block.shape, csr=arrays, comm=PETSc.COMM_SELF)
    owner.compose(DIAGONAL_BLOCK, mat)
    return mat


def _damping(operator: Operator) -> Array:
    """Return min(1, DOMINANCE · |diagonal| / Σ |neighbours|) for each row."""
    lattice = operator.lattice
    terms = operator.terms
    neighbour_sum: Values = 0
    for axis in range(lattice.dim):
        neighbour = sum(term.weight * term.stencil.neighbours[axis] for term in terms)
        neighbour_sum = neighbour_sum + 2 * np.abs(neighbour)
    allowed = DOMINANCE * np.abs(operator.toeplitz_diagonal) + np.zeros(lattice.local_size)
    is_outweighed = neighbour_sum > allowed
    return np.divide(allowed, neighbour_sum, out=np.ones_like(allowed), where=is_outweighed)


def neighbour_pairs(lattice: Lattice) -> list[tuple[Array, Array]]:
    """Return, for each axis, the unknowns that have a next one along it, and those next ones."""
    padded_shape = [nodes + 1 for nodes in lattice.shape]  # so no step runs into the next line
    flat_indices = np.ravel_multi_index(tuple(lattice.indices()), padded_shape)
    pairs = []
    for axis in range(lattice.dim):
        stride = prod(padded_shape[axis + 1 :])
        _, before, after = np.intersect1d(
            flat_indices + stride, flat_indices, assume_unique=True, return_indices=True
        )
        pairs.append((before, after))
    return pairs


def _entries(term: Term, axis: int, rows: Array, columns: Array) -> Values:
    """Return a term's entries at (rows, columns), which are neighbours along `axis`."""
    left = None if term.left is None else term.left[rows]
    right = None if term.right is None else term.right[columns]
    return product_of(term.factor, term.stencil.neighbours[axis], left, right)
