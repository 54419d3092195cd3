"""The rows and Vecs that PETSc passes to a Mat's operations, checked on all ranks together."""

from __future__ import annotations

import numpy as np

from ...arguments import Array
from ...geometry.lattice import Lattice
from ...runtime.collective import together
from ...runtime.libraries import PETSc
from ...runtime.scalars import narrowed


def own_values(name: str, vec: PETSc.Vec, lattice: Lattice) -> Array | None:
    """A copy, or None if no Vec was given."""
    if not vec:
        return None
    with together(lattice.comm):
        if vec.getSizes() != (lattice.local_size, lattice.size):
            raise ValueError(f"{name} has another layout than the Mat: make it with A.createVecs")
    return narrowed(lattice.comm, vec.array_r.copy())


def marked_rows(mat: PETSc.Mat, rows: Array, lattice: Lattice) -> Array:
    """Which of this rank's rows some rank has named. As in PETSc, any rank may name any row."""
    with together(lattice.comm):
        if len(rows) and not 0 <= rows.min() <= rows.max() < lattice.size:
            raise ValueError(f"rows must lie between 0 and {lattice.size - 1}, the Mat's last row")
    starts, rows = mat.getOwnershipRanges(), np.sort(rows)
    received = lattice.comm.alltoall(np.split(rows, np.searchsorted(rows, starts[1:-1])))
    marked = np.zeros(lattice.local_size, dtype=bool)
    marked[np.concatenate(received) - starts[lattice.comm.rank]] = True
    return marked


def principal_rows(
    mat: PETSc.Mat, rows: PETSc.IS, columns: PETSc.IS, lattice: Lattice
) -> Array | None:
    """Their places on this rank, if each rank names distinct rows of its own, as columns too."""
    named, others = np.array(rows.getIndices()), np.array(columns.getIndices())
    with together(lattice.comm):
        if any(((i < 0) | (i >= lattice.size)).any() for i in (named, others)):
            raise ValueError(f"a submatrix's indices must lie between 0 and {lattice.size - 1}")
    start, stop = mat.getOwnershipRange()
    is_own = ((start <= named) & (named < stop)).all()
    is_principal = is_own and np.array_equal(named, others) and len(np.unique(named)) == len(named)
    return None if lattice.comm.allreduce(int(not is_principal)) else named - start
