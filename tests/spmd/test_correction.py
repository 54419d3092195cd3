"""The boundary correction, always on solutions other than its own φ."""

import numpy as np
import pytest
from accuracy import SHAPES, gains, max_error
from mpi4py import MPI
from oracles import DISC, MULTIGRID, TAU, WORLD, assert_close, box, options, rate, whole

import petsc_fraclap as fl
from petsc_fraclap import gallery

one_rank = pytest.mark.one_rank


def corrected(grid, alpha, *coefficient, **arguments):
    return fl.fractional_laplacian(grid, alpha, *coefficient, boundary_correction=True, **arguments)


def as_array(A):
    columns, (unit, column) = [], A.createVecs()
    for index in range(A.getSize()[0]):
        unit.array[:] = np.arange(*unit.getOwnershipRange()) == index
        A.mult(unit, column)
        columns.append(whole(column))
    return np.array(columns)


@one_rank
@pytest.mark.parametrize("alpha", [0.5, 1, 1.5])
@pytest.mark.parametrize("name", ["disc, Ball", "disc, skewed level set"])
def test_gain_and_order_on_the_disc(name, alpha):
    cells = [64, 128, 256]
    errors = [max_error(SHAPES[name], alpha, n, True) for n in cells]
    assert max_error(SHAPES[name], alpha, 256, False) > 40 * errors[-1]
    assert rate(cells, errors) > 0.8 + alpha / 2


@one_rank
@pytest.mark.parametrize("alpha", [0.5, 1, 1.5])
@pytest.mark.parametrize("name", ["ellipse, skewed level set", "disc, signed distance"])
def test_gain_on_level_sets(name, alpha):
    assert gains(SHAPES[name], alpha, 256)[0] > 300


@pytest.mark.parametrize("dim, cells", [(1, 128), (2, 48), (3, 32)])
@pytest.mark.parametrize("is_level_set", [False, True])
def test_gain_in_every_dimension_with_a_reaction(dim, cells, is_level_set):
    problem = gallery.linear_load(1, dim)
    level_set = fl.LevelSet(lambda *x: (sum(c**2 for c in x) - 1) * (2 + x[-1] / 2))
    grid = box(dim, cells, level_set if is_level_set else problem.domain)
    errors = []
    for correct in False, True:
        A = fl.fractional_laplacian(
            grid, 1, 3, reaction=lambda *x: x[0] ** 2, boundary_correction=correct
        )
        u = fl.solve(A, lambda *x: 3 * problem.f(*x) + x[0] ** 2 * problem.exact(*x)).u
        errors.append(problem.error(grid, u, np.inf))
    assert errors[0] > 20 * errors[1]


@pytest.mark.eight_ranks
def test_any_rank_count_gives_the_same_diagonal():
    ellipse = fl.LevelSet(lambda x, y: ((x - 0.3) ** 2 / 0.4 + y**2 - 1) * np.exp(y / 4))
    for cells, domain in (48, ellipse), ((4, 9), None):
        diagonals = [
            corrected(box(2, cells, domain, comm=comm), 1.2).getDiagonal()
            for comm in (WORLD, MPI.COMM_SELF)
        ]
        assert_close(diagonals[0], diagonals[1].array_r, 1e-8)


@one_rank
def test_reference_values():
    A = corrected(box(1, 1024), 1)
    assert np.linalg.eigvalsh(as_array(A))[0] == pytest.approx(1.1577738837, abs=3e-5)
    grid = box(2, 256)
    centre = grid.interpolate(fl.solve(corrected(grid, 1), 1).u, [(0, 0)])
    assert centre == pytest.approx(0.699710, abs=5e-5)


@one_rank
@pytest.mark.parametrize("seed", range(8))
def test_symmetric_positive_definite(seed):
    rng = np.random.default_rng(seed)
    center, radius = rng.uniform(-0.1, 0.1, 2), rng.uniform(0.8, 0.9)
    level_set = fl.LevelSet(lambda x, y: (x - center[0]) ** 2 + (y - center[1]) ** 2 - radius**2)
    domain = [None, fl.Ball(center, radius), level_set, level_set][seed % 4]
    matrix = as_array(
        corrected(box(2, rng.integers(20, 26, 2), domain), min(2, rng.uniform(0, 2.4)))
    )
    assert_close(matrix, matrix.T)
    assert np.linalg.eigvalsh(matrix)[0] > 0


