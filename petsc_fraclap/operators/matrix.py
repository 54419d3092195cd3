"""The MatShell. petsc4py finds these methods by name, so no attribute may share one's name."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ..geometry import Grid
from ..geometry.grid import dmda_of
from ..runtime.capi import unlocking_on_error
from ..runtime.collective import together
from ..runtime.garbage import PythonContext
from ..runtime.libraries import PETSc
from ..runtime.limits import usable_cores
from .operator import Operator


class ProductContext(PythonContext):
    """What a Krylov method or a smoother needs."""

    def __init__(self, operator: Operator) -> None:
        self.operator = operator

    def as_mat(self, comm: PETSc.Comm) -> PETSc.Mat:
        lattice = self.operator.stencil.lattice
        sizes = (lattice.local_size, lattice.size)
        mat = PETSc.Mat().createPython((sizes, sizes), self, comm=comm)
        mat.setUp()
        mat.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        mat.setOption(PETSc.Mat.Option.SYMMETRY_ETERNAL, True)
        mat.assemble()
        return mat

    def mult(self, mat: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        with unlocking_on_error(x):
            self.operator.apply(x.array_r, y.array)

    def multAdd(self, mat: PETSc.Mat, x: PETSc.Vec, addend: PETSc.Vec, y: PETSc.Vec) -> None:
        product = np.empty_like(x.array_r)  # addend may be y itself
        self.operator.apply(x.array_r, product)
        product += addend.array_r
        y.array[:] = product

    multTranspose = multHermitian = mult
    multTransposeAdd = multHermitianAdd = multAdd

    def getDiagonal(self, mat: PETSc.Mat, diagonal: PETSc.Vec) -> None:
        diagonal.array[:] = self.operator.diagonal


class MatContext(ProductContext):
    """The user's Mat, with the algebra that TS, SNES, TAO and SLEPc ask for."""

    def __init__(self, operator: Operator, grid: Grid) -> None:
        super().__init__(operator)
        self.grid = grid

    @property
    def createVecs(self) -> Callable[[PETSc.Mat], tuple[PETSc.Vec, PETSc.Vec]] | None:
        """A DMDA's own Vecs, which know their order. None leaves the job to PETSc."""
        da = dmda_of(self.grid)
        return (lambda mat: (da.createGlobalVec(), da.createGlobalVec())) if da else None

    def shift(self, mat: PETSc.Mat, amount: float) -> None:
        self._update(mat, reaction=self.operator.reaction + amount)

    def scale(self, mat: PETSc.Mat, amount: float) -> None:
        operator = self.operator
        self._update(mat, factor=operator.factor * amount, reaction=operator.reaction * amount)

    def zeroEntries(self, mat: PETSc.Mat) -> None:
        self._update(mat, factor=0.0, reaction=0.0)

    def setDiagonal(self, mat: PETSc.Mat, diagonal: PETSc.Vec, add: bool) -> None:
        base = self.operator.reaction if add else -replace(self.operator, reaction=0.0).diagonal
        self._update(mat, reaction=base + diagonal.array_r)

    def duplicate(self, mat: PETSc.Mat, option: int) -> PETSc.Mat:
        twin = MatContext(self.operator, self.grid).as_mat(mat.getComm())
        twin.setOptionsPrefix(mat.getOptionsPrefix())
        if option != PETSc.Mat.DuplicateOption.COPY_VALUES:
            twin.zeroEntries()
        return twin

    def copy(self, mat: PETSc.Mat, target: PETSc.Mat, structure: int) -> None:
        context = context_of(target, "the target of copy")
        with together(self.operator.stencil.lattice.comm):
            if target.getSizes() != mat.getSizes():
                raise ValueError("the target of copy has another layout: use A.duplicate()")
        context.grid, context.operator = self.grid, self.operator
        target.stateIncrease()

    def view(self, mat: PETSc.Mat, viewer: PETSc.Viewer) -> None:
        if viewer.getType() != PETSc.Viewer.Type.ASCII:
            return
        operator, stencil = self.operator, self.operator.stencil
        acting = "off"
        if operator.singularity is not None:
            acting = f"on, acting on {operator.singularity.share:.0%} of the boundary"
        for line in (
            f"fractional Laplacian: {stencil.symbol}, scaled by {operator.factor:g}",
            f"scheme {stencil.scheme}, FFT library {stencil.kernel}, boundary correction {acting}",
            f"threads per rank {stencil.kernel.threads}, cores open to rank 0 {usable_cores()}",
            repr(self.grid),
        ):
            viewer.printfASCII(f"  {line}\n")

    def _update(self, mat: PETSc.Mat, **changes: Any) -> None:
        self.operator = replace(self.operator, **changes)
        mat.stateIncrease()  # so that preconditioners are set up again


def context_of(mat: Any, name: str = "A") -> MatContext:
    is_shell = isinstance(mat, PETSc.Mat) and mat and mat.getType() == PETSc.Mat.Type.PYTHON
    context = mat.getPythonContext() if is_shell else None
    if not isinstance(context, MatContext):
        raise ValueError(f"{name} must be a live Mat from fractional_laplacian, or a copy of one")
    return context
