"""The Python context of a Mat that can multiply.

petsc4py finds a context's operations by name. So the public methods here are named after PETSc's
(`mult` is MatMult), and no other attribute may have the name of a Mat operation.
"""

from __future__ import annotations

import numpy as np

from ...arguments import Array
from ...runtime.capi import unlocking_on_error
from ...runtime.garbage import PythonContext
from ...runtime.libraries import PETSc
from ...runtime.scalars import is_complex
from ..operator import Operator
from ..symmetry import is_hermitian, is_symmetric


class ProductContext(PythonContext):
    """The operations that a Krylov method or a smoother needs. All are collective."""

    def __init__(self, operator: Operator) -> None:
        self.operator = operator

    def as_mat(self, comm: PETSc.Comm) -> PETSc.Mat:
        """Return a new, assembled Mat with this context."""
        sizes = self._sizes()
        mat = PETSc.Mat().createPython((sizes, sizes), self, comm=comm)
        mat.setUp()
        mat.assemble()
        return mat

    def assemblyEnd(self, mat: PETSc.Mat, kind: int) -> None:
        """Set the symmetry flags, which PETSc may have withdrawn."""
        self._set_symmetry_flags(mat)

    def mult(self, mat: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """Set y = A x."""
        with unlocking_on_error(x):
            self._multiply(self.operator, x.array_r, y.array)

    def multTranspose(self, mat: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """Set y = Aᵀ x."""
        with unlocking_on_error(x):
            self._multiply(self.operator.transposed, x.array_r, y.array)

    def multHermitian(self, mat: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """Set y = Aᴴ x."""
        y.array[:] = self._hermitian_product(x)

    # The addend may be y itself, so the next three must not put the product into y first.

    def multAdd(self, mat: PETSc.Mat, x: PETSc.Vec, addend: PETSc.Vec, y: PETSc.Vec) -> None:
        """Set y = A x + addend."""
        y.array[:] = self._product(self.operator, x) + addend.array_r

    def multTransposeAdd(
        self, mat: PETSc.Mat, x: PETSc.Vec, addend: PETSc.Vec, y: PETSc.Vec
    ) -> None:
        """Set y = Aᵀ x + addend."""
        y.array[:] = self._product(self.operator.transposed, x) + addend.array_r

    def multHermitianAdd(
        self, mat: PETSc.Mat, x: PETSc.Vec, addend: PETSc.Vec, y: PETSc.Vec
    ) -> None:
        """Set y = Aᴴ x + addend."""
        y.array[:] = self._hermitian_product(x) + addend.array_r

    def getDiagonal(self, mat: PETSc.Mat, diagonal: PETSc.Vec) -> None:
        """Write the diagonal of A into the Vec."""
        diagonal.array[:] = self.operator.diagonal

    def _sizes(self) -> tuple[int, int]:
        """Return the local and the global size of a Vec."""
        return self.operator.lattice.local_size, self.operator.lattice.size

    def _multiply(self, operator: Operator, x: Array, y: Array) -> None:
        """Set y = operator · x for the arrays of two Vecs. It is ours, or its transpose."""
        operator.apply(x, y)

    def _product(self, operator: Operator, x: PETSc.Vec) -> Array:
        """Return the same as a new array."""
        with unlocking_on_error(x):
            result = np.empty_like(x.array_r)
            self._multiply(operator, x.array_r, result)
            return result

    def _hermitian_product(self, x: PETSc.Vec) -> Array:
        """Return Aᴴ x = conj(Aᵀ conj(x)) as a new array."""
        with unlocking_on_error(x):
            result = np.empty_like(x.array_r)
            self._multiply(self.operator.transposed, x.array_r.conj(), result)
            return result.conj()

    def _set_symmetry_flags(self, mat: PETSc.Mat) -> None:
        mat.setOption(PETSc.Mat.Option.SYMMETRIC, is_symmetric(self.operator))
        if is_complex():
            mat.setOption(PETSc.Mat.Option.HERMITIAN, is_hermitian(self.operator))
        mat.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)  # or assembling would forget them
