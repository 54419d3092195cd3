"""The multilevel preconditioner, driven by PETSc's PCMG."""

from __future__ import annotations

import numpy as np

from ..arguments import Array
from ..operators.mat import ProductContext
from ..runtime.collective import extremes
from ..runtime.garbage import PythonContext
from ..runtime.interrupts import uninterrupted
from ..runtime.libraries import PETSc
from ..runtime.options import temporary_options
from ..toeplitz import Diagonal
from .base import Preconditioner
from .coarsening import Coarsening
from .hierarchy import coarse_models
from .model import Model

SMOOTHING_STEPS = 2
MOST_COARSE_STEPS = 30


class MultigridPC(Preconditioner):
    """A V-cycle with Chebyshev smoothing, whose iterations do not grow on any domain.

    Select it with `-pc_type python -pc_python_type petsc_fraclap.MultigridPC`, and tune it with
    PCMG's options: `-mg_levels_*`, `-mg_coarse_*` and `-pc_mg_*`.
    """

    _cycle: PETSc.PC | None = None

    def _set_up(self, pc: PETSc.PC, model: Model) -> None:
        prefix = pc.getOptionsPrefix()
        most_levels = PETSc.Options(prefix).getInt("pc_mg_levels", 100)
        coarse = coarse_models(model)[: max(0, most_levels - 1)][::-1]  # PCMG's order
        with uninterrupted():
            self.reset(pc)
            self._build(pc, model, coarse)

    def _build(self, pc: PETSc.PC, model: Model, coarse: list[tuple[Coarsening, Model]]) -> None:
        comm, prefix = pc.getComm(), pc.getOptionsPrefix()
        coarsenings = [coarsening for coarsening, _ in coarse]
        models = [*(model for _, model in coarse), model]

        cycle = self._cycle = PETSc.PC().create(comm)
        cycle.setOptionsPrefix(prefix)
        cycle.setType(PETSc.PC.Type.MG)
        cycle.setMGLevels(len(models))
        with temporary_options(prefix, {"pc_type": "mg", "pc_mg_levels": str(len(models))}):
            cycle.setFromOptions()
        self._contexts: list[PythonContext] = []
        distinct = PETSc.Options(prefix).getBool("pc_mg_distinct_smoothup", False)
        for index, model in enumerate(models):
            self._contexts.append(product := ProductContext(model.as_operator()))
            mat, smoothers = product.as_mat(comm), [cycle.getMGSmoother(index)]
            if index:
                self._contexts.append(transfer := _Interpolation(coarsenings[index - 1], model))
                cycle.setMGInterpolation(index, interpolation := transfer.as_mat(comm))
                interpolation.destroy()
                if distinct:
                    smoothers.append(cycle.getMGSmootherUp(index))
            if index == len(models) - 1:
                cycle.setOperators(mat)
            for smoother in smoothers:
                smoother.setOperators(mat)
                _configure(smoother, model, coarsenings[index - 1].axes if index else None)
            mat.destroy()  # our reference only
        cycle.setUp()

    def _apply(self, x: Array, y: Array) -> None:
        cycle, ready_for = self._cycle, self._ready_for
        assert cycle is not None
        image, source = cycle.getOperators()[1].createVecs()
        source.array[:] = x
        # PCMG and Chebyshev borrow Vecs without references, so a cycle that an exception cuts short
        # can be neither used nor destroyed. Until it returns, then, it is as good as lost.
        cycle.incRef()
        self._cycle = self._ready_for = None
        try:
            cycle.apply(source, image)
        except BaseException:
            for context in self._contexts:
                vars(context).clear()  # so that only its Vecs are lost, and not the operators
            raise
        self._cycle, self._ready_for = cycle, ready_for
        cycle.decRef()
        y[:] = image.array_r.real
        source.destroy()
        image.destroy()

    def view(self, pc: PETSc.PC, viewer: PETSc.Viewer) -> None:
        if self._cycle is not None:
            self._cycle.view(viewer)

    def reset(self, pc: PETSc.PC) -> None:
        self._ready_for = None
        if self._cycle is not None:
            self._cycle.destroy()
            self._cycle = None

    def destroy(self, pc: PETSc.PC) -> None:
        self.reset(pc)
        super().destroy(pc)


def _configure(smoother: PETSc.KSP, model: Model, axes: list[int] | None) -> None:
    """Damp the modes that coarsening `axes` loses; with no coarser level, damp them all."""
    stencil, lattice = model.stencil, model.stencil.lattice
    floor = stencil.lowest
    if axes is not None:
        widest = max(axes, key=lattice.spacing.__getitem__)
        floor = float(stencil.symbol_at(list(np.pi / 2 * np.eye(lattice.dim)[widest])))
    # Bounds for the Jacobi-scaled operator follow from the symbol: nothing has to be estimated.
    least, _ = extremes(lattice.comm, model.pointwise)
    high = 1.01 * (stencil.highest + least) / (stencil.diagonal + least)
    low = min(1.0, (floor + max(least, 0)) / (stencil.diagonal + max(least, 0)))
    steps = SMOOTHING_STEPS if axes else min(MOST_COARSE_STEPS, int(1.5 * np.sqrt(high / low)) + 1)

    smoother.setType(PETSc.KSP.Type.CHEBYSHEV)
    smoother.setNormType(PETSc.KSP.NormType.NONE)
    smoother.setTolerances(max_it=steps)
    smoother.getPC().setType(PETSc.PC.Type.JACOBI)
    prefix = smoother.getOptionsPrefix()
    chosen = PETSc.Options(prefix)
    bounds = {"ksp_chebyshev_eigenvalues": f"{low},{high}"}
    own_bounds = any(map(chosen.hasName, [*bounds, "ksp_chebyshev_esteig"]))
    if own_bounds or chosen.getString("pc_type", "jacobi") != "jacobi":
        bounds = {}
    with temporary_options(prefix, bounds):
        smoother.setFromOptions()


class _Interpolation(PythonContext):
    """Scaled so that its transpose restricts to a coarse operator that is discretised anew."""

    def __init__(self, coarsening: Coarsening, fine: Model) -> None:
        self._coarsening, self._fine, self._coarse = coarsening, coarsening.fine, coarsening.coarse
        self._weights: Diagonal = 0.5 ** (len(coarsening.axes) / 2)
        if fine.correction is not None:  # it pins the nodes next to the boundary
            self._weights /= 1 + np.maximum(fine.correction, 0) / fine.stencil.diagonal

    def as_mat(self, comm: PETSc.Comm) -> PETSc.Mat:
        sizes = [(lattice.local_size, lattice.size) for lattice in (self._fine, self._coarse)]
        return PETSc.Mat().createPython(sizes, self, comm=comm).setUp()

    def mult(self, mat: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self._interpolated(x)

    def multAdd(self, mat: PETSc.Mat, x: PETSc.Vec, addend: PETSc.Vec, y: PETSc.Vec) -> None:
        np.add(self._interpolated(x), addend.array_r, out=y.array)

    def multTranspose(self, mat: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        slab = self._coarsening.restrict(self._fine.to_slab(self._weights * x.array_r.real))
        self._coarse.from_slab(slab, y.array)

    def _interpolated(self, x: PETSc.Vec) -> Array:
        slab = self._coarse.to_slab(x.array_r.real)  # the cycle is given one part at a time
        values = self._fine.unknowns(self._coarsening.interpolate(slab))
        values *= self._weights
        return values
