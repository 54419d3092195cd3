"""The multigrid preconditioner: our levels, smoothers and transfers, in PETSc's PCMG."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arguments import Array
from ..operators.mat import ProductContext
from ..runtime.garbage import PythonContext
from ..runtime.interrupts import uninterrupted
from ..runtime.libraries import PETSc
from ..runtime.options import temporary_options
from .base import Preconditioner
from .coarse_models import AnyCoarsening, CoarseModel, coarse_models, correction_damping
from .image_coarsening import volume_ratio
from .model import Model
from .smoother import configure_coarse_solver, configure_ilu, configure_smoother
from .sparse_levels import SparseInterpolation, SparseLevelContext, sparse_levels

ALL_LEVELS = 100  # more than any grid has


class MultigridPC(Preconditioner):
    """A geometric multigrid V-cycle, whose iterations hardly grow with the grid on any domain.

    It usually takes the fewest iterations up to alpha = 3. But a cycle costs about five products
    with the operator, so it only pays when the rest of an iteration is expensive too, or with a
    strong drift, for which it is the default.

    This is the context of a PETSc PC of type ``python``, and it takes no arguments. Pass it to
    ``pc.setPythonContext``, or use ``-pc_type python -pc_python_type petsc_fraclap.MultigridPC``.
    With `solve` and `create_ksp`, ``-pc_type mg`` selects it too. PCMG's options tune it:
    ``-mg_levels_*``, ``-mg_coarse_*`` and ``-pc_mg_*``.

    Raises
    ------
    ValueError
        During set-up, if the PC's matrix does not come from `fractional_laplacian`.

    See Also
    --------
    TauPC, AdditivePC : The other preconditioners.
    create_ksp : A solver with the preconditioner that should be the fastest.

    Notes
    -----
    Each level doubles the spacing along the axes that are coupled the most strongly, and
    discretises the operator anew. Interpolation is linear, and restriction is its transpose. The
    smoother takes two steps of Chebyshev iteration with Jacobi scaling (Adams, Brezina, Hu and
    Tuminaro, 2003). A sparse term is coarsened by Galerkin products, and the smoother is then one
    step with block ILU.

    Examples
    --------
    >>> import petsc_fraclap as fl
    >>> grid = fl.Grid((-1, -1), (1, 1), 16, domain=fl.Ball((0, 0), 1))
    >>> ksp = fl.create_ksp(fl.fractional_laplacian(grid, 1.5))
    >>> ksp.getPC().setPythonContext(fl.MultigridPC())
    >>> u = grid.sample(0)
    >>> ksp.solve(grid.sample(1), u)
    >>> ksp.getConvergedReason() > 0 and ksp.getIterationNumber() < 15
    True
    """

    _cycle: PETSc.PC | None = None  # the PCMG

    def _set_up(self, pc: PETSc.PC, model: Model) -> None:
        most_levels = PETSc.Options(pc.getOptionsPrefix()).getInt("pc_mg_levels", ALL_LEVELS)
        coarse_levels = coarse_models(model)[: max(0, most_levels - 1)]
        levels = (_levels_with_sparse if model.sparse else _levels)(model, coarse_levels)
        with uninterrupted():
            self.reset(pc)
            self._build_cycle(pc, levels[::-1])

    def _build_cycle(self, pc: PETSc.PC, levels: list[_Level]) -> None:
        """Create the PCMG, and give each level a matrix, smoothers and an interpolation.

        Like PCMG, `levels` counts from the coarsest.
        """
        comm = pc.getComm()
        prefix = pc.getOptionsPrefix()

        cycle = self._cycle = PETSc.PC().create(comm)
        cycle.setOptionsPrefix(prefix)
        cycle.setType(PETSc.PC.Type.MG)
        cycle.setMGLevels(len(levels))
        # The cycle shares our prefix, under which -pc_type names the Python PC.
        with temporary_options(prefix, {"pc_type": "mg", "pc_mg_levels": str(len(levels))}):
            cycle.setFromOptions()
        has_two_smoothers = PETSc.Options(prefix).getBool("pc_mg_distinct_smoothup", False)

        self._contexts: list[PythonContext] = []
        for index, level in enumerate(levels):
            matrix = self._as_mat(level.matrix, comm)
            if index == len(levels) - 1:
                cycle.setOperators(matrix)
            smoothers = [cycle.getMGSmoother(index)]
            if level.interpolation is not None:
                interpolation = self._as_mat(level.interpolation, comm)
                cycle.setMGInterpolation(index, interpolation)
                interpolation.destroy()  # our reference only
                if has_two_smoothers:
                    smoothers.append(cycle.getMGSmootherUp(index))
            for smoother in smoothers:
                smoother.setOperators(matrix)
                level.configure(smoother)
            matrix.destroy()  # our reference only
        cycle.setUp()

    def _as_mat(
        self, context: ProductContext | _Interpolation | SparseInterpolation, comm: PETSc.Comm
    ) -> PETSc.Mat:
        """Return a Mat with this context, and record the context for `_apply`."""
        self._contexts.append(context)
        return context.as_mat(comm)

    def _apply_transposed(self, x: Array, y: Array) -> None:
        assert self._approximation.model is not None
        self._apply(x, y, transposed=self._approximation.model.sparse is not None)

    def _apply(self, x: Array, y: Array, transposed: bool = False) -> None:
        cycle = self._cycle
        assert cycle is not None
        _, matrix = cycle.getOperators()
        result, residual = matrix.createVecs()
        residual.array[:] = x

        # PCMG and Chebyshev borrow Vecs without references, so a cycle that an exception cuts short
        # can be neither used nor destroyed. So we give it up beforehand: an extra reference keeps
        # it from being destroyed, and the next application would build a new one.
        ready_for = self._ready_for
        cycle.incRef()
        self._cycle = None
        self._ready_for = None
        try:
            (cycle.applyTranspose if transposed else cycle.apply)(residual, result)
        except BaseException:
            for context in self._contexts:
                vars(context).clear()  # so that only the cycle's Vecs leak, and not the operators
            raise
        # It has returned, so we take it back.
        self._cycle = cycle
        self._ready_for = ready_for
        cycle.decRef()

        y[:] = result.array_r.real
        residual.destroy()
        result.destroy()

    def view(self, pc: PETSc.PC, viewer: PETSc.Viewer) -> None:
        """Describe the levels and their smoothers, for ``pc.view()`` and ``-ksp_view``.

        Parameters
        ----------
        pc : PETSc.PC
            The PC whose context this is.
        viewer : PETSc.Viewer
            Where to write.
        """
        if self._cycle is not None:
            self._cycle.view(viewer)

    def reset(self, pc: PETSc.PC) -> None:
        """Free the cycle, which the next application builds again. PETSc calls this on a reset.

        Parameters
        ----------
        pc : PETSc.PC
            The PC whose context this is.
        """
        self._ready_for = None
        if self._cycle is not None:
            self._cycle.destroy()
            self._cycle = None

    def destroy(self, pc: PETSc.PC) -> None:
        """Free the cycle. PETSc calls this when it destroys the PC.

        Parameters
        ----------
        pc : PETSc.PC
            The PC whose context this is.
        """
        self.reset(pc)
        super().destroy(pc)


class _Level(NamedTuple):
    """What PCMG needs of a level."""

    matrix: ProductContext
    interpolation: _Interpolation | SparseInterpolation | None  # from the next coarser level
    configure: Callable[[PETSc.KSP], None]  # its smoother, or the coarsest level's solver


def _levels(model: Model, coarse_levels: list[CoarseModel]) -> list[_Level]:
    """Return the levels for a model without a sparse term, from the finest on."""
    levels = []
    for coarsening, coarser in coarse_levels:
        configure = partial(configure_smoother, model=model, coarsened_axes=coarsening.axes)
        matrix = ProductContext(model.as_operator())
        levels.append(_Level(matrix, _Interpolation(coarsening, model), configure))
        model = coarser
    configure = partial(configure_coarse_solver, model=model)
    return [*levels, _Level(ProductContext(model.as_operator()), None, configure)]


def _levels_with_sparse(model: Model, coarse_levels: list[CoarseModel]) -> list[_Level]:
    """Return the same for a model with one. Collective."""
    levels = []
    for P, coarser in sparse_levels(model, coarse_levels):
        levels.append(_Level(SparseLevelContext(model), SparseInterpolation(P), configure_ilu))
        model = coarser
    configure = partial(configure_ilu, is_coarsest=True)
    return [*levels, _Level(SparseLevelContext(model), None, configure)]


class _Interpolation(PythonContext):
    """The context of the Mat that interpolates a coarse level's unknowns to the next finer level.

    PCMG restricts with the transpose. A coarse operator that is discretised anew needs a mean of
    the residual, Pᵀ/2^d for d coarsened axes, so each direction takes the root of that factor.
    """

    def __init__(self, coarsening: AnyCoarsening, fine_model: Model) -> None:
        self._coarsening = coarsening
        self._fine = coarsening.fine
        self._coarse = coarsening.coarse
        root = np.sqrt(volume_ratio(self._fine, self._coarse))
        self._weights = root * correction_damping(fine_model)

    def as_mat(self, comm: PETSc.Comm) -> PETSc.Mat:
        """Return a new Mat with this context."""
        rows = (self._fine.local_size, self._fine.size)
        columns = (self._coarse.local_size, self._coarse.size)
        return PETSc.Mat().createPython([rows, columns], self, comm=comm).setUp()

    def mult(self, mat: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self._interpolated(x)

    def multAdd(self, mat: PETSc.Mat, x: PETSc.Vec, addend: PETSc.Vec, y: PETSc.Vec) -> None:
        np.add(self._interpolated(x), addend.array_r, out=y.array)

    def multTranspose(self, mat: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        fine_slab = self._fine.to_slab(self._weights * x.array_r.real)
        self._coarse.from_slab(self._coarsening.restrict(fine_slab), y.array)

    def _interpolated(self, x: PETSc.Vec) -> Array:
        """Return the fine unknowns for a coarse Vec."""
        # On a complex PETSc, the cycle gets the real and the imaginary part one after the other.
        coarse_slab = self._coarse.to_slab(x.array_r.real)
        values = self._fine.unknowns(self._coarsening.interpolate(coarse_slab))
        values *= self._weights
        return values
