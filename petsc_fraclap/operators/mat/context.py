"""The user's Mat, with the algebra that TS, SNES, TAO and SLEPc ask for."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...arguments import Array
from ...geometry import Grid
from ...geometry.grid import dmda_of, part_of
from ...geometry.numbering import selection
from ...runtime.capi import Handle, call
from ...runtime.collective import together
from ...runtime.libraries import PETSc
from ...runtime.scalars import Scalar
from ..coupling import Coupling
from ..description import described
from ..near_field import as_sequential_mat, near_field
from ..norms import frobenius_norm, largest_row_sum
from ..numbered import numbered
from ..operator import Operator
from ..peclet import refuse_correction_with_drift
from .addition import Addition
from .operands import marked_rows, own_values, principal_rows, scaling_of
from .product import ProductContext
from .slots import fill_slots


class MatContext(ProductContext):
    """The context of a Mat from `fractional_laplacian`.

    petsc4py or slots.py calls the method that is named after a Mat operation: `shift` for MatShift,
    and so on. An operation that changes the matrix makes a new Operator and passes it to `become`.
    """

    def __init__(self, operator: Operator, grid: Grid) -> None:
        super().__init__(operator)
        self.grid = grid
        self.addition: Addition | None = None  # while an assembled Mat is being added
        self._is_only_marking = False
        self._has_attached_null_space = False

    def as_mat(self, comm: PETSc.Comm, prefix: str | None = None) -> PETSc.Mat:
        """Return a new, assembled Mat with this context."""
        mat = super().as_mat(comm)
        mat.setOptionsPrefix(prefix)
        fill_slots(mat)
        self._update_null_spaces(mat)
        return mat

    def become(self, mat: PETSc.Mat, operator: Operator) -> None:
        """Make `operator` the matrix of `mat`, and update what PETSc knows about it."""
        self.operator = operator
        self._set_symmetry_flags(mat)
        self._update_null_spaces(mat)
        mat.stateIncrease()  # so that preconditioners are set up again

    def assemblyEnd(self, mat: PETSc.Mat, kind: int) -> None:
        """Finish the addition of an assembled Mat, if PETSc is in the middle of one."""
        if self._is_only_marking:
            return
        lattice = self.operator.lattice
        addition = self.addition
        self.addition = None
        if lattice.comm.allreduce(int(addition is not None)):  # a rank may have had no entries
            try:
                term = (addition or Addition()).finish(lattice)
                self._add(mat, Operator(Coupling(lattice)).with_sparse(term))
            except BaseException:
                self.mark_assembled(mat)
                raise
        super().assemblyEnd(mat, kind)

    def mark_assembled(self, mat: PETSc.Mat) -> None:
        """Undo MatSetValues' mark that the Mat is unfit for products, without any other rank."""
        self._is_only_marking = True
        try:
            mat.assemble()
        finally:
            self._is_only_marking = False

    @property
    def createVecs(self) -> Callable[[PETSc.Mat], tuple[PETSc.Vec, PETSc.Vec]] | None:
        """The operation that makes a DMDA's own Vecs, which know their order.

        Without a DMDA it is None, which petsc4py takes to mean PETSc's default.
        """
        da = dmda_of(self.grid)
        if not da:
            return None
        return lambda mat: (da.createGlobalVec(), da.createGlobalVec())

    def shift(self, mat: PETSc.Mat, amount: Scalar) -> None:
        """Set A = A + amount · I."""
        self.become(mat, self.operator.with_reaction(self.operator.reaction + amount))

    def scale(self, mat: PETSc.Mat, amount: Scalar) -> None:
        """Set A = amount · A."""
        self.become(mat, self.operator.scaled(amount))

    def zeroEntries(self, mat: PETSc.Mat) -> None:
        """Set A = 0."""
        self.become(mat, self.operator.with_reaction(0.0).scaled(0.0))

    def conjugate(self, mat: PETSc.Mat) -> None:
        """Replace A by its complex conjugate."""
        self.become(mat, self.operator.conjugated())

    def setDiagonal(self, mat: PETSc.Mat, diagonal: PETSc.Vec, add: bool) -> None:
        """Add the Vec to the diagonal, or make it the diagonal, by changing the reaction."""
        operator = self.operator
        # To replace the diagonal, the new reaction must cancel what the terms put there.
        offset = operator.reaction if add else -operator.with_reaction(0.0).diagonal
        values = own_values("the diagonal", diagonal, operator.lattice)
        assert values is not None
        self.become(mat, operator.with_reaction(offset + values))

    def diagonalScale(self, mat: PETSc.Mat, left: PETSc.Vec, right: PETSc.Vec) -> None:
        """Set A = diag(left) A diag(right). Either Vec may be missing."""
        lattice = self.operator.lattice
        row_scaling = scaling_of("L", left, lattice)
        is_same_vec = right == left  # compares the handles, not the entries
        column_scaling = row_scaling if is_same_vec else scaling_of("R", right, lattice)
        self.become(mat, self.operator.between(row_scaling, column_scaling))

    def axpy(self, mat: PETSc.Mat, amount: Scalar, other: PETSc.Mat) -> None:
        """Set A = A + amount · other, for another Mat of ours on the same unknowns."""
        addend = context_of(other, "a Mat that is added to one of ours").operator
        if not self.operator.lattice.is_like(addend.lattice):
            raise ValueError("the two Mats are on different grids: make both on the same Grid")
        self._add(mat, addend.scaled(amount))

    def zeroRows(
        self, mat: PETSc.Mat, rows: Array, diagonal: Scalar, x: PETSc.Vec, b: PETSc.Vec
    ) -> None:
        """Replace the rows by those of diagonal · I."""
        self._zero_rows(mat, rows, diagonal, x, b, with_columns=False)

    def zeroRowsColumns(
        self, mat: PETSc.Mat, rows: Array, diagonal: Scalar, x: PETSc.Vec, b: PETSc.Vec
    ) -> None:
        """Replace the rows, and the same columns, by those of diagonal · I."""
        self._zero_rows(mat, rows, diagonal, x, b, with_columns=True)

    def duplicate(self, mat: PETSc.Mat, option: int) -> PETSc.Mat:
        """Return a new Mat on the same grid, which is zero unless `option` copies the values."""
        duplicate = _new_mat_like(mat, self.operator, self.grid)
        if option != PETSc.Mat.DuplicateOption.COPY_VALUES:
            duplicate.zeroEntries()
        return duplicate

    def copy(self, mat: PETSc.Mat, target: PETSc.Mat, structure: int) -> None:
        """Set target = A."""
        _assign(target, "the target of copy", self.operator, self.grid)

    def transpose(self, mat: PETSc.Mat, target: PETSc.Mat) -> None:
        """Set target = Aᵀ."""
        _assign(target, "the target of transpose", self.operator.transposed, self.grid)

    def createSubMatrix(
        self, mat: PETSc.Mat, rows: PETSc.IS, columns: PETSc.IS, target: PETSc.Mat | None
    ) -> PETSc.Mat:
        """Return A[rows, columns], in `target` if that is an earlier submatrix to reuse.

        A principal submatrix is a Mat of ours on fewer unknowns. Any other is PETSc's virtual
        submatrix, which multiplies by the whole of A.
        """
        chosen = principal_rows(mat, rows, columns, self.operator.lattice)
        if target and target.getType() == "submatrix":
            handles = [Handle(argument.handle) for argument in (target, mat, rows, columns)]
            call("MatSubMatrixVirtualUpdate", *handles)
            return target
        if chosen is None:
            if target:
                raise ValueError("a principal submatrix cannot be reused for one that is not")
            return PETSc.Mat().createSubMatrixVirtual(mat, rows, columns)

        lattice = selection(self.operator.lattice, chosen)
        operator = self.operator.restricted_to(lattice, chosen)
        grid = part_of(self.grid, lattice)
        if not target:
            return _new_mat_like(mat, operator, grid)
        _assign(target, "the submatrix to reuse", operator, grid)
        return target

    def getDiagonalBlock(self, mat: PETSc.Mat) -> PETSc.Mat:
        """Return a sparse stand-in for this rank's diagonal block, which block Jacobi factors."""
        return as_sequential_mat(near_field(self.operator), mat)

    def norm(self, mat: PETSc.Mat, kind: int) -> float:
        """Return the Frobenius norm, the ∞-norm or the 1-norm."""
        if kind == PETSc.NormType.FROBENIUS:
            return frobenius_norm(self.operator)
        if kind == PETSc.NormType.INFINITY:
            return largest_row_sum(self.operator)
        if kind == PETSc.NormType.N1:
            return largest_row_sum(self.operator.transposed)
        raise ValueError("a Mat's norm must be the 1, ∞ or Frobenius norm. SLEPc has the 2-norm")

    def view(self, mat: PETSc.Mat, viewer: PETSc.Viewer) -> None:
        """Describe the operator and its grid to an ASCII viewer."""
        if viewer.getType() == PETSc.Viewer.Type.ASCII:
            for line in [*described(self.operator), repr(self.grid)]:
                viewer.printfASCII(f"  {line}\n")

    def _add(self, mat: PETSc.Mat, addend: Operator) -> None:
        total = self.operator.plus(addend)
        refuse_correction_with_drift(total)
        self.become(mat, total)

    def _zero_rows(
        self,
        mat: PETSc.Mat,
        rows: Array,
        diagonal: Scalar,
        x: PETSc.Vec,
        b: PETSc.Vec,
        with_columns: bool,
    ) -> None:
        """Scale the rows, and perhaps the columns, by zero, and put `diagonal` in their reaction.

        As in PETSc, if x and b are given, b changes so that the solution equals x in those rows.
        """
        operator = self.operator
        lattice = operator.lattice
        is_zeroed = marked_rows(mat, rows, lattice)
        known = own_values("x", x, lattice)
        rhs = own_values("b", b, lattice)
        if known is not None and rhs is not None:
            if with_columns:  # what those columns contributed moves to the right-hand side
                rhs = rhs - operator.matvec(np.where(is_zeroed, known, 0))
            b.array[:] = np.where(is_zeroed, diagonal * known, rhs)

        projection = numbered(lattice.comm, 1.0 - is_zeroed)
        zeroed = operator.between(projection, projection if with_columns else None)
        reaction = np.where(is_zeroed, diagonal, zeroed.reaction)
        self.become(mat, zeroed.with_reaction(reaction))

    def _update_null_spaces(self, mat: PETSc.Mat) -> None:
        """Attach the constants as the null space of A and of Aᵀ where they are one, else detach."""
        rows_sum_to_zero = self.operator.is_floating and self.operator.keeps_constants
        columns_sum_to_zero = self.operator.is_floating and self.operator.keeps_mass
        has_null_space = rows_sum_to_zero or columns_sum_to_zero
        if not has_null_space and not self._has_attached_null_space:
            return  # any that the Mat has is the user's own
        constants = PETSc.NullSpace().create(constant=True, comm=mat.getComm())
        mat.setNullSpace(constants if rows_sum_to_zero else PETSc.NullSpace())
        mat.setTransposeNullSpace(constants if columns_sum_to_zero else PETSc.NullSpace())
        constants.destroy()
        self._has_attached_null_space = has_null_space


