"""Data on all of space, against closed forms."""

import numpy as np
import pytest
from oracles import DISC, assert_close, box, rate, whole

import petsc_fraclap as fl
from petsc_fraclap import gallery


@pytest.mark.eight_ranks
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_constants_are_exact(dim):
    grid = box(dim, 7, fl.Ball([0] * dim, 0.9))
    assert_close(fl.solve(fl.fractional_laplacian(grid, 0.3), 0, exterior=1).u, np.ones(grid.size))
    A = fl.fractional_laplacian(grid, (0, 1), (2, 1), reaction=3)
    assert_close(fl.solve(A, 10, exterior=2).u, np.full(grid.size, 2))


@pytest.mark.parametrize(
    "dim", [1, 2, pytest.param(3, marks=[pytest.mark.one_rank, pytest.mark.full])]
)
def test_constants_as_callables(dim):
    grid = box(dim, 3)  # on three ranks, one owns nothing
    solution = fl.solve(fl.fractional_laplacian(grid, (0.1, 1.5)), 0, exterior=lambda *x: 1)
    assert_close(solution.u, np.ones(grid.size), 1e-10)


def test_the_poisson_kernel():
    grid = box(1, 64)
    A = fl.fractional_laplacian(grid, 1)
    u = fl.solve(A, lambda x: (1 - x**2) / (1 + x**2) ** 2, exterior=lambda x: 1 / (1 + x**2)).u
    assert_close(u, whole(grid.sample(lambda x: 1 / (1 + x**2))), 1e-10)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize(
    "alpha, power, cells",
    [(1, 0.5, (24, 31)), (0.1, 0.05, 24), (1.7, -0.6, 24), (2, 1, 24), (3, 0.3, 24), (0.5, 1, 200)],
)
def test_slowly_decaying_and_growing_data_in_2d(alpha, power, cells):
    problem = gallery.multiquadric(alpha, dim=2, power=power, reaction=1)
    grid = box(2, cells, DISC)
    A = problem.operator(grid)
    assert_close(fl.evaluate(A, problem.exact), whole(grid.sample(problem.f)), 1e-9)
    u = fl.solve(A, problem.f, exterior=problem.exterior, rtol=1e-13).u
    assert problem.error(grid, u, np.inf) < 1e-9


@pytest.mark.one_rank
@pytest.mark.full
def test_3d_off_centre():
    problem = gallery.multiquadric(0.8, dim=3, power=0.4)
    grid = fl.Grid((0, -1, 0.5), (1, 1, 2), (10, 20, 16))
    assert_close(
        fl.evaluate(problem.operator(grid), problem.exact), whole(grid.sample(problem.f)), 1e-9
    )


@pytest.mark.full
def test_a_small_bump_far_away_is_found():
    problem, grid = gallery.gaussian(1, dim=2, width=0.1), box(2, 64)
    image = fl.evaluate(problem.operator(grid), lambda x, y: problem.exact(x - 7, y - 3))
    assert_close(image, whole(grid.sample(lambda x, y: problem.f(x - 7, y - 3))), 1e-7)


def test_compactly_supported_data_converges_at_its_smoothness():
    problem, cells = gallery.bump(1, dim=1, power=4), [16, 32, 64]
    errors = []
    for grid in (fl.Grid(-0.5, 0.5, n) for n in cells):
        u = fl.solve(problem.operator(grid), problem.f, exterior=problem.exact, rtol=1e-14).u
        errors.append(problem.error(grid, u, np.inf))
    assert rate(cells, errors) > 3.8
    assert errors[-1] < 1e-8


def test_different_limits_and_data_undefined_inside():
    grid = box(1, 64)
    A = fl.fractional_laplacian(grid, 1)
    A.scale(2)
    u = fl.solve(
        A,
        lambda x: 2 * x / (1 + x**2),
        exterior=lambda x: np.where(abs(x) > 0.99, np.arctan(x), np.nan),
    ).u
    assert_close(u, whole(grid.sample(np.arctan)), 1e-9)


@pytest.mark.parametrize("data", [lambda x, y: x, lambda x, y: x**2 + y**2, lambda x, y: np.exp(x)])
def test_data_that_grows_too_fast(data):
    with pytest.raises(ValueError, match="exterior grows too fast"):
        fl.solve(fl.fractional_laplacian(box(2, 16), (1, 1.5)), 0, exterior=data)


@pytest.mark.full
def test_unresolved_far_data_is_reported():
    A = fl.fractional_laplacian(box(1, 16), 0.1)
    with pytest.warns(RuntimeWarning, match="only known to about"):
        fl.evaluate(A, np.cos)


@pytest.mark.one_rank
@pytest.mark.quick_cases(6)
@pytest.mark.parametrize("seed", range(40))
def test_evaluate_on_random_boxes(seed):
    """Their spacings are no powers of two, so their nodes are symmetric only to round-off."""
    rng = np.random.default_rng(seed)
    dim = 3 if seed % 10 == 9 else 2
    problem = gallery.multiquadric(rng.uniform(0.2, 1.9), dim, 1)
    grid = fl.Grid(-rng.uniform(0.5, 1, dim), rng.uniform(0.5, 1, dim), rng.integers(24, 33, dim))
    if seed == 0:
        grid = box(2, 30)
    image = fl.evaluate(fl.fractional_laplacian(grid, problem.alpha), problem.exact)
    assert_close(image, whole(grid.sample(problem.f)), 1e-10)
