"""Random chains of a Mat's operations against the dense matrix."""

import re

import numpy as np
import pytest
from oracles import (
    ADDITIVE,
    COMPLEX,
    DISC,
    MULTIGRID,
    TAU,
    WORLD,
    assert_close,
    box,
    dense,
    options,
    whole,
)
from petsc4py import PETSc

import petsc_fraclap as fl
from petsc_fraclap.toeplitz import Convolution

NORMS = [(PETSc.NormType.N1, 1), (PETSc.NormType.INFINITY, np.inf), (PETSc.NormType.FRB, "fro")]


def vec_like(mat, values):
    vec = mat.createVecLeft()
    vec.array[:] = values[slice(*mat.getOwnershipRange())]
    return vec


def index_set(indices):
    return PETSc.IS().createGeneral(np.asarray(indices, dtype=PETSc.IntType), comm=WORLD)


def own(mat, rows):
    start, stop = mat.getOwnershipRange()
    return rows[(start <= rows) & (rows < stop)]


class Chain:
    """A Mat and its dense twin, and others on the same unknowns to add to it."""

    def __init__(self, seed):
        self.rng = rng = np.random.default_rng(seed)
        if seed % 4 == 3:
            grid = fl.Grid.from_dmda(PETSc.DMDA().create((5, 6)), (-1, -1), (1, 1))
        else:
            grid = [box(1, 20), box(2, (3, 12), DISC), box(3, (5, 4, 4))][seed % 4]
        self.others = []
        for alpha, scheme in (0.6, "cube"), (1.7, "cube"), (1.1, "ball"), (0, "cube"):
            reaction = rng.random(grid.shape)
            mat = fl.fractional_laplacian(grid, alpha, reaction=reaction, scheme=scheme)
            matrix = dense(grid, alpha, scheme) + np.diag(whole(grid.sample(reaction)))
            self.others.append((mat, matrix))
        corrected = fl.fractional_laplacian(grid, 1.0, boundary_correction=True)
        matrix = dense(grid, 1.0)
        np.fill_diagonal(matrix := matrix + 0 * PETSc.ScalarType(0), whole(corrected.getDiagonal()))
        self.others.append((corrected, matrix))
        self.mat, self.matrix = self.other(among=[0, 1, 4])

    def other(self, among=range(5)):
        mat, matrix = self.others[self.rng.choice(among)]
        return mat.copy(), matrix.astype(PETSc.ScalarType)

    def random(self, *shape):
        values = self.rng.uniform(0.5, 1.5, shape) * self.rng.choice([-1, 1], shape)
        is_complex = COMPLEX and self.rng.random() < 0.5
        return values * np.exp(1j * self.rng.uniform(0, 6, shape)) if is_complex else values

    def vec(self):
        values = self.random(len(self.matrix))
        return vec_like(self.mat, values), values

    def shift(self):
        self.mat.shift(amount := self.random())
        self.matrix += amount * np.eye(len(self.matrix))

    def scale(self):
        self.mat.scale(amount := self.random())
        self.matrix *= amount

    def set_diagonal(self):
        vec, values = self.vec()
        self.mat.setDiagonal(vec, add := bool(self.rng.integers(2)))
        np.fill_diagonal(self.matrix, add * self.matrix.diagonal() + values)

    def axpy(self):
        mat, matrix = self.other()
        self.mat.axpy(amount := self.random(), mat)
        self.matrix += amount * matrix

    def add_own_transpose(self):
        self.mat.axpy(1, self.mat.copy().transpose())
        self.matrix = self.matrix + self.matrix.T

    def conjugate(self):
        self.mat.conjugate()
        self.matrix = self.matrix.conj()

    def scale_sides(self):
        (left, rows), (right, columns), choice = self.vec(), self.vec(), self.rng.integers(4)
        sides = [(left, right), (left, None), (None, right), (left, left)]
        self.mat.diagonalScale(*sides[choice])
        self.matrix *= np.outer(*[(rows, columns), (rows, 1), (1, columns), (rows, rows)][choice])

    def zero_rows(self):
        (x, known), (b, load), diagonal = self.vec(), self.vec(), self.random()
        rows, columns = self.rng.integers(len(known), size=3), self.rng.integers(2)
        named = rows[WORLD.rank :: WORLD.size].astype(PETSc.IntType)  # mostly other ranks' rows
        (self.mat.zeroRowsColumns if columns else self.mat.zeroRows)(named, diagonal, x, b)
        load, rows = load.astype(PETSc.ScalarType), np.unique(rows)
        if columns:
            load -= self.matrix[:, rows] @ known[rows]
            self.matrix[:, rows] = 0
        load[rows], self.matrix[rows] = diagonal * known[rows], 0
        self.matrix[rows, rows] = diagonal
        assert_close(b, load)

    def submatrix(self):
        rows = np.flatnonzero(self.rng.random(len(self.matrix)) < 0.9)
        rows = own(self.mat, self.rng.permutation(rows) if self.rng.integers(2) else rows)
        chosen, places = index_set(rows), np.ix_(*[np.concatenate(WORLD.allgather(rows))] * 2)
        self.others = [(A.createSubMatrix(chosen, chosen), M[places]) for A, M in self.others]
        self.mat, self.matrix = self.mat.createSubMatrix(chosen, chosen), self.matrix[places]

    def check(self):
        mat, matrix, (x, values), y = self.mat, self.matrix, self.vec(), self.mat.createVecLeft()
        for product, expected in [
            (mat.mult, matrix),
            (mat.multTranspose, matrix.T),
            (mat.multHermitian, matrix.conj().T),
        ]:
            product(x, y)
            assert_close(y, expected @ values)
        assert_close(mat.getDiagonal(), matrix.diagonal())
        claims = [mat.isSymmetricKnown()[1], mat.isHermitianKnown()[1]]
        mat.assemble()  # PETSc itself may have withdrawn a claim
        truths = [
            abs(matrix - M).max() < 1e-13 * abs(matrix).max() for M in (matrix.T, matrix.T.conj())
        ]
        assert [mat.isSymmetricKnown(), mat.isHermitianKnown()] == [(True, t) for t in truths]
        assert all(truth or not claim for claim, truth in zip(claims, truths, strict=True))