def is_ours(mat: PETSc.Mat) -> bool:
    """Return whether `mat` is a Mat with a MatContext, and has not been destroyed."""
    if not isinstance(mat, PETSc.Mat) or not mat:
        return False
    if mat.getType() != PETSc.Mat.Type.PYTHON:
        return False
    return isinstance(mat.getPythonContext(), MatContext)


def context_of(mat: PETSc.Mat, name: str = "A") -> MatContext:
    """Return the context of a Mat of ours. For anything else, raise a ValueError about `name`."""
    if not is_ours(mat):
        raise ValueError(f"{name} must be a live Mat from fractional_laplacian, or a copy of one")
    return mat.getPythonContext()


def _new_mat_like(mat: PETSc.Mat, operator: Operator, grid: Grid) -> PETSc.Mat:
    """Return a new Mat of `operator`, with the communicator and the options prefix of `mat`."""
    return MatContext(operator, grid).as_mat(mat.getComm(), mat.getOptionsPrefix())


def _assign(target: PETSc.Mat, name: str, operator: Operator, grid: Grid) -> None:
    """Give an existing Mat of ours another operator and grid, of the same layout. Collective."""
    context = context_of(target, name)
    lattice = operator.lattice
    with together(lattice.comm):
        row_sizes, _ = target.getSizes()
        if row_sizes != (lattice.local_size, lattice.size):
            raise ValueError(f"{name} has another layout: use a duplicate, or a new Mat")
    context.grid = grid
    context.become(target, operator)
