"""The context that PETSc makes for `-mat_python_type petsc_fraclap.FractionalMat`.

PETSc calls the class without arguments, and sets the Mat up as early as DMCreateMatrix. The host
may give it a prefix, or its DMDA coordinates, only after that. So until the Mat is first used, its
operator is provisional: it is built anew if either has changed.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from ..description import can_correct, fields_from, files_from, operator_from
from ..geometry.grid import Grid, lattice_of, vec_sizes
from ..operators.mat import MatContext, context_of
from ..operators.mat.slots import fill_slots, restore_view
from ..runtime.blas import blas_threads
from ..runtime.capi import composed_dm, wrapped
from ..runtime.collective import private_copy, together
from ..runtime.libraries import PETSc
from ..runtime.options import checked_prefix, option, print_help
from .layout import default_boundaries, dmda_of_mat, grid_on_dmda, grid_on_rows
from .null_spaces import attach_stand_ins, detach_stand_ins
from .reading import has_options, help_lines, naming_options, read_options

# Each MatSetFromOptions replaces the context. The old one waits here, by its Mat's handle, so that
# the new one can go on with the shifts and sums that the Mat has had.
_replaced: dict[int, FractionalMat] = {}


class FractionalMat(MatContext):
    """The operator as a Mat type that options describe, for hosts in C, C++ and Fortran.

    Select it with ``-python -dm_mat_type python -mat_python_type petsc_fraclap.FractionalMat``, or
    with ``MatPythonSetType``. It takes no arguments. The grid is that of the Mat's DMDA, or else of
    ``-fraclap_cells``. The other options are those of the command `fraclap`, such as
    ``-fraclap_alpha`` and ``-fraclap_ball``, under the Mat's prefix. ``-help`` lists them.

    The result is a Mat like those of `fractional_laplacian`. See docs/hosts.md.

    Raises
    ------
    ValueError
        When the Mat is set up or first used, if an option is unknown or invalid, or it has no
        grid. A compiled host gets a PETSc error code and the message.

    Examples
    --------
    >>> import petsc_fraclap as fl
    >>> from petsc4py import PETSc
    >>> options = PETSc.Options()
    >>> options.insertString("-my_fraclap_alpha 1 -my_fraclap_ball 0,0,1")
    >>> da = PETSc.DMDA().create(sizes=(31, 31))
    >>> A = PETSc.Mat().create()
    >>> A.setSizes((da.createGlobalVec().getSizes(),) * 2)
    >>> A.setOptionsPrefix("my_")
    >>> A.setDM(da)
    >>> A.setType("python")
    >>> A.setPythonType("petsc_fraclap.FractionalMat")
    >>> print(f"{fl.solve(A.setUp(), 1).u.max()[1]:.3f}")  # 2/π
    0.637
    >>> del options["my_fraclap_alpha"], options["my_fraclap_ball"]
    """

    def __init__(self) -> None:
        self._handle = 0
        self._provisional: tuple[object, MatContext] | None = None  # and what it was built from
        self._prefix_in_use: str | None = None  # None until the Mat is first used

    def __getattr__(self, name: str) -> Any:
        """Settle the operator when it is first asked for, which all ranks do together."""
        if name not in ("operator", "grid", "idle") or not self._handle:
            raise AttributeError(name)
        self.settle(wrapped("Mat", self._handle))
        return vars(self)[name]

    def create(self, mat: PETSc.Mat) -> None:
        """Take over the Mat, and what an earlier context has made of it."""
        super().create(mat)
        earlier = _replaced.pop(mat.handle, None)
        if earlier is not None:
            vars(self).update(vars(earlier))
        self._handle = mat.handle
        fill_slots(mat)

    def destroy(self, mat: PETSc.Mat) -> None:
        """Let go of the Mat, which has no type any more if it is being destroyed."""
        super().destroy(mat)
        _replaced.pop(mat.handle, None)
        if mat.getType() == PETSc.Mat.Type.PYTHON:
            _replaced[mat.handle] = self
        self._handle = 0

    def setFromOptions(self, mat: PETSc.Mat) -> None:
        """Forget the operator if the prefix has changed since it was settled."""
        if self._prefix_in_use not in (None, _prefix_of(mat)):
            self._prefix_in_use = None
            del self.operator, self.grid, self.idle
            self.detach_null_spaces(mat)
            attach_stand_ins(mat)
            mat.stateIncrease()

    def setUp(self, mat: PETSc.Mat) -> None:
        """Build the operator now, so that a mistake shows here, unless more is yet to be said."""
        if self._prefix_in_use is not None:
            return
        attach_stand_ins(mat)
        prefix = _prefix_of(mat)
        print_help(prefix, mat.getComm(), help_lines(prefix))
        with naming_options(prefix):
            is_described = has_options(prefix) or dmda_of_mat(mat) is None
        if mat.getComm().tompi4py().allreduce(int(is_described)):
            self._built(mat)

    @property
    def createVecs(self) -> Callable[[PETSc.Mat], tuple[PETSc.Vec, PETSc.Vec]] | None:
        """The operation that makes the DM's own Vecs. It does not count as a use of the Mat."""
        dm = composed_dm(wrapped("Mat", self._handle))
        if dm is None:
            return None
        return lambda mat: (dm.createGlobalVec(), dm.createGlobalVec())

    def settle(self, mat: PETSc.Mat) -> None:
        """Make the provisional operator the Mat's own, unless it has one already."""
        if self._prefix_in_use is not None:
            return
        built = self._built(mat)
        detach_stand_ins(mat)
        restore_view(mat)
        self._provisional = None
        self._prefix_in_use = _prefix_of(mat)
        self.assign(mat, built.operator, built.grid, built.idle)

    @blas_threads()
    def _built(self, mat: PETSc.Mat) -> MatContext:
        """Return the context that the options describe as things stand. Collective."""
        prefix = _prefix_of(mat)
        with naming_options(prefix):
            da = dmda_of_mat(mat)
        # Not the coordinates' state, which need not be the same on all ranks.
        box = da.getBoundingBox() if da and da.getCoordinates() else None
        sources = prefix, da and da.handle, box
        if self._provisional is None or self._provisional[0] != sources:
            self._provisional = sources, _context_from_options(mat, da, prefix)
        return self._provisional[1]


