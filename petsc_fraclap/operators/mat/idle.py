"""The entries of a Mat at the nodes outside the domain, where its Vecs hold those too.

They are coupled to nothing, so they are only a diagonal, which the Mat's algebra changes along with
the rest. It starts as that of the fractional part, which keeps the matrix regular and its spectrum
no wider.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...arguments import Array
from ...geometry.lattice import Embedding
from ...runtime.capi import nearest_caller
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

    A host need not know which those are. KSPSolve removes the transpose's null space from the
    right-hand side, and KSPSolveTranspose the Mat's own, so the idle entries pose as both.
    """
    if not mat.getNullSpace():  # else it is the host's
        _attach(mat.setNullSpace, mat, embedding.idle, for_transposed_solve=True)
    _attach(mat.setTransposeNullSpace, mat, embedding.idle, for_transposed_solve=False)


def _attach(
    setter: Callable[[PETSc.NullSpace], None],
    mat: PETSc.Mat,
    idle: Array,
    for_transposed_solve: bool,
) -> None:
    def remove(null_space: PETSc.NullSpace, vec: PETSc.Vec) -> None:
        # The other kind of solve would remove it from each step, and keep an initial guess there.
        is_transposed = nearest_caller("KSPSolve", "KSPSolveTranspose") == "KSPSolveTranspose"
        if is_transposed == for_transposed_solve and not _is_newton_step():
            vec.array[idle] = 0

    null_space = PETSc.NullSpace().create(comm=mat.getComm())
    null_space.setFunction(remove)
    setter(null_space)
    null_space.destroy()


def _is_newton_step() -> bool:
    """Return whether SNES itself is solving. It would never see its residual fall otherwise."""
    callbacks = "SNESComputeFunction", "SNESComputeJacobian", "SNESMonitor"
    return nearest_caller("SNESSolve", *callbacks) == "SNESSolve"
