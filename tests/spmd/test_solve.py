"""Solves: their answers, their iterations and their failures."""

import numpy as np
import pytest
from kernels import NATIVE
from oracles import (
    ADDITIVE,
    DISC,
    L_SHAPE,
    MULTIGRID,
    TAU,
    assert_close,
    box,
    dense,
    options,
    random_vec,
    whole,
)

import petsc_fraclap as fl
from petsc_fraclap.operators.stencil import Stencil


def jump(x, y):
    return 1e4 * (x**2 + (y - 0.2) ** 2 < 0.2)


@pytest.mark.parametrize(
    "pc", [{}, TAU, ADDITIVE, {"pc_type": "mg"}, {"pc_type": "jacobi"}, {"pc_type": "none"}]
)
@pytest.mark.parametrize("method", ["cg", "gmres", "minres", "pipecg"])
def test_methods_agree_with_a_dense_solve(method, pc):
    grid = box(2, (13, 10), DISC)
    f, matrix = random_vec(grid), dense(grid, 1.3)
    with options(ksp_type=method, **pc):
        solution = fl.solve(fl.fractional_laplacian(grid, 1.3), f)
    assert_close(solution.u, np.linalg.solve(matrix, whole(f)), 1e-8)
    residual = np.linalg.norm(matrix @ whole(solution.u) - whole(f)) / f.norm()
    assert solution.residual == pytest.approx(residual, abs=1e-14)


@pytest.mark.eight_ranks
@pytest.mark.parametrize("cells", [(2,), (19,), (3, 30), (17, 6), (5, 9, 10)])
@pytest.mark.parametrize("pc", [TAU, ADDITIVE, MULTIGRID])
def test_preconditioners_are_symmetric_and_positive(cells, pc):
    grid = box(len(cells), cells, fl.Ball([0.1] * len(cells), 1))
    with options(**pc):
        A = fl.fractional_laplacian(grid, 1.8, reaction=lambda *x: 50 * x[0] ** 2)
        preconditioner = fl.create_ksp(A).getPC()
    x, y, Px, Py = (random_vec(grid, seed) for seed in range(4))
    preconditioner.apply(x, Px)
    preconditioner.apply(y, Py)
    assert x.dot(Py) == pytest.approx(y.dot(Px), rel=1e-10)
    assert x.dot(Px).real > 0


@pytest.mark.one_rank
@pytest.mark.parametrize("dim, cells", [(1, 1024), (2, 256), (2, 131), (3, 32)])
def test_iterations_on_a_box(dim, cells):
    for alpha in 0.1, 0.5, 1, 1.5, 2:
        with options(**TAU):
            solution = fl.solve(fl.fractional_laplacian(box(dim, cells), alpha), 1)
        assert solution.iterations <= 12
        assert solution.residual < 2e-10


@pytest.mark.full
@pytest.mark.one_rank
def test_iterations_for_coexistence():
    for problem in map(fl.gallery.coexistence, [0, 0.5, 0.99, 0.9999, 1]):
        assert fl.solve(problem.operator(problem.grid(512)), problem.f).iterations <= 15


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize(
    "dim, cells, domain, reaction, most",
    [
        (2, 63, DISC, 0, 20),
        (2, 66, L_SHAPE, 0, 20),
        (2, (128, 16), DISC, 0, 20),
        (3, 21, fl.Ball((0, 0, 0), 1), 0, 20),
        (2, 64, None, jump, 30),
        pytest.param(2, 257, L_SHAPE, 0, 20, marks=pytest.mark.one_rank),
        pytest.param(2, 256, DISC, jump, 30, marks=pytest.mark.one_rank),
    ],
)
def test_multigrid_iterations(dim, cells, domain, reaction, most):
    for alpha in 0.1, 1.2, 2:
        A = fl.fractional_laplacian(box(dim, cells, domain), alpha, reaction=reaction)
        with options(**MULTIGRID):
            assert fl.solve(A, 1).iterations <= most


@pytest.mark.one_rank
@pytest.mark.skipif(not NATIVE, reason="the choice depends on the kernel's speed")
@pytest.mark.parametrize(
    "cells, domain, alpha, reaction, expected",
    [
        ((512, 512), None, 2, 0, fl.TauPC),
        ((1024, 1024), None, 1, 0, fl.AdditivePC),
        ((509, 509), None, 2, 0, fl.AdditivePC),
        ((2**17,), None, 1, 0, fl.AdditivePC),
        ((128, 128), DISC, 0.1, 0, fl.TauPC),
        ((512, 512), DISC, 2, 0, fl.AdditivePC),
        ((512, 512), None, 1, jump, fl.AdditivePC),
        ((64, 64), DISC, 1.5, 0, fl.TauPC),
        ((64, 64), DISC, 6, 0, fl.TauPC),
        ((64, 64), DISC, 8, 0, fl.TauPC),
        ((256, 256), DISC, 3, 0, fl.AdditivePC),
    ],
)
def test_the_default_preconditioner_suits_the_problem(cells, domain, alpha, reaction, expected):
    A = fl.fractional_laplacian(box(len(cells), cells, domain), alpha, reaction=reaction)
    assert isinstance(fl.create_ksp(A).getPC().getPythonContext(), expected)


