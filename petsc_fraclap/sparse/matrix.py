"""A sparse matrix, of which each rank holds some consecutive rows."""

from __future__ import annotations

from copy import copy
from functools import cached_property

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix, vstack

from ..arguments import Array
from ..runtime.scalars import narrowed
from .gathering import Gather, Ownership


class SparseMatrix:
    """The matrix whose own rows are `entries`, which has all columns. It never changes.

    Making one and its methods are collective. It is real unless some rank has an imaginary part.

    Attributes
    ----------
    rows, columns
        Who owns which entries of the vectors that it returns, and of those that it takes.
    local
        The own rows, with only the *held* columns: the own ones, and between them in their order
        the *ghosts*, which are other ranks' columns that have an entry here.
    own_columns
        The own ones among the held columns.
    """

    def __init__(self, rows: Ownership, columns: Ownership, entries: csr_matrix) -> None:
        self.comm = rows.comm
        self.rows = rows
        self.columns = columns
        entries.sum_duplicates()
        entries.eliminate_zeros()
        self._ghosts, self.own_columns, self.local = _compressed(entries, columns.own)
        # A rank without entries may not know that the others' are complex.
        if self.comm.allreduce(int(np.iscomplexobj(entries.data))):
            self.local.data = narrowed(self.comm, entries.data.astype(complex))
        self._gather = Gather(columns, self._ghosts)
        self.is_zero = self.comm.allreduce(entries.nnz) == 0

    @classmethod
    def assembled(
        cls, rows: Ownership, columns: Ownership, i: Array, j: Array, values: Array
    ) -> SparseMatrix:
        """Return the sum of all ranks' entries, which may lie in any row."""
        return cls(rows, columns, _sent_to_owners(rows, columns.size, i, j, values))

    @property
    def is_real(self) -> bool:
        """Whether the entries are real. The ranks agree."""
        return not np.iscomplexobj(self.local.data)

    @property
    def entries(self) -> csr_matrix:
        """A copy of the own rows, with all columns."""
        return _expanded(self.local, self._ghosts, self.columns).copy()

    @property
    def own_block(self) -> csr_matrix:
        """The own rows and columns."""
        return self.local[:, self.own_columns]

    @property
    def row_of_entry(self) -> Array:
        """The own row of each of `local.data`."""
        return np.repeat(np.arange(self.local.shape[0]), np.diff(self.local.indptr))

    @cached_property
    def diagonal(self) -> Array:
        """The diagonal of a square matrix, in the own rows."""
        if not self.local.shape[0]:
            return np.zeros(0, self.local.dtype)
        return self.local.diagonal(self.own_columns.start)

    @cached_property
    def row_sums(self) -> Array:
        """Σ_j S_ij."""
        return self.sums_by_row(self.local.data)

    @cached_property
    def row_sizes(self) -> Array:
        """Σ_j |S_ij|."""
        return self.sums_by_row(np.abs(self.local.data))

    @cached_property
    def transposed(self) -> SparseMatrix:
        """The transpose."""
        by_column = self.local.T.tocsr()
        indices = np.add(by_column.indices, self.rows.own.start, dtype=_index_type(self.rows))
        shape = (by_column.shape[0], self.rows.size)
        by_column = csr_matrix((by_column.data, indices, by_column.indptr), shape)
        entries = by_column[self.own_columns]
        if self.comm.size > 1:
            own = self.own_columns
            foreign = vstack([by_column[: own.start], by_column[own.stop :]]).tocoo()
            i = self._ghosts[foreign.row]
            entries += _sent_to_owners(self.columns, self.rows.size, i, foreign.col, foreign.data)
        return SparseMatrix(self.columns, self.rows, entries)

    def sums_by_row(self, values: Array) -> Array:
        """Return each own row's sum of some values, of which there is one for each entry."""
        return self.with_values(values).local @ np.ones(self.local.shape[1])

    def with_values(self, values: Array) -> SparseMatrix:
        """Return the matrix with these in place of `local.data`. It does not communicate."""
        result = copy(self)
        for cached in "diagonal", "row_sums", "row_sizes", "transposed":
            vars(result).pop(cached, None)
        result.local = csr_matrix((values, self.local.indices, self.local.indptr), self.local.shape)
        return result

    def at_held_columns(self, x: Array) -> Array:
        """Return a vector at the held columns, given it at the own ones."""
        if self.comm.size == 1:
            return x
        ghosts = self._gather(x)
        first = self.own_columns.start
        return np.concatenate([ghosts[:first], x, ghosts[first:]])

    def matvec(self, x: Array) -> Array:
        """Return S x."""
        return self.local @ self.at_held_columns(x)

    def between(self, left: Array | None, right: Array | None) -> SparseMatrix:
        """Return diag(left) S diag(right), where None is the identity."""
        values = self.local.data
        if left is not None:
            values = values * left[self.row_of_entry]
        if right is not None:
            values = values * self.at_held_columns(right)[self.local.indices]
        return self.with_values(narrowed(self.comm, values))

    def with_entries(self, entries: csr_matrix) -> SparseMatrix:
        """Return the matrix of the same layout with these own rows."""
        return SparseMatrix(self.rows, self.columns, entries)

    def restricted_to(self, chosen: Array) -> SparseMatrix:
        """Return the principal submatrix of the own indices `chosen`, in their order."""
        kept = Ownership(self.comm, len(chosen))
        numbers = np.full(len(self.rows.own), -1)
        numbers[chosen] = kept.own
        rows = self.local[chosen].tocoo()
        j = self.at_held_columns(numbers)[rows.col]
        is_kept = j >= 0
        triples = rows.data[is_kept], (rows.row[is_kept], j[is_kept])
        return SparseMatrix(kept, kept, csr_matrix(triples, (len(chosen), kept.size)))

    def times(self, other: SparseMatrix) -> SparseMatrix:
        """Return the product S · other."""
        own_rows = other.entries
        fetched = self.comm.alltoall([own_rows[indices] for indices in self._gather.asked])
        fetched[self.comm.rank] = own_rows
        # SciPy's product takes memory for each column, so only those with an entry are kept.
        ghosts, _, held_rows = _compressed(vstack(fetched, format="csr"), other.columns.own)
        product = _expanded(self.local @ held_rows, ghosts, other.columns)
        return SparseMatrix(self.rows, other.columns, product)


