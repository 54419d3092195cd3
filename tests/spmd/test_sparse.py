"""Sums with assembled matrices, against dense ones."""

import numpy as np
import pytest
import scipy.sparse as sp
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
    random_vec,
    whole,
)
from petsc4py import PETSc
from scipy.linalg import eigh, expm

import petsc_fraclap as fl
from petsc_fraclap.operators.mat import addition

Structure = PETSc.Mat.Structure


def assembled(like, matrix):
    """The AIJ Mat with the layout of another."""
    start, stop = like.getOwnershipRange()
    rows = sp.csr_matrix(matrix[start:stop])
    arrays = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    return PETSc.Mat().createAIJ(like.getSizes(), csr=arrays, comm=like.getComm())


def scattered(size, seed):
    rng = np.random.default_rng(seed)
    values = rng.standard_normal((size, size)) + COMPLEX * 1j * rng.standard_normal((size, size))
    return (values if COMPLEX else values.real) * (rng.random((size, size)) < 3 / size)


def neighbours(grid):
    """The matrix with a 1 for each pair of adjacent unknowns."""
    points = np.vstack(WORLD.allgather(grid.coordinates)) / grid.spacing
    return sp.csr_matrix(abs(abs(points[:, None] - points).sum(axis=2) - 1) < 1e-6, dtype=float)


def check(A, matrix, grid):
    x = random_vec(grid)
    y = x.copy()
    assert_close(A * x, matrix @ whole(x))
    A.multTranspose(x, y)
    assert_close(y, matrix.T @ whole(x))
    A.multHermitian(x, y)
    assert_close(y, matrix.conj().T @ whole(x))
    assert_close(A.getDiagonal(), np.diag(matrix))
    kinds = PETSc.NormType
    for kind, name in (kinds.FROBENIUS, "fro"), (kinds.INFINITY, np.inf), (kinds.N1, 1):
        assert A.norm(kind) == pytest.approx(np.linalg.norm(matrix, name), rel=1e-11)
    assert A.isSymmetricKnown()[1] == np.allclose(matrix, matrix.T) or not A.isSymmetricKnown()[0]


def dmda_grid():
    return fl.Grid.from_dmda(PETSc.DMDA().create(sizes=(8, 9)), (-1, -1), (1, 1))


GRIDS = {
    "disc": lambda: box(2, (9, 7), DISC),
    "line": lambda: box(1, 6),
    "cube": lambda: box(3, (3, 5, 4)),
    "dmda": dmda_grid,
}


@pytest.mark.eight_ranks
@pytest.mark.parametrize("structure", [None, Structure.SUBSET, Structure.SAME, Structure.UNKNOWN])
@pytest.mark.parametrize("name", GRIDS)
def test_axpy(name, structure):
    grid = GRIDS[name]()
    A, matrix = fl.fractional_laplacian(grid, 1.3), dense(grid, 1.3)
    context = A.getPythonContext()
    for seed, amount in enumerate([0.7 + 0.2j if COMPLEX else 0.7, 1.0]):
        entries = scattered(grid.size, seed)
        S = assembled(A, entries)
        A.axpy(amount, S, structure)
        matrix = matrix + amount * entries
        check(A, matrix, grid)
        start, stop = S.getOwnershipRange()  # and S can still be read
        np.testing.assert_array_equal(S.getValuesCSR()[2], sp.csr_matrix(entries[start:stop]).data)
    assert A.getPythonContext() is context


def test_axpy_without_the_compiled_module(monkeypatch):
    monkeypatch.setattr(addition, "compiled_module", lambda: None)
    grid = box(1, 9)
    A, entries = fl.fractional_laplacian(grid, 1.3), scattered(8, 0)
    check(A - assembled(A, entries), dense(grid, 1.3) - entries, grid)


@pytest.mark.eight_ranks
@pytest.mark.parametrize("name", GRIDS)
def test_the_rest_of_the_algebra(name):
    grid = GRIDS[name]()
    entries, left, right = scattered(grid.size, 1), random_vec(grid, 1), random_vec(grid, 2)
    A = fl.fractional_laplacian(grid, 0.8)
    S = assembled(A, entries)
    A, matrix = A + S, dense(grid, 0.8) + entries
    A.scale(-2)
    A.shift(3)
    A.diagonalScale(left, right)
    matrix = whole(left)[:, None] * (3 * np.eye(grid.size) - 2 * matrix) * whole(right)
    check(A, matrix, grid)
    A = A + fl.fractional_laplacian(grid, 1.5) - S
    A.transpose()
    A.conjugate()
    matrix = (matrix + dense(grid, 1.5) - entries).conj().T
    A.setDiagonal(left)
    np.fill_diagonal(matrix, whole(left))
    A.zeroRowsColumns([1], 2)
    matrix[1], matrix[:, 1], matrix[1, 1] = 0, 0, 2
    check(A.copy(), matrix, grid)

    chosen = np.arange(*A.getOwnershipRange(), dtype=PETSc.IntType)[::-2]
    rows = PETSc.IS().createGeneral(chosen)
    part, kept = A.createSubMatrix(rows, rows), np.concatenate(WORLD.allgather(chosen))
    x = part.createVecRight()
    x.array[:] = chosen
    assert_close(part * x, matrix[np.ix_(kept, kept)] @ kept)
    A.zeroEntries()
    assert (A * left).norm() == 0


