"""The rows and Vecs that PETSc passes to a Mat's operations, checked on all ranks together."""

from __future__ import annotations

import numpy as np

from ...arguments import Array
from ...geometry.grid import Grid, embedding_of, lattice_of, vec_sizes
from ...geometry.lattice import Lattice
from ...runtime.collective import together
from ...runtime.libraries import PETSc
from ...runtime.scalars import narrowed
from ..term import Values


def own_values(name: str, vec: PETSc.Vec, grid: Grid) -> tuple[Array, Array]:
    """Return copies of this rank's entries: at the unknowns, and the idle ones. Collective."""
    comm = lattice_of(grid).comm
    with together(comm):
        if vec.getSizes() != vec_sizes(grid):
            raise ValueError(f"{name} has another layout than the Mat: make it with A.createVecs")
    inside, idle = split(vec.array_r, grid)
    return narrowed(comm, inside.copy()), idle


def split(entries: Array, grid: Grid) -> tuple[Array, Array]:
    """Return a Vec's entries at the unknowns, and its idle ones, of which most grids have none."""
    embedding = embedding_of(grid)
    if embedding is None:
        return entries, np.zeros(0, entries.dtype)
    return entries[embedding.chosen], entries[embedding.idle]


def joined(inside: Values, idle: Array, grid: Grid) -> Values:
    """Undo `split`."""
    embedding = embedding_of(grid)
    return embedding.spread(inside, idle) if embedding else inside


def marked_rows(mat: PETSc.Mat, rows: Array, lattice: Lattice) -> Array:
    """Return a mask of this rank's rows that are in `rows` on some rank. Collective.

    As in PETSc, the indices are global, and any rank may name any row.
    """
    comm = lattice.comm
    with together(comm):
        if not _lie_in(rows, 0, lattice.size):
            raise ValueError(f"rows must lie between 0 and {lattice.size - 1}, the Mat's last row")
    starts = mat.getOwnershipRanges()
    sorted_rows = np.sort(rows)
    rows_by_owner = np.split(sorted_rows, np.searchsorted(sorted_rows, starts[1:-1]))
    own_rows = np.concatenate(comm.alltoall(rows_by_owner))
    is_marked = np.zeros(lattice.local_size, dtype=bool)
    is_marked[own_rows - starts[comm.rank]] = True
    return is_marked


def principal_rows(
    mat: PETSc.Mat, rows: PETSc.IS, columns: PETSc.IS, lattice: Lattice
) -> Array | None:
    """Return the local indices of a principal submatrix's rows, or None for others. Collective.

    It counts as principal if each rank names distinct rows of its own, and the same columns.
    """
    row_indices = np.array(rows.getIndices())
    column_indices = np.array(columns.getIndices())
    with together(lattice.comm):
        for indices in row_indices, column_indices:
            if not _lie_in(indices, 0, lattice.size):
                raise ValueError(f"a submatrix's indices must lie between 0 and {lattice.size - 1}")
    start, stop = mat.getOwnershipRange()
    is_principal = (
        _lie_in(row_indices, start, stop)
        and np.array_equal(row_indices, column_indices)
        and len(np.unique(row_indices)) == len(row_indices)
    )
    dissenting_ranks = lattice.comm.allreduce(int(not is_principal))
    if dissenting_ranks > 0:
        return None
    return row_indices - start


def _lie_in(indices: Array, start: int, stop: int) -> bool:
    """Return whether all the indices, of which there may be none, are in range(start, stop)."""
    return len(indices) == 0 or bool(start <= indices.min() and indices.max() < stop)