def test_multigrid_options_take_effect():
    A = fl.fractional_laplacian(box(2, 32, DISC), 2, prefix="in_")
    with options(in_pc_type="mg"):
        default = fl.solve(A, 1).iterations
        with options(in_mg_levels_ksp_max_it=5):
            assert fl.solve(A, 1).iterations < default
        with options(in_mg_levels_ksp_max_it=1):
            assert fl.solve(A, 1).iterations > default
        for tuning in {"in_pc_mg_levels": 2}, {"in_mg_levels_pc_type": "none"}:
            with options(**tuning):
                assert fl.solve(A, 1).iterations <= 20


@pytest.mark.parametrize("pc", [TAU, ADDITIVE, MULTIGRID])
def test_a_ksp_follows_its_mat_without_new_weights(pc, monkeypatch):
    grid = box(2, 24, DISC)
    A, f, u, matrix = (
        fl.fractional_laplacian(grid, 1.5),
        random_vec(grid),
        grid.sample(0),
        dense(grid, 1.5),
    )
    with options(**pc):
        ksp = fl.create_ksp(A)
        ksp.solve(f, u)
        monkeypatch.delattr(Stencil, "__init__")
        A.shift(1e5)
        A.scale(-2)
        expected = np.linalg.solve(-2 * (matrix + 1e5 * np.eye(grid.size)), whole(f))
        ksp.solve(f, u)
        assert ksp.getIterationNumber() <= 4
        assert_close(u, expected, 1e-9)
        assert_close(fl.solve(A, f).u, expected, 1e-9)
        A.zeroEntries()
        A.shift(4)
        assert_close(fl.solve(A, f).u, whole(f) / 4)


def test_options_win_over_arguments():
    A = fl.fractional_laplacian(box(2, 32), 1)
    with options(mine_ksp_rtol=1e-3):
        assert 1e-7 < fl.solve(A, 1, rtol=1e-12, prefix="mine_").residual < 1e-3
        assert fl.solve(A, 1, rtol=1e-12).residual < 1e-12


def test_no_convergence_gives_the_reason():
    A = fl.fractional_laplacian(box(2, 32), 1)
    with (
        options(ksp_max_it=2),
        pytest.raises(fl.ConvergenceError, match=r"DIVERGED_(MAX_)?IT.*-ksp_max_it"),
    ):
        fl.solve(A, 1)


@pytest.mark.one_rank
def test_round_off_is_not_passed_off_as_convergence():
    with pytest.raises(fl.ConvergenceError):
        fl.solve(fl.fractional_laplacian(box(1, 2048), 6), 1)


def test_negative_reactions():
    grid = box(2, 16)
    f, matrix = random_vec(grid), dense(grid, 1)

    def check(reaction):
        expected = np.linalg.solve(matrix + reaction * np.eye(grid.size), whole(f))
        assert_close(
            fl.solve(fl.fractional_laplacian(grid, 1, reaction=reaction), f).u, expected, 1e-7
        )

    check(-1)
    with pytest.raises(fl.ConvergenceError, match="-ksp_type minres"):
        check(-5)
    with options(ksp_type="minres"):
        check(-5)


def test_ball_scheme_needs_a_reaction_beyond_1d():
    grid = box(2, 12)
    with pytest.raises(ValueError, match=r"singular.*cube"):
        fl.solve(fl.fractional_laplacian(grid, 1, scheme="ball"), 1)
    expected = np.linalg.solve(dense(grid, 1, "ball") + np.eye(grid.size), np.ones(grid.size))
    A = fl.fractional_laplacian(grid, 1, reaction=1, scheme="ball")
    assert_close(fl.solve(A, 1).u, expected, 1e-9)
    assert fl.solve(fl.fractional_laplacian(box(1, 12), 1, scheme="ball"), 1).residual < 1e-10


def test_zero_data_and_bad_arguments():
    A = fl.fractional_laplacian(box(2, 8), 1)
    assert fl.solve(A, 0).u.norm() == 0
    for arguments in {"rtol": 0}, {"exterior": np.ones((7, 7))}, {"prefix": 3}:
        with pytest.raises(ValueError, match=next(iter(arguments))):
            fl.solve(A, 1, **arguments)
    with pytest.raises(ValueError, match="fractional_laplacian"):
        fl.solve(np.eye(3), 1)
