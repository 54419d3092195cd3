"""`solve` returns what was asked for, at any scale, or raises."""

import numpy as np
import pytest
from oracles import DISC, assert_close, box, dense, options, real_only, whole
from petsc4py import PETSc

import petsc_fraclap as fl


@pytest.fixture(scope="module")
def system():
    grid = box(2, 24, DISC)
    return (
        grid,
        fl.fractional_laplacian(grid, 1.5),
        np.linalg.solve(dense(grid, 1.5), np.ones(grid.size)),
    )


@pytest.mark.parametrize("method", ["cg", "symmlq", "gmres", "minres", "bcgs"])
def test_the_result_scales_with_the_load(system, method):
    grid, A, expected = system
    for size in 1e-250, 1e-60, 1e-30, 1e-9, -1e30, 1e250:
        with options(ksp_type=method):
            solution = fl.solve(A, size)
        assert_close(whole(solution.u) / size, expected, 1e-8)
        assert 0 < solution.residual < 1e-7
        assert grid.norm(solution.u) / abs(size) == pytest.approx(np.linalg.norm(expected) / 12)


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_the_result_scales_with_the_coefficient_and_the_exterior(system, size):
    grid, A, expected = system
    assert_close(
        whole(fl.solve(fl.fractional_laplacian(grid, 1.5, size), 1).u) * size, expected, 1e-8
    )
    plain, scaled = (
        whole(fl.solve(A, 0, exterior=lambda x, y, s=s: s * np.exp(-x * x - y * y)).u)
        for s in (1, size)
    )
    assert_close(scaled / size, plain, 1e-8)


def test_a_solution_too_large_for_doubles(system):
    with pytest.raises(ValueError, match="overflows"):
        fl.solve(fl.fractional_laplacian(system[0], 1.5, 1e-100), 1e250)


@pytest.mark.parametrize(
    "method, reaction", [pytest.param("stcg", -20, marks=real_only), ("preonly", 0)]
)
def test_stopping_short_is_no_success(system, method, reaction):
    A = fl.fractional_laplacian(system[0], 1.5, reaction=reaction)
    for rtol in 1e-10, 1e-3:
        with options(ksp_type=method), pytest.raises(fl.ConvergenceError, match="-ksp_type"):
            fl.solve(A, 1, rtol=rtol)


def test_an_exact_preconditioner_needs_no_iteration():
    with options(ksp_type="preonly"):
        assert fl.solve(fl.fractional_laplacian(box(2, 8), 0, 2), 1).u.max()[1] == pytest.approx(
            0.5
        )


def test_the_users_choices_are_honoured(system):
    grid, A, _ = system
    for size in 1, 1e-100:
        with options(ksp_atol=0.1 * size):
            assert 1e-3 < fl.solve(A, size).residual * np.sqrt(grid.size) < 0.1
    for fixed in (
        {"ksp_norm_type": "none", "ksp_type": "richardson"},
        {"ksp_convergence_test": "skip"},
    ):
        with options(ksp_max_it=2, **fixed):
            assert fl.solve(A, 1).iterations == 2


@pytest.mark.one_rank
def test_a_chosen_norm_is_the_one_that_is_judged():
    problem = fl.gallery.linear_load(4, 1)
    A = problem.operator(grid := problem.grid(4096))
    with options(ksp_type="gmres"), pytest.raises(fl.ConvergenceError, match="double precision"):
        fl.solve(A, problem.f, rtol=1e-6)
    with options(ksp_type="gmres", ksp_norm_type="preconditioned"):
        solution = fl.solve(A, problem.f, rtol=1e-6)
    assert problem.error(grid, solution.u) < 0.1 * grid.norm(solution.u)


@pytest.mark.parametrize("low, high", [(0.4, 1.8), pytest.param(0.1, 2, marks=pytest.mark.full)])
def test_an_order_that_jumps_on_a_fine_grid(low, high):
    """Against a dense solve on coarser grids, whose error falls like h."""

    def order(x):
        return np.where(x > 0, high, low)

    coarse = []
    for cells in 256, 512:
        grid = box(1, cells)
        is_high = whole(grid.sample(lambda x: x > 0))[:, None] > 0
        matrix = np.where(is_high, dense(grid, high), dense(grid, low))
        coarse.append(np.linalg.solve(matrix, np.ones(cells - 1))[3 * cells // 4 - 1])
    solution = fl.solve(fl.fractional_laplacian(box(1, 16384), order), 1)
    assert solution.iterations < 100 and solution.residual < 1e-6
    assert solution.at([[0.5]])[0] == pytest.approx(2 * coarse[1] - coarse[0], abs=3e-4)


def test_the_advice_for_a_coefficient_of_zero():
    A = fl.fractional_laplacian(box(1, 32), 1, lambda x: 1.0 * (x > 0))
    with (
        options(ksp_max_it=60),
        pytest.raises(fl.ConvergenceError, match="16 of its rows are zero"),
    ):
        fl.solve(A, 1)


@pytest.mark.parametrize("method", ["cg", "gmres", "minres", "bcgs", "preonly"])
@pytest.mark.parametrize("arguments", [{}, {"reaction": -3}, {"coefficient": lambda x: 2 + x}])
def test_no_advice_names_the_method_in_use(method, arguments):
    A = fl.fractional_laplacian(box(1, 32), 1, **arguments)
    with options(ksp_type=method, ksp_max_it=1), pytest.raises(fl.ConvergenceError) as caught:
        fl.solve(A, 1)
    assert f"ksp_type {method}" not in str(caught.value)


@pytest.fixture(scope="module")
def far_jump():
    return fl.fractional_laplacian(
        box(1, 512), lambda x: np.where(x < 0.1, 1, 4), scheme="centered"
    )


def test_an_order_that_jumps_far(far_jump):
    solution = fl.solve(far_jump, 1)
    assert solution.iterations < 1000
    assert solution.u.max()[1] == pytest.approx(0.78987589, abs=1e-6)


@pytest.mark.parametrize(
    "chosen, cause",
    [
        ({"ksp_type": "bcgs"}, "tested only the preconditioned residual"),
        ({"ksp_gmres_restart": 10, "ksp_max_it": 40}, "raise -ksp_max_it or -ksp_gmres_restart"),
        ({"ksp_type": "preonly"}, "-ksp_type gmres"),
    ],
)
def test_no_advice_accepts_a_large_residual(far_jump, chosen, cause):
    with options(**chosen), pytest.raises(fl.ConvergenceError, match=cause) as caught:
        fl.solve(far_jump, 1)
    assert "loosen" not in str(caught.value) and "accept" not in str(caught.value)


def test_no_error_without_an_exact_solution():
    problem = fl.gallery.coexistence(0.5)
    grid = problem.grid(4)
    with pytest.raises(ValueError, match="no known exact solution"):
        problem.error(grid, grid.sample(0))


def test_rows_that_sum_to_zero_are_named():
    grid = box(1, 32, boundary="periodic")
    root = grid.sample(lambda x: 2 + np.sin(np.pi * x))
    A = fl.fractional_laplacian(grid, 1)
    K = A.copy()
    K.diagonalScale(root, root)
    K.setDiagonal(-root * (A * root), PETSc.InsertMode.ADD_VALUES)
    with pytest.raises(fl.ConvergenceError, match="rows sums to zero"), options(ksp_max_it=99):
        fl.solve(K, 1)