@pytest.mark.parametrize("alpha", [0.5, 2])
@pytest.mark.parametrize("pc", [TAU, MULTIGRID])
def test_a_node_almost_on_the_boundary(alpha, pc):
    cells, problem = 64, gallery.linear_load(alpha, 2)
    radius = 0.75 + 1e-10 * 2 / cells
    for domain in fl.Ball((0, 0), radius), fl.LevelSet(lambda x, y: np.hypot(x, y) - radius):
        grid = box(2, cells, domain)
        assert grid.size == box(2, cells, fl.Ball((0, 0), 0.75)).size + 4
        exact = grid.sample(lambda x, y: radius**alpha * problem.exact(x / radius, y / radius))
        with options(**pc):
            on, off = (
                fl.solve(A, lambda x, y: 1 + x / radius)
                for A in (corrected(grid, alpha), fl.fractional_laplacian(grid, alpha))
            )
        assert grid.norm(off.u - exact, np.inf) > 20 * grid.norm(on.u - exact, np.inf)
        assert on.iterations <= 1.5 * off.iterations + 3


@one_rank
@pytest.mark.parametrize(
    "alphas, coefficients", [((0.5, 1.5), (1, 0.5)), ((0, 0.3, 0.6), (1, 1, 0.1))]
)
def test_mixed_orders_against_a_fine_uncorrected_solution(alphas, coefficients):
    def solution(cells, correct):
        grid = box(1, cells)
        A = fl.fractional_laplacian(grid, alphas, coefficients, boundary_correction=correct)
        return grid.gather(fl.solve(A, lambda x: 1 + x, rtol=1e-7).u)

    reference = solution(2**15, False)[2**9 - 1 :: 2**9]
    off, on = (abs(solution(64, correct) - reference).max() for correct in (False, True))
    assert off > 10 * on


def test_exterior_data():
    singular, smooth = gallery.linear_load(1, 2), gallery.multiquadric(1, 2, power=0.5)
    grid = box(2, 64, DISC)
    for f, data in (lambda *x: 0, 5), (smooth.f, smooth.exact):
        exact = grid.sample(singular.exact) + grid.sample(data)
        off, on = (
            grid.norm(
                fl.solve(A, grid.sample(singular.f) + grid.sample(f), exterior=data).u - exact,
                np.inf,
            )
            for A in (fl.fractional_laplacian(grid, 1), corrected(grid, 1))
        )
        assert off > 40 * on


@pytest.mark.parametrize("alpha", [1.7, 2])
def test_a_level_set_with_a_pole_inside(alpha):
    domain = fl.LevelSet(lambda x, y: np.log(np.hypot(x, y) + 1e-300))
    grid, problem = (
        fl.Grid((-1.1, -1.1), (1.1, 1.1), 64, domain=domain),
        gallery.linear_load(alpha, 2),
    )
    assert problem.error(grid, fl.solve(corrected(grid, alpha), problem.f).u, np.inf) < 1e-3


@pytest.mark.parametrize(
    "domain, arguments, message",
    [
        (np.ones((47, 47), bool), {}, "boolean mask"),
        (None, {"alpha": 3}, "alpha = 3"),
        (None, {"scheme": "ball"}, "scheme 'ball'"),
        (fl.LevelSet(lambda x, y: (x**2 + y**2 - 0.8) ** 3), {}, r"distance\^3"),
        (fl.LevelSet(lambda x, y: np.sign(x**2 + y**2 - 0.8)), {}, r"distance\^0"),
        (DISC & fl.LevelSet(lambda x, y: x**3), {}, r"distance\^3"),
    ],
)
def test_refusals(domain, arguments, message):
    with pytest.raises(ValueError, match=f"boundary_correction does not support .*{message}"):
        corrected(box(2, 48, domain), **{"alpha": 1} | arguments)
