"""Complex fields, on a complex PETSc. test_algebra.py has the Mat's complex algebra."""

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

pytestmark = pytest.mark.skipif(not COMPLEX, reason="needs a complex PETSc")


def wave(x, y):
    return np.exp(3j * x - 36 * (x**2 + y**2))


def on_one_rank(x, y):
    return 1 + 1j * (x > 0.7)


@pytest.mark.parametrize("dmda", [False, True])
@pytest.mark.parametrize("field", [wave, on_one_rank])
def test_fields_and_files(field, dmda, folder):
    grid = box(2, (12, 9))
    if dmda:
        grid = fl.Grid.from_dmda(PETSc.DMDA().create(grid.shape), (-1, -1), (1, 1))
    axes = [-1 + h * np.arange(1, n + 1) for h, n in zip(grid.spacing, grid.shape, strict=True)]
    array, vec = field(*np.meshgrid(*axes, indexing="ij")), grid.sample(field)
    assert_close(grid.sample(array), whole(vec))
    assert_close(WORLD.bcast(grid.gather(vec)), array)
    assert_close(grid.interpolate(vec, [(axes[0][6], axes[1][4])]), array[6, 4:5])
    assert grid.norm(vec) == pytest.approx(np.linalg.norm(array) * np.prod(grid.spacing) ** 0.5)
    for name in "u.npy", "u.vti", "u.png":
        fl.save(folder / name, grid, vec)
    assert_close(np.load(folder / "u.npy"), array)
    assert b'Name="u_imag"' in (folder / "u.vti").read_bytes()
    if WORLD.rank == 0:
        np.save(folder / "f.npy", np.asfortranarray(array, ">c8"))
    WORLD.Barrier()
    assert_close(fl.load(folder / "u.npy", grid), whole(vec))
    assert_close(fl.load(folder / "f.npy", grid), whole(vec), 1e-7)


def test_real_problems_stay_real(folder):
    grid = box(2, 16, DISC)
    solution = fl.solve(fl.fractional_laplacian(grid, 1, boundary_correction=True), 1)
    fl.save(folder / "u.npy", grid, solution.u)
    assert np.load(folder / "u.npy").dtype == solution.at([(0, 0)]).dtype == float
    assert solution.at([(0, 0)]) == pytest.approx(2 / np.pi, abs=1e-9)


@pytest.mark.parametrize("pc", [{}, TAU, ADDITIVE, MULTIGRID])
@pytest.mark.parametrize("reaction, method", [(2, "cg"), (30j, "gmres"), (on_one_rank, "gmres")])
def test_solves(reaction, method, pc):
    grid = box(2, 24, DISC)
    A, f = fl.fractional_laplacian(grid, 1.5, reaction=reaction), grid.sample(wave)
    expected = np.linalg.solve(dense(grid, 1.5) + np.diag(whole(grid.sample(reaction))), whole(f))
    with options(**pc):
        assert fl.create_ksp(A).getType() == method
        solution = fl.solve(A, wave)
        assert_close(fl.solve(A, 1e200 * f).u, 1e200 * expected, 1e-9)
    assert_close(solution.u, expected, 1e-9)
    assert solution.iterations <= 35


def test_a_change_of_gauge_stays_hermitian():
    grid = box(2, 24, DISC)
    A, phase = fl.fractional_laplacian(grid, 1.5), grid.sample(lambda x, y: np.exp(9j * x * y))
    plain = fl.solve(A, 1)
    A.diagonalScale(phase, grid.sample(lambda x, y: np.exp(-9j * x * y)))
    assert fl.create_ksp(A).getType() == "cg"
    gauged = fl.solve(A, phase)
    assert gauged.iterations == plain.iterations
    assert_close(gauged.u, whole(phase) * whole(plain.u), 1e-9)


def test_exterior_data():
    real, imaginary = (fl.gallery.multiquadric(1.2, 2, power) for power in (1, 2))
    grid, points = box(2, 48), np.array([(0.31, 0.2), (3, 0)])

    def exact(*x):
        return real.exact(*x) + 1j * imaginary.exact(*x)

    A = real.operator(grid)
    A.scale(1j)
    f = grid.sample(lambda *x: 1j * real.f(*x) - imaginary.f(*x))
    assert_close(fl.evaluate(A, exact), whole(f), 1e-9)
    assert_close(fl.solve(A, f, exterior=exact).at(points), exact(*points.T), 1e-8)
    assert_close(fl.solve(A, 0, exterior=2 - 3j).at(points), [2 - 3j] * 2)


def test_what_must_be_real():
    with pytest.raises(ValueError, match="alpha is complex"):
        fl.fractional_laplacian(box(1, 4), 1j)
    with pytest.raises(ValueError, match="is complex"):
        box(2, 4, fl.LevelSet(wave))