STEPS = ["shift", "scale", "set_diagonal", "axpy", "axpy", "add_own_transpose", "conjugate"]
STEPS += ["scale_sides", "scale_sides", "zero_rows", "submatrix"]


@pytest.mark.parametrize(
    "seed",
    [
        *(pytest.param(seed, marks=pytest.mark.eight_ranks) for seed in range(4)),
        *(pytest.param(seed, marks=pytest.mark.full) for seed in range(4, 40)),
    ],
)
def test_random_chains(seed):
    chain = Chain(seed)
    for step in chain.rng.choice(STEPS, 8):
        getattr(chain, step)()
        chain.check()
    mat, matrix, (f, load) = chain.mat, chain.matrix, chain.vec()
    for kind, order in NORMS:
        assert mat.norm(kind) == pytest.approx(np.linalg.norm(matrix, order), rel=1e-11)
    with options(**[TAU, ADDITIVE, MULTIGRID][seed % 3], ksp_type="gmres", ksp_gmres_restart=60):
        assert_close(fl.solve(mat, f, rtol=1e-12).u, np.linalg.solve(matrix, load), 1e-7)


def test_a_sum_of_plain_operators_costs_one_product(monkeypatch):
    grid, calls, apply = box(2, 9, DISC), [], Convolution.apply
    with options(b_fraclap_fft="scipy"):
        A, B = fl.fractional_laplacian(grid, 1.5), fl.fractional_laplacian(grid, 0.5, prefix="b_")
    C = A + 2 * B - 0.1 * fl.fractional_laplacian(grid, 1, scheme="ball")
    monkeypatch.setattr(Convolution, "apply", lambda *given: calls.append(apply(*given)))
    matrix = dense(grid, 1.5) + 2 * dense(grid, 0.5) - 0.1 * dense(grid, 1, "ball")
    assert_close(C * grid.sample(1), matrix.sum(axis=1))
    assert len(calls) == 1