def local_terms(grid):
    """A mass matrix, an even and an uneven stiffness, and centred differences for a drift."""
    links, h = neighbours(grid), grid.spacing[0]
    x = np.concatenate(WORLD.allgather(grid.coordinates[:, 0]))
    identity = sp.eye(grid.size)
    conductive = sp.diags(1.0 + 99 * (x > 0))
    uneven = conductive @ links @ conductive
    return {
        "mass": 30 * (identity / 2 + links / 8),
        "stiffness": (4 * identity - links) / h**2,
        "uneven": (sp.diags(uneven.sum(axis=1).A1) - uneven) / h**2,
        "drift": 20 * (links @ sp.diags(x) - sp.diags(x) @ links) / (2 * h**2),
    }


@pytest.mark.parametrize("name", ["mass", "stiffness", "uneven", "drift"])
def test_solves(name):
    grid = box(2, 32, DISC)
    entries = local_terms(grid)[name].toarray()
    A, f = fl.fractional_laplacian(grid, 1.2), random_vec(grid)
    A = A + assembled(A, entries)
    expected = np.linalg.solve(dense(grid, 1.2) + entries, whole(f))
    assert fl.create_ksp(A).getType() == ("gmres" if name == "drift" else "cg")
    assert fl.solve(A, f).iterations <= 60
    for pc in {}, TAU, ADDITIVE, MULTIGRID, {"pc_type": "bjacobi"}:
        with options(**pc):
            assert_close(fl.solve(A, f).u, expected, 1e-7)
    assert_close(fl.solve(-A, f).u, -expected, 1e-7)
    if COMPLEX:
        assert_close(fl.solve(1j * A, f).u, expected / 1j, 1e-7)


def test_the_default_solves_with_a_biharmonic_stencil():
    grid = box(2, 32)
    stiffness = local_terms(grid)["stiffness"].toarray()
    entries = 1e-3 * stiffness @ stiffness
    A, f = fl.fractional_laplacian(grid, 0.8), random_vec(grid)
    expected = np.linalg.solve(dense(grid, 0.8) + entries, whole(f))
    assert_close(fl.solve(A + assembled(A, entries), f).u, expected, 1e-7)


def test_exterior_data_and_evolve():
    grid = box(2, 10, DISC)
    plain, entries = fl.fractional_laplacian(grid, 1.2), local_terms(grid)["mass"].toarray()
    A, matrix = plain + assembled(plain, entries), dense(grid, 1.2) + entries
    expected = np.linalg.solve(matrix, 1 + 2 * dense(grid, 1.2).sum(axis=1))
    assert_close(fl.solve(A, 1, exterior=2).u, expected, 1e-9)
    ((_, u),) = fl.evolve(A, 1, [0.05], rtol=1e-8)
    assert_close(u, expm(-0.05 * matrix).sum(axis=1), 1e-7)


def test_shift_invert_with_a_mass_matrix():
    SLEPc = pytest.importorskip("slepc4py.SLEPc")
    grid = box(2, 12, DISC)
    A, mass = fl.fractional_laplacian(grid, 1.5), local_terms(grid)["mass"].toarray() / 30
    values = eigh(dense(grid, 1.5), mass, eigvals_only=True)
    ours = {f"st_{name}": value for name, value in TAU.items()}
    with options(st_type="sinvert", st_ksp_type="minres", st_ksp_rtol=1e-11, **ours):
        solver = SLEPc.EPS().create()
        solver.setOperators(A, assembled(A, mass))
        solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
        solver.setTarget(values[3] - 0.05)
        solver.setFromOptions()
        solver.solve()
    assert solver.getEigenvalue(0) == pytest.approx(values[3], rel=1e-7)


def test_ts_with_one_assembled_jacobian():
    grid = box(2, 10, DISC)
    A, entries = fl.fractional_laplacian(grid, 1.2), local_terms(grid)["drift"].toarray() / 20
    S = assembled(A, entries)

    def implicit(ts, t, u, rate, residual):
        A.multAdd(u, rate, residual)

    def jacobian(ts, t, u, rate, shift, J, P):
        A.copy(J)
        J.shift(shift)

    ts = PETSc.TS().create()
    ts.setIFunction(implicit, grid.sample(0))
    ts.setIJacobian(jacobian, A.copy())
    ts.setRHSFunction(lambda ts, t, u, f: S.mult(u, f), grid.sample(0))
    ts.setRHSJacobian(lambda ts, t, u, J, P: S.copy(J), S.copy())
    settings = {"ts_type": "beuler", "ts_dt": 0.1, "ts_max_steps": 3, "ksp_rtol": 1e-12}
    with options(**settings, **TAU, snes_type="ksponly"):
        ts.setFromOptions()
        u = grid.sample(1)
        ts.solve(u)
    step = np.linalg.inv(np.eye(grid.size) + 0.1 * (dense(grid, 1.2) - entries))
    assert_close(u, np.linalg.matrix_power(step, 3).sum(axis=1), 1e-9)


def test_mistakes_leave_the_mat_as_it_was():
    grid = box(2, 9)
    A = fl.fractional_laplacian(grid, 1)
    identity = np.eye(grid.size)
    spoilt = identity.copy()
    spoilt[3, 4] = np.nan
    mistakes = {
        "NaN or infinite": lambda: A.axpy(1, assembled(A, spoilt)),
        "add that to ours": lambda: assembled(A, identity) + A,
        "convert it": lambda: A.axpy(1, assembled(A, identity).convert("dense")),
        "no entries": lambda: A.setValue(0, 0, 1, addv=True),
    }
    if WORLD.size == 1:  # where the sizes alone would not tell
        mistakes["order of a DMDA"] = lambda: A + PETSc.DMDA().create(sizes=(8, 8)).createMat()
    for message, mistake in mistakes.items():
        with pytest.raises((PETSc.Error, ValueError)) as error:
            mistake()
        assert message in f"{error.value} {error.value.__cause__}"
        check(A, dense(grid, 1), grid)
