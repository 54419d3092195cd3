"""`solution.at`, against closed forms."""

import numpy as np
import pytest
from oracles import DISC, L_SHAPE, assert_close, box

import petsc_fraclap as fl
from petsc_fraclap import gallery


def random_points(dim, count=1500):
    """Half of them within a few cells of the unit sphere."""
    rng = np.random.default_rng(0)
    points = rng.uniform(-1.1, 1.1, (count, dim))
    rim = points[::2]
    rim *= (1 - 10 ** rng.uniform(-7, -1, (len(rim), 1))) / np.linalg.norm(rim, axis=1)[:, None]
    return points


@pytest.mark.parametrize("correct", [False, True])
def test_a_constant_stays_constant(correct):
    A = fl.fractional_laplacian(box(1, 64), 1, boundary_correction=correct)
    for data in 300, lambda x: 300:
        assert_close(fl.solve(A, 0, exterior=data).at([0.51, 0.9, 0.99, 1, 1.51]), [300] * 5, 1e-9)


@pytest.mark.eight_ranks
@pytest.mark.parametrize("dim, cells", [(1, 50), (2, 40), (3, 14)])
@pytest.mark.parametrize("alpha", [0.5, 1.5])
def test_corrected_solutions_keep_their_accuracy_up_to_the_boundary(dim, cells, alpha):
    problem, points = gallery.linear_load(alpha, dim), random_points(dim, 400)
    solution = fl.solve(
        problem.operator(grid := problem.grid(cells), boundary_correction=True), problem.f
    )
    error = abs(solution.at(points) - problem.exact(*points.T)).max()
    assert error < 3 * problem.error(grid, solution.u, np.inf)


def test_a_corrected_solution_with_exterior_data():
    singular, smooth, grid = (
        gallery.linear_load(1, 2),
        gallery.multiquadric(1, 2, 0.5),
        box(2, 48, DISC),
    )
    A = fl.fractional_laplacian(grid, 1, boundary_correction=True)
    solution = fl.solve(A, lambda *x: singular.f(*x) + smooth.f(*x), exterior=smooth.exact)

    def exact(*x):
        return singular.exact(*x) + smooth.exact(*x)

    error = abs(solution.at(points := random_points(2)) - exact(*points.T)).max()
    assert error < 3 * grid.norm(solution.u - grid.sample(exact), np.inf)


@pytest.mark.parametrize("dim, domain", [(1, None), (2, None), (2, L_SHAPE)])
def test_smooth_solutions_stay_spectral(dim, domain):
    problem, points = gallery.multiquadric(1.2, dim, power=0.7), random_points(dim)
    A = problem.operator(grid := box(dim, 32, domain))
    solution = fl.solve(A, problem.f, exterior=problem.exact, rtol=1e-13)
    assert problem.error(grid, solution.u, np.inf) < 1e-10
    assert abs(solution.at(points) - problem.exact(*points.T)).max() < 1e-8


@pytest.mark.parametrize("correct", [False, True])
def test_nodes_the_boundary_and_the_outside(correct):
    grid = box(2, 12, L_SHAPE)
    A = fl.fractional_laplacian(grid, 1, boundary_correction=correct)

    def data(x, y):
        closed = (abs(x) <= 1) & (abs(y) <= 1) & ((x <= 0) | (y <= 0))
        return np.where(closed, np.nan, np.exp(-x * x - y * y))

    solution = fl.solve(A, 1, exterior=data)
    nodes = np.vstack(A.getComm().tompi4py().allgather(grid.coordinates))
    assert_close(solution.u, solution.at(nodes), 1e-8)
    points = np.array([(0.5, 0.5), (0, 0), (0.3, 0), (-1, 0.2), (3, -1)])
    assert_close(solution.at(points), np.exp(-(points**2).sum(axis=1)))
    assert solution.at(np.empty((0, 2))).shape == (0,)


def test_mistakes_are_named():
    solution = fl.solve(fl.fractional_laplacian(box(2, 6), 1), 1)
    for points in [0.1, 0.2], [(0, np.nan)], [(0, 0, 0)]:
        with pytest.raises(ValueError, match="points must"):
            solution.at(points)
    with pytest.raises(ValueError, match=r"Solution\.from_vec"):
        fl.Solution(solution.u, 1, 0.0).at([(0, 0)])


def test_nothing_is_singular_where_the_coefficient_is_zero():
    grid = box(2, 32, DISC)
    A = fl.fractional_laplacian(
        grid, 1.5, lambda x, y: 1.0 * (x > 0), reaction=1, boundary_correction=True
    )
    solution = fl.solve(A, 1)
    assert_close(solution.at([(-0.97, 0), (-0.999, 0), (-0.7, 0.71)]), np.ones(3), 1e-7)
    near, nearer = solution.at([(1 - 1e-4, 0), (1 - 1e-6, 0)]).real
    assert near / nearer == pytest.approx(100**0.75, rel=1e-2)