def rough(x, y):
    return np.where(x > y**2, 30.0, 1.0)


def changes(grid):
    def pin(A, zero):
        zero(A, own(A, np.arange(A.size[0] // 3, dtype=PETSc.IntType)))

    def other(alpha, side):
        B = fl.fractional_laplacian(grid, alpha)
        B.diagonalScale(side, side)
        return B

    side, smooth = grid.sample(rough), grid.sample(lambda x, y: 2 + x)
    return {
        "sum": (lambda A: A.axpy(30, other(0.3, None)), "cg"),
        "scaled sum": (lambda A: A.axpy(3, other(0.8, smooth)), "cg"),
        "rows": (lambda A: A.diagonalScale(side), "gmres"),
        "columns": (lambda A: A.diagonalScale(None, side), "gmres"),
        "both": (lambda A: A.diagonalScale(side, side.copy()), "cg"),
        "zeroRows": (lambda A: pin(A, PETSc.Mat.zeroRows), "gmres"),
        "zeroRowsColumns": (lambda A: pin(A, PETSc.Mat.zeroRowsColumns), "cg"),
    }


@pytest.mark.parametrize(
    "pc", [{}, *(pytest.param(pc, marks=pytest.mark.full) for pc in (TAU, ADDITIVE, MULTIGRID))]
)
def test_solvers_follow_the_algebra(pc):
    grid = box(2, 64, DISC)
    f, u = grid.sample(lambda x, y: 1 + x), grid.sample(0)
    for name, (change, method) in changes(grid).items():
        A = fl.fractional_laplacian(grid, 1.4, boundary_correction=True)
        with options(**pc):
            made_before = fl.create_ksp(A)
            made_before.solve(f, u)
            change(A)
            for ksp in [fl.create_ksp(A), made_before][: 1 + (method == "cg")]:
                ksp.solve(f, u)
                assert (ksp.getType(), ksp.getIterationNumber() <= 30) == (method, True), name
                assert (A * u - f).norm() < 2e-10 * f.norm(), name


def test_exterior_data_follows_the_algebra():
    grid, problems = box(2, 48), [fl.gallery.multiquadric(alpha, 2, 1) for alpha in (0.5, 1.5)]
    A, B = (problem.operator(grid) for problem in problems)
    A.diagonalScale(grid.sample(rough))
    A.axpy(2, B)
    f = grid.sample(lambda *x: rough(*x) * problems[0].f(*x) + 2 * problems[1].f(*x))
    exact = problems[0].exact
    assert_close(fl.evaluate(A, exact), whole(f), 1e-9)
    assert_close(fl.solve(A, f, exterior=exact).u, whole(grid.sample(exact)), 1e-8)
    assert_close(fl.solve(A, 0, exterior=3).u, np.full(grid.size, 3))
    A.diagonalScale(None, f)
    with pytest.raises(ValueError, match="exterior needs a Mat whose columns"):
        fl.solve(A, 1, exterior=1)


@pytest.fixture
def system():
    grid = box(2, (3, 9), DISC)  # on three ranks, one owns nothing
    A, rows = fl.fractional_laplacian(grid, 1.2), grid.sample(lambda x, y: 2 + y)
    A.diagonalScale(rows)
    return A, whole(rows)[:, None] * dense(grid, 1.2)


def gathered(mat):
    return np.vstack(WORLD.allgather(mat.getDenseArray().copy()))


def test_products_with_dense_blocks(system):
    A, matrix = system
    values = np.random.default_rng(0).random((len(matrix), 4))
    block = PETSc.Mat().createDense((A.sizes[0], (None, 4)), comm=WORLD).setUp()
    block.getDenseArray()[...] = values[slice(*A.getOwnershipRange())]
    block.assemble()
    assert_close(gathered(A.matMult(block)), matrix @ values)
    assert_close(gathered(A.transposeMatMult(block)), matrix.T @ values)
    assert_close(gathered(A.convert("dense", PETSc.Mat())), matrix)


def test_submatrices_of_any_kind_and_their_reuse(system):
    A, matrix = system
    even, odd = (np.arange(start, len(matrix), 2) for start in (0, 1))
    for rows, columns in (even, even), (even, odd):
        chosen = index_set(own(A, rows)), index_set(own(A, columns))
        part = A.createSubMatrix(*chosen)
        A.scale(2)
        matrix = 2 * matrix
        A.createSubMatrix(*chosen, part)
        x = part.createVecRight()
        x.set(1)
        assert_close(part * x, matrix[np.ix_(rows, columns)].sum(axis=1))
    nothing = A.createSubMatrix(index_set([]), index_set([]))
    assert (nothing.size, nothing.norm()) == ((0, 0), 0)


def test_the_diagonal_block_holds_the_nearest_entries(system):
    A, matrix = system
    mine = slice(*A.getOwnershipRange())
    block = A.getDiagonalBlock()
    entries = block.convert("dense", PETSc.Mat()).getDenseArray()
    assert block.getType() == "seqaij"
    assert (np.count_nonzero(entries, axis=1) >= 2).all()
    np.testing.assert_allclose(entries, matrix[mine, mine] * (entries != 0), rtol=1e-13)


@pytest.mark.parametrize("alpha", [0.5, 2, 3])
def test_petscs_default_preconditioner_helps(alpha):
    A, counts = fl.fractional_laplacian(box(2, 24, DISC), alpha), []
    for pc in {"pc_type": "none"}, {"pc_type": "bjacobi"}:
        u, f = A.createVecRight(), vec_like(A, np.random.default_rng(0).random(A.size[0]))
        with options(**pc, ksp_type="cg", ksp_rtol=1e-10):
            ksp = PETSc.KSP().create()
            ksp.setOperators(A)
            ksp.setFromOptions()
            ksp.solve(f, u)
        counts.append(ksp.getIterationNumber())
        assert (A * u - f).norm() < 1e-8 * f.norm()
    assert counts[1] < counts[0]


def test_what_is_impossible_raises_on_every_rank_and_loses_nothing(system):
    A, matrix = system
    assembled = PETSc.Mat().createAIJ(A.sizes, nnz=1, comm=WORLD)
    assembled.setDiagonal(A.getDiagonal())
    assembled.assemble()
    elsewhere = fl.fractional_laplacian(fl.Grid((0, 0), (1, 1), (3, 9)), 1)
    for mistake, message in [
        (lambda: assembled.axpy(1, A), "has no entries"),
        (lambda: assembled.axpy(1, A, PETSc.Mat.Structure.SUBSET), "has no entries"),
        (lambda: A.setValue(0, 0, 1), "has no entries"),
        (lambda: A.axpy(1, elsewhere), "different grids"),
        (lambda: A.zeroRows([99] * (WORLD.rank == 0)), "rows must lie"),
        (lambda: A.zeroRowsColumns([-1] * (WORLD.rank == 0)), "rows must lie"),
        (lambda: A.diagonalScale(box(1, 5).sample(1)), "another layout"),
        (lambda: A.norm(PETSc.NormType.N2), "Frobenius"),
    ]:
        with pytest.raises((PETSc.Error, ValueError)) as caught:
            mistake()
        # Newer petsc4py wraps a callback's error in one of its own.
        assert re.search(message, f"{caught.value} {caught.value.__cause__}")
    with options(pc_type="lu"), pytest.raises(PETSc.Error):
        fl.solve(A, 1)
    assert_close(A * vec_like(A, np.ones(len(matrix))), matrix.sum(axis=1))
