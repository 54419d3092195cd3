"""The entries of a Mat at the nodes outside the domain, where its Vecs hold those too.

They are coupled to nothing, so they are only a diagonal, which the Mat's algebra changes along with
the rest. It starts as that of the fractional part, which keeps the matrix regular and its spectrum
no wider.
"""

from __future__ import annotations

import numpy as np

from ...arguments import Array
from ...geometry.lattice import Embedding
from ...runtime.capi import is_called_from
from ...runtime.collective import largest_magnitude
from ...runtime.libraries import PETSc
from ..operator import Operator


def first_diagonal(operator: Operator, embedding: Embedding | None) -> Array:
    """Return the diagonal at the idle entries of a new Mat. Collective."""
    if embedding is None:
        return np.zeros(0)
    size = largest_magnitude(operator.lattice.comm, operator.toeplitz_diagonal)
    if operator.is_diagonal:
        size = largest_magnitude(operator.lattice.comm, operator.reaction)
    return np.full(len(embedding.idle), size)


def ignore_idle_loads(mat: PETSc.Mat, embedding: Embedding) -> None:
    """Make each KSP take the right-hand side for zero at the idle entries, and so leave zero there.

    A host need not know which those are. PETSc removes the transpose's null space from every
    right-hand side, so the idle entries pose as one. Newton's method is exempt: it would never see
    its residual fall.
    """
    idle = embedding.idle

    def remove(null_space: PETSc.NullSpace, vec: PETSc.Vec) -> None:
        if not is_called_from("SNESSolve"):
            vec.array[idle] = 0

    null_space = PETSc.NullSpace().create(comm=mat.getComm())
    null_space.setFunction(remove)
    mat.setTransposeNullSpace(null_space)
    null_space.destroy()
