"""The matrix for a solve that conserves mass, but whose steady state is not a constant.

If the columns of A sum to zero, as with a drift that nothing leaves, A u = f has a solution only if
f has the mean zero. Any multiple of the steady state can be added to it, and that state is not
known. But A + σ·(the mean) is regular, and its solution is the one of mean zero.
"""

from __future__ import annotations

import numpy as np

from ..operators.mat import ProductContext
from ..operators.operator import Operator
from ..runtime.libraries import PETSc


class Deflated(ProductContext):
    """The context of A + σ·(the mean), for products alone."""

    def __init__(self, operator: Operator) -> None:
        super().__init__(operator)
        lattice = operator.lattice
        diagonal_sum = lattice.comm.allreduce(np.sum(operator.diagonal))
        # The solution's mean is the residual's over σ, so σ is as large as the spectrum allows.
        self._sigma = diagonal_sum / lattice.size

    def mult(self, mat: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        super().mult(mat, x, y)
        y.shift(self._sigma * x.sum() / x.getSize())

    def multTranspose(self, mat: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        super().multTranspose(mat, x, y)
        y.shift(self._sigma * x.sum() / x.getSize())