def _prefix_of(mat: PETSc.Mat) -> str:
    return checked_prefix(mat.getOptionsPrefix()) or ""


def _context_from_options(mat: PETSc.Mat, da: PETSc.DMDA | None, prefix: str) -> MatContext:
    """Return the context of a Mat with this layout, which the options describe. Collective."""
    comm = private_copy(mat.getComm().tompi4py())
    print_help(prefix, mat.getComm(), help_lines(prefix))
    options = read_options(prefix, comm)
    with naming_options(prefix):
        options.boundary = options.boundary or default_boundaries(da)
        options.scheme = option("scheme", prefix, options.scheme)
        files = files_from(options, comm)
        grid = (
            grid_on_dmda(da, options, files, comm)
            if da
            else grid_on_rows(mat, options, files, comm)
        )
        _require_layout(mat, grid)
        fields = fields_from(options, files, grid)
        if options.correction is None:
            options.correction = can_correct(options, grid, fields["alpha"])
        described = operator_from(options, grid, fields, prefix)
    context = context_of(described)
    described.destroy()
    return context


def _require_layout(mat: PETSc.Mat, grid: Grid) -> None:
    """Raise ValueError on every rank unless both sides of the Mat fit the grid's Vecs."""
    with together(lattice_of(grid).comm):
        if mat.getSizes() != (vec_sizes(grid),) * 2:
            raise ValueError(
                f"the Mat has the local and global sizes {mat.getSizes()}, but both its rows and "
                f"its columns must have {vec_sizes(grid)}: make it with DMCreateMatrix"
            )