def _index_type(ownership: Ownership) -> type:
    return np.int32 if ownership.size < 2**31 else np.int64


def _compressed(entries: csr_matrix, own: range) -> tuple[Array, slice, csr_matrix]:
    """Return the ghosts, the own ones among the held columns, and the rows with only those."""
    if len(own) == entries.shape[1]:
        return np.zeros(0, int), slice(0, len(own)), entries
    j = entries.indices
    is_ghost = (j < own.start) | (j >= own.stop)
    ghosts, places = np.unique(j[is_ghost].astype(int), return_inverse=True)
    first = int(np.searchsorted(ghosts, own.start))
    held = j + (first - own.start)
    held[is_ghost] = places + len(own) * (places >= first)
    shape = (entries.shape[0], len(ghosts) + len(own))
    return (
        ghosts,
        slice(first, first + len(own)),
        csr_matrix((entries.data, held, entries.indptr), shape),
    )


def _expanded(local: csr_matrix, ghosts: Array, columns: Ownership) -> csr_matrix:
    """Undo `_compressed`."""
    if len(columns.own) == columns.size:
        return local
    first = np.searchsorted(ghosts, columns.own.start)
    own = np.arange(columns.own.start, columns.own.stop)
    held = np.concatenate([ghosts[:first], own, ghosts[first:]]).astype(_index_type(columns))
    shape = (local.shape[0], columns.size)
    return csr_matrix((local.data, held[local.indices], local.indptr), shape)


def _sent_to_owners(rows: Ownership, width: int, i: Array, j: Array, values: Array) -> csr_matrix:
    """Return the own rows of the sum of all ranks' entries."""
    i, j, values = rows.sent_to_owners(i, j, values)
    return coo_matrix((values, (i, j)), (len(rows.own), width)).tocsr()
