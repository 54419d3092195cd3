"""The user's Mat, with the algebra that TS, SNES, TAO and SLEPc ask for."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.sparse import block_diag, coo_matrix

from ...arguments import Array
from ...geometry import Grid
from ...geometry.grid import dmda_of, embedding_of, part_of, vec_sizes
from ...geometry.lattice import Lattice
from ...geometry.numbering import selection
from ...runtime.capi import Handle, call
from ...runtime.collective import largest_magnitude, reduce, together
from ...runtime.libraries import PETSc
from ...runtime.scalars import Scalar
from ..coupling import Coupling, Scaling
from ..description import described
from ..near_field import as_sequential_mat, near_field
from ..norms import frobenius_norm, largest_row_sum
from ..numbered import numbered
from ..operator import Operator
from ..peclet import refuse_correction_with_drift
from ..sparse_term import SparseTerm
from .addition import Addition
from .idle import first_diagonal, ignore_idle_loads
from .operands import joined, marked_rows, own_values, principal_rows, split
from .product import ProductContext
from .slots import fill_slots


class MatContext(ProductContext):
    """The context of a Mat from `fractional_laplacian`.

    petsc4py or slots.py calls the method that is named after a Mat operation: `shift` for MatShift,
    and so on. An operation that changes the matrix makes a new Operator and passes it to `become`.
    `idle` is the diagonal at the Vecs' entries outside the domain, if they have any: see idle.py.
    """

    addition: Addition | None = None  # while an assembled Mat is being added
    _is_only_marking = False
    _has_attached_null_space = False

    def __init__(self, operator: Operator, grid: Grid) -> None:
        super().__init__(operator)
        self.grid = grid
        self.idle = first_diagonal(operator, embedding_of(grid))

    def as_mat(self, comm: PETSc.Comm, prefix: str | None = None) -> PETSc.Mat:
        """Return a new, assembled Mat with this context."""
        mat = super().as_mat(comm)
        mat.setOptionsPrefix(prefix)
        fill_slots(mat)
        self._update_null_spaces(mat)
        return mat

    def assign(self, mat: PETSc.Mat, operator: Operator, grid: Grid, idle: Array) -> None:
        """Give `mat` another matrix, together with its grid."""
        self.grid = grid
        self.idle = idle
        self.become(mat, operator)

    def become(self, mat: PETSc.Mat, operator: Operator) -> None:
        """Make `operator` the matrix of `mat`, and update what PETSc knows about it."""
        self.operator = operator
        self._set_symmetry_flags(mat)
        self._update_null_spaces(mat)
        mat.stateIncrease()  # so that preconditioners are set up again

    def detach_null_spaces(self, mat: PETSc.Mat) -> None:
        """Take off those that this context has attached, before the Mat gets another grid."""
        if self._has_attached_null_space:
            mat.setNullSpace(PETSc.NullSpace())
            mat.setTransposeNullSpace(PETSc.NullSpace())
        self._has_attached_null_space = False

    def assemblyEnd(self, mat: PETSc.Mat, kind: int) -> None:
        """Finish the addition of an assembled Mat, if PETSc is in the middle of one."""
        if self._is_only_marking:
            return
        lattice = self.operator.lattice
        addition = self.addition
        self.addition = None
        if lattice.comm.allreduce(int(addition is not None)):  # a rank may have had no entries
            try:
                self._add_assembled(mat, (addition or Addition()).finish(self.vec_lattice))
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
    def vec_lattice(self) -> Lattice:
        """The lattice that has an unknown for each row."""
        embedding = embedding_of(self.grid)
        return embedding.whole if embedding else self.operator.lattice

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
        self.idle = self.idle + amount
        self.become(mat, self.operator.with_reaction(self.operator.reaction + amount))

    def scale(self, mat: PETSc.Mat, amount: Scalar) -> None:
        """Set A = amount · A."""
        self.idle = self.idle * amount
        self.become(mat, self.operator.scaled(amount))

    def zeroEntries(self, mat: PETSc.Mat) -> None:
        """Set A = 0."""
        self.idle = np.zeros(len(self.idle))
        self.become(mat, self.operator.with_reaction(0.0).scaled(0.0))

    def conjugate(self, mat: PETSc.Mat) -> None:
        """Replace A by its complex conjugate."""
        self.idle = self.idle.conj()
        self.become(mat, self.operator.conjugated())

    def getDiagonal(self, mat: PETSc.Mat, diagonal: PETSc.Vec) -> None:
        """Write the diagonal of A into the Vec."""
        diagonal.array[:] = joined(self.operator.diagonal, self.idle, self.grid)

    def setDiagonal(self, mat: PETSc.Mat, diagonal: PETSc.Vec, add: bool) -> None:
        """Add the Vec to the diagonal, or make it the diagonal, by changing the reaction."""
        operator = self.operator
        # To replace the diagonal, the new reaction must cancel what the terms put there.
        offset = operator.reaction if add else -operator.with_reaction(0.0).diagonal
        values, idle = own_values("the diagonal", diagonal, self.grid)
        self.idle = self.idle + idle if add else idle
        self.become(mat, operator.with_reaction(offset + values))

    def diagonalScale(self, mat: PETSc.Mat, left: PETSc.Vec, right: PETSc.Vec) -> None:
        """Set A = diag(left) A diag(right). Either Vec may be missing."""
        row_scaling, idle_left = self._scaling("L", left)
        is_same_vec = right == left  # compares the handles, not the entries
        column_scaling, idle_right = (
            (row_scaling, idle_left) if is_same_vec else self._scaling("R", right)
        )
        self.idle = idle_left * self.idle * idle_right
        self.become(mat, self.operator.between(row_scaling, column_scaling))

    def axpy(self, mat: PETSc.Mat, amount: Scalar, other: PETSc.Mat) -> None:
        """Set A = A + amount · other, for another Mat of ours on the same unknowns."""
        addend = context_of(other, "a Mat that is added to one of ours")
        if not self.operator.lattice.is_like(addend.operator.lattice):
            raise ValueError("the two Mats are on different grids: make both on the same Grid")
        self._add(mat, addend.operator.scaled(amount), amount * addend.idle)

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
        context_of(duplicate).idle = self.idle
        if option != PETSc.Mat.DuplicateOption.COPY_VALUES:
            duplicate.zeroEntries()
        return duplicate

    def copy(self, mat: PETSc.Mat, target: PETSc.Mat, structure: int) -> None:
        """Set target = A."""
        _assign(target, "the target of copy", self.operator, self.grid, self.idle)

    def transpose(self, mat: PETSc.Mat, target: PETSc.Mat) -> None:
        """Set target = Aᵀ."""
        _assign(target, "the target of transpose", self.operator.transposed, self.grid, self.idle)

    def createSubMatrix(
        self, mat: PETSc.Mat, rows: PETSc.IS, columns: PETSc.IS, target: PETSc.Mat | None
    ) -> PETSc.Mat:
        """Return A[rows, columns], in `target` if that is an earlier submatrix to reuse.

        A principal submatrix is a Mat of ours on fewer unknowns. Any other is PETSc's virtual
        submatrix, which multiplies by the whole of A. So is each one of a Mat with idle entries.
        """
        chosen = principal_rows(mat, rows, columns, self.vec_lattice)
        if embedding_of(self.grid):
            chosen = None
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
        _assign(target, "the submatrix to reuse", operator, grid, self.idle)
        return target

    def getDiagonalBlock(self, mat: PETSc.Mat) -> PETSc.Mat:
        """Return a sparse stand-in for this rank's diagonal block, which block Jacobi factors."""
        block = near_field(self.operator)
        embedding = embedding_of(self.grid)
        if embedding and embedding.whole.local_size:
            places = np.argsort(np.append(embedding.chosen, embedding.idle))
            idle = np.where(self.idle == 0, 1, self.idle)
            outside = coo_matrix((idle, (range(len(idle)),) * 2), (len(idle),) * 2)
            block = block_diag([block, outside], format="csr")[places][:, places]
        return as_sequential_mat(block, mat)

    def norm(self, mat: PETSc.Mat, kind: int) -> float:
        """Return the Frobenius norm, the ∞-norm or the 1-norm."""
        comm = self.operator.lattice.comm
        if kind == PETSc.NormType.FROBENIUS:
            idle_squares = reduce(comm, np.sum(abs(self.idle) ** 2))
            return float(np.hypot(frobenius_norm(self.operator), np.sqrt(idle_squares)))
        if kind in (PETSc.NormType.INFINITY, PETSc.NormType.N1):
            by_rows = self.operator if kind == PETSc.NormType.INFINITY else self.operator.transposed
            return max(largest_row_sum(by_rows), largest_magnitude(comm, self.idle))
        raise ValueError("a Mat's norm must be the 1, ∞ or Frobenius norm. SLEPc has the 2-norm")

    def view(self, mat: PETSc.Mat, viewer: PETSc.Viewer) -> None:
        """Describe the operator and its grid to an ASCII viewer."""
        if viewer.getType() == PETSc.Viewer.Type.ASCII:
            for line in [*described(self.operator), repr(self.grid)]:
                viewer.printfASCII(f"  {line}\n")

    def _sizes(self) -> tuple[int, int]:
        return vec_sizes(self.grid)

    def _multiply(self, operator: Operator, x: Array, y: Array) -> None:
        embedding = embedding_of(self.grid)
        if embedding is None:
            operator.apply(x, y)
        else:
            y[embedding.chosen] = operator.matvec(x[embedding.chosen])
            y[embedding.idle] = self.idle * x[embedding.idle]

    def _scaling(self, name: str, vec: PETSc.Vec) -> tuple[Scaling, Array | float]:
        """Return a Vec, which may be missing, as a diagonal matrix and its idle entries."""
        if not vec:
            return None, 1.0
        values, idle = own_values(name, vec, self.grid)
        return numbered(self.operator.lattice.comm, values), idle

    def _add(self, mat: PETSc.Mat, addend: Operator, idle: Array) -> None:
        total = self.operator.plus(addend)
        refuse_correction_with_drift(total)
        self.idle = self.idle + idle
        self.become(mat, total)

    def _add_assembled(self, mat: PETSc.Mat, term: SparseTerm) -> None:
        """Add a matrix with an entry for each row. It does not couple the idle entries either."""
        _, idle = split(term.diagonal, self.grid)
        embedding = embedding_of(self.grid)
        if embedding:
            term = SparseTerm(term.matrix.restricted_to(embedding.chosen), term.factor)
        self._add(mat, Operator(Coupling(self.operator.lattice)).with_sparse(term), idle)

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
        is_marked = marked_rows(mat, rows, self.vec_lattice)
        if x and b:
            known = joined(*own_values("x", x, self.grid), self.grid)
            rhs = joined(*own_values("b", b, self.grid), self.grid)
            moved = np.zeros(len(is_marked), PETSc.ScalarType)
            if with_columns:  # what those columns contributed moves to the right-hand side
                self._multiply(operator, np.where(is_marked, known, moved), moved)
            b.array[:] = np.where(is_marked, diagonal * known, rhs - moved)

        is_zeroed, is_zeroed_idle = split(is_marked, self.grid)
        self.idle = np.where(is_zeroed_idle, diagonal, self.idle)
        projection = numbered(lattice.comm, 1.0 - is_zeroed)
        zeroed = operator.between(projection, projection if with_columns else None)
        reaction = np.where(is_zeroed, diagonal, zeroed.reaction)
        self.become(mat, zeroed.with_reaction(reaction))

    def _update_null_spaces(self, mat: PETSc.Mat) -> None:
        """Attach the constants as the null space of A and of Aᵀ where they are one, else detach."""
        embedding = embedding_of(self.grid)
        if embedding:  # then the constants are none, since they reach beyond the domain
            if not self._has_attached_null_space:
                ignore_idle_loads(mat, embedding)
            self._has_attached_null_space = True
            return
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
        raise ValueError(
            f"{name} must be a live Mat from fractional_laplacian, a FractionalMat, or a copy"
        )
    return mat.getPythonContext()


def _new_mat_like(mat: PETSc.Mat, operator: Operator, grid: Grid) -> PETSc.Mat:
    """Return a new Mat of `operator`, with the communicator and the options prefix of `mat`."""
    return MatContext(operator, grid).as_mat(mat.getComm(), mat.getOptionsPrefix())


def _assign(target: PETSc.Mat, name: str, operator: Operator, grid: Grid, idle: Array) -> None:
    """Give an existing Mat of ours another operator and grid, of the same layout. Collective."""
    context = context_of(target, name)
    with together(operator.lattice.comm):
        row_sizes, _ = target.getSizes()
        if row_sizes != vec_sizes(grid):
            raise ValueError(f"{name} has another layout: use a duplicate, or a new Mat")
    if embedding_of(context.grid) is not embedding_of(grid):
        context.detach_null_spaces(target)
    context.assign(target, operator, grid, idle)
