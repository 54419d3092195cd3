"""A domain on a DMDA, whose Vecs keep the points outside, against dense matrices."""

import numpy as np
import pytest
from oracles import (
    ADDITIVE,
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
from scipy.linalg import expm

import petsc_fraclap as fl

ALPHA = 1.3
DRIFT = 0.7, -0.4


class Disc:
    """A grid on a DMDA, and the dense matrix that its Mat should be."""

    def __init__(self, sizes=(9, 11)):
        self.da = PETSc.DMDA().create(sizes=sizes, stencil_width=1)
        self.grid = fl.Grid.from_dmda(self.da, (-1, -1), (1, 1), domain=DISC)
        self.A = fl.fractional_laplacian(self.grid, ALPHA)
        self.points = np.vstack(WORLD.allgather(self.grid.coordinates))
        self.inside = np.hypot(*self.points.T) < 1 - 1e-12
        self.matrix = self.uncoupled(dense(self.grid, ALPHA))

    def uncoupled(self, matrix):
        is_kept = np.outer(self.inside, self.inside) | np.eye(len(matrix), dtype=bool)
        return np.where(is_kept, matrix, 0)

    def random_vec(self, seed):
        """A Vec that is not zero outside."""
        vec = self.da.createGlobalVec()
        values = np.random.default_rng(seed).uniform(1, 2, vec.getSize())
        vec.array[:] = values[slice(*vec.getOwnershipRange())]
        return vec

    def solution(self, matrix, f):
        u = np.zeros(len(f))
        u[self.inside] = np.linalg.solve(matrix[self.inside][:, self.inside], f[self.inside])
        return u

    def check(self, A, matrix):
        x, y = self.random_vec(9), self.da.createGlobalVec()
        assert_close(whole(A * x), matrix @ whole(x))
        A.multTranspose(x, y)
        assert_close(whole(y), matrix.T @ whole(x))
        assert_close(whole(A.getDiagonal()), matrix.diagonal())


@pytest.mark.eight_ranks
def test_the_algebra_reaches_the_points_outside():
    disc = Disc()
    A, matrix = disc.A, disc.matrix
    assert A.getSize() == (99, 99) and disc.grid.size == disc.inside.sum()
    disc.check(A, matrix)

    left, right, diagonal = map(disc.random_vec, range(3))
    B = A.duplicate(copy=True)
    B.scale(0.3)
    B.shift(2)
    B.setDiagonal(diagonal, PETSc.InsertMode.ADD_VALUES)
    B.diagonalScale(left, right)
    B.axpy(-0.5, A)
    inner = 0.3 * matrix + np.diag(2 + whole(diagonal))
    expected = whole(left)[:, None] * inner * whole(right) - 0.5 * matrix
    disc.check(B, expected)
    disc.check(A, matrix)
    disc.check(B.transpose(PETSc.Mat()), expected.T)
    assert B.norm() == pytest.approx(np.linalg.norm(expected), rel=1e-12)

    rows = [0, 49, 50]
    B.zeroRowsColumns(rows if WORLD.rank == 0 else [], 3)
    expected[rows] = expected[:, rows] = 0
    expected[rows, rows] = 3
    disc.check(B, expected)


@pytest.mark.eight_ranks
def test_a_hosts_stencil_couples_nothing_to_the_points_outside():
    disc = Disc()
    stencil = disc.da.createMat()
    distances = abs(disc.points[:, None] - disc.points) / disc.grid.spacing
    is_near = distances.sum(axis=2) < 1.5
    entries = np.random.default_rng(1).uniform(-1, 1, is_near.shape) * is_near
    for row in range(*stencil.getOwnershipRange()):
        columns = np.flatnonzero(is_near[row]).astype(PETSc.IntType)
        stencil.setValues(row, columns, entries[row, columns])
    stencil.assemble()
    disc.A.axpy(2, stencil)
    disc.check(disc.A, disc.matrix + 2 * disc.uncoupled(entries))


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize(
    "choice",
    [ADDITIVE, {}, TAU, MULTIGRID, {"pc_type": "jacobi"}, {"pc_type": "bjacobi"}],
    ids=["additive", "default", "tau", "multigrid", "jacobi", "bjacobi"],
)
def test_a_ksp_leaves_zero_outside_whatever_the_load_is_there(choice):
    disc = Disc((17, 19))
    f, u = disc.random_vec(0), disc.da.createGlobalVec()
    with options(ksp_rtol=1e-12, **choice):
        fl.create_ksp(disc.A).solve(f, u)
    assert_close(whole(u), disc.solution(disc.matrix, whole(f)), 1e-9)
    assert not whole(u)[~disc.inside].any()
    assert whole(f).min() >= 1


@pytest.mark.parametrize("method", ["solve", "solveTranspose"])
@pytest.mark.parametrize("velocity", [(0, 0), DRIFT], ids=["symmetric", "drift"])
def test_an_initial_guess_does_not_stay_outside(method, velocity):
    disc = Disc()
    A = disc.A + fl.advection(disc.grid, velocity)
    f, u = disc.random_vec(0), disc.random_vec(1)
    with options(ksp_rtol=1e-12, ksp_initial_guess_nonzero=True, **ADDITIVE):
        getattr(fl.create_ksp(A), method)(f, u)
    image = f.duplicate()
    (A.mult if method == "solve" else A.multTranspose)(u, image)
    assert_close(whole(image), whole(f) * disc.inside, 1e-9)


def test_newton_sees_all_points_but_a_solve_in_its_residual_does_not():
    disc = Disc()
    f, u, inner = disc.random_vec(0), disc.random_vec(1), disc.random_vec(2)
    ksp = fl.create_ksp(disc.A)

    def residual(snes, x, result):
        ksp.solve(f, inner)
        disc.A.mult(x, result)

    snes = PETSc.SNES().create()
    snes.setFunction(residual, f.duplicate())
    snes.setJacobian(lambda *arguments: None, disc.A)
    with options(snes_rtol=1e-11, **TAU):
        snes.setFromOptions()
        snes.solve(f, u)
    assert_close(whole(u), np.linalg.solve(disc.matrix, whole(f)), 1e-9)
    assert_close(whole(inner), disc.solution(disc.matrix, whole(f)), 1e-8)


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize(
    "operator, arguments",
    [
        ({"boundary_correction": True}, {"exterior": lambda x, y: np.exp(-(x**2) - y**2)}),
        ({"velocity": DRIFT}, {}),
        ({"boundary_correction": True}, {"high_order": True}),
        ({"regional": True, "reaction": 1}, {}),
        ({"alpha": lambda x, y: 1 + x / 3}, {"exterior": 2}),
    ],
    ids=["exterior", "drift", "high order", "regional", "variable order"],
)
def test_solve_gives_what_it_gives_without_a_dmda(operator, arguments):
    def solved(grid):
        rest = {"alpha": ALPHA} | operator
        velocity = rest.pop("velocity", None)
        A = fl.fractional_laplacian(grid, **rest)
        if velocity:
            A += fl.advection(grid, velocity)
        with options(ksp_rtol=1e-12):
            solution = fl.solve(A, lambda x, y: 1 + x, **arguments)
        values = np.nan_to_num(WORLD.bcast(grid.gather(solution.u)))
        return values, solution.at([(0.1, 0.2)]), solution.integral()

    pairs = zip(solved(Disc((47, 47)).grid), solved(box(2, 48, DISC)), strict=True)
    for on_dmda, plain in pairs:
        assert_close(on_dmda, plain, 1e-8)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("choice", [{}, {"ts_type": "bdf"}, {"ts_type": "rk"}], ids=str)
def test_evolve_follows_the_matrix_exponential(choice):
    disc = Disc()
    start = disc.random_vec(0)
    with options(**choice):
        *_, (_, u) = fl.evolve(disc.A, start, times=[0.1], rtol=1e-8)
    assert_close(whole(u), expm(-0.1 * disc.matrix) @ (whole(start) * disc.inside), 1e-5)


def test_a_file_keeps_the_values_inside(folder):
    disc = Disc()
    u = disc.random_vec(0)
    fl.save(folder / "u.vti", disc.grid, u)
    assert_close(whole(fl.load(folder / "u.vti", disc.grid)), whole(u) * disc.inside)
