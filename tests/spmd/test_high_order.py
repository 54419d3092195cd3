"""`solve(..., high_order=True)`, against the closed forms of scripts/support/closed_forms.py."""

import re

import numpy as np
import pytest
from oracles import COMPLEX, DISC, L_SHAPE, WORLD, assert_close, box, options, rate, whole
from petsc4py import PETSc
from support import closed_forms, smooth_sweep

import petsc_fraclap as fl
from petsc_fraclap import gallery

full = pytest.mark.full


def corrected(grid, alpha, *arguments, **keywords):
    return fl.fractional_laplacian(grid, alpha, *arguments, boundary_correction=True, **keywords)


def error_of(solution, grid, exact):
    """The max error, which the estimate must come near."""
    error = grid.norm(solution.u - grid.sample(exact), np.inf)
    assert error / 2 < solution.error_estimate < 30 * error
    return error


def error_on(known, cells, domain=None):
    grid = box(known.dim, cells, domain or fl.LevelSet(known.level))
    solution = fl.solve(corrected(grid, known.alpha), known.load, high_order=True)
    return error_of(solution, grid, known.exact)


@pytest.mark.one_rank
@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("alpha", [0.5, 0.1, 1, 1.5, 2])
def test_the_order_on_a_disc(alpha):
    cells = [128, 256, 512]
    errors = [error_on(closed_forms.skewed_ball(alpha, 2), count) for count in cells]
    assert errors[-1] < 5e-8 and rate(cells, errors) > 3.5


@pytest.mark.eight_ranks
@pytest.mark.parametrize("dim, cells, bound", [(1, 128, 4e-5), (2, (110, 90), 5e-5)])
def test_on_every_number_of_ranks(dim, cells, bound):
    assert error_on(closed_forms.skewed_ball(0.8, dim), cells) < bound


@full
@pytest.mark.parametrize("alpha", [0.1, 0.5, 1.2, 2])
def test_an_ellipse_an_annulus_and_a_ball(alpha):
    assert error_on(closed_forms.ellipsoid(alpha, np.diag([1, 0.4]), degree=3), 512) < 3e-7
    ring = fl.Ball((0, 0), 0.95) - fl.Ball((0, 0), 0.35)
    assert error_on(closed_forms.annulus(alpha, 2, 0.35, 0.95), 512, ring) < 1.5e-6
    assert error_on(closed_forms.skewed_ball(alpha, 3), 128) < 1.5e-5


def test_three_dimensions_with_unequal_spacings():
    assert error_on(closed_forms.skewed_ball(1, 3), (56, 48, 52)) < 5e-4


def test_a_level_set_that_is_only_given_within_the_box():
    known = closed_forms.skewed_ball(0.5, 2)

    def within(x, y):
        assert max(abs(x).max(initial=0), abs(y).max(initial=0)) <= 1
        return known.level(x, y)

    nodes = np.linspace(-1, 1, 129)[1:-1]
    for phi in within, known.level(nodes[:, None], nodes):
        assert error_on(known, 128, fl.LevelSet(phi)) < 2e-5


def test_between_the_nodes_and_the_integral():
    known = closed_forms.skewed_ball(0.5, 2)
    grid = box(2, 128, fl.LevelSet(known.level))
    solution = fl.solve(corrected(grid, 0.5), known.load, exterior=3, high_order=True)
    rng = np.random.default_rng(0)
    on_ray = np.exp(2j * np.pi * rng.random(300)) * (1 - 10 ** rng.uniform(-7, 0, 300))
    points = np.c_[on_ray.real, on_ray.imag]
    assert abs(solution.at(points) - 3 - known.exact(*points.T)).max() < 3e-5
    # Only the constant mode of the load contributes.
    peak = gallery.linear_load(0.5, 2).exact(0.0, 0.0)
    assert solution.integral() == pytest.approx(np.pi * (3 + peak / 1.25), abs=2e-5)


def test_coefficients_and_the_algebra():
    known = closed_forms.skewed_ball(1.2, 2)
    grid = box(2, 96, DISC)

    def coefficient(x, y):
        return 2 + x * y

    A = corrected(grid, 1.2, coefficient)
    A.scale(-3e-40)
    load = grid.sample(lambda *x: -3e-40 * coefficient(*x) * known.load(*x))
    solution = fl.solve(A, load, high_order=True)
    assert error_of(solution, grid, known.exact) < 3e-5 and solution.residual < 1e-9


@pytest.mark.skipif(not COMPLEX, reason="needs a complex PETSc")
def test_complex_data():
    known = closed_forms.skewed_ball(1, 2)
    grid = box(2, 96, DISC)
    A = corrected(grid, 1)
    solution = fl.solve(A, lambda *x: (1 + 2j) * known.load(*x), exterior=1j, high_order=True)
    assert error_of(solution, grid, lambda *x: 1j + (1 + 2j) * known.exact(*x)) < 1e-4


def test_a_dmda():
    known = closed_forms.skewed_ball(1, 1)
    grid = fl.Grid.from_dmda(PETSc.DMDA().create([255]), -1, 1)
    solution = fl.solve(corrected(grid, 1), known.load, high_order=True)
    assert error_of(solution, grid, known.exact) < 2e-6


@pytest.mark.parametrize("solver", [{"pc_type": "jacobi"}, {"ksp_type": "gmres"}])
def test_the_users_own_solver(solver):
    with options(**solver):
        assert error_on(closed_forms.skewed_ball(1, 1), 256) < 2e-6


def test_the_manuals_recipe_for_exterior_data():
    singular = closed_forms.skewed_ball(1, 2)
    smooth = gallery.multiquadric(1, 2, 1.5)
    grid = box(2, 128, DISC)
    A = corrected(grid, 1)
    f = grid.sample(lambda *x: singular.load(*x) + smooth.f(*x))
    rest = fl.solve(A, f - fl.evaluate(A, smooth.exact), high_order=True)
    assert error_of(rest, grid, singular.exact) < 2e-5


@pytest.mark.one_rank
@pytest.mark.quick_cases(2)
@pytest.mark.parametrize("alpha", [0.5, 1.5, 0.1, 1, 2])
@pytest.mark.parametrize("reaction", [5, 0.05, 500])
def test_the_estimate_holds_with_a_reaction(alpha, reaction):
    """Constant data, which has all the terms in distance^(k alpha / 2)."""
    exact = closed_forms.with_reaction(alpha, 1, reaction)
    for cells in 32, 128, 512:
        grid = box(1, cells)
        A = corrected(grid, alpha, reaction=reaction)
        solution, _ = smooth_sweep.of_high_order(A, 1)
        before, after = (
            grid.norm(u - grid.sample(exact), np.inf) for u in (fl.solve(A, 1).u, solution.u)
        )
        assert after < 1.5 * before and after < 2 * solution.error_estimate


@pytest.mark.parametrize("place", [0.1234, 0.9634])
def test_the_estimate_sees_a_jump_in_the_load(place):
    """For alpha = 2, u is made of two parabolas."""
    grid = box(1, 200)
    solution, _ = smooth_sweep.of_high_order(corrected(grid, 2), lambda x: 1.0 * (x > place))

    def exact(x):
        return (1 - place) ** 2 * (1 + x) / 4 - np.maximum(x - place, 0) ** 2 / 2

    error_of(solution, grid, exact)


def test_the_estimate_sees_the_error_of_the_correction_itself():
    """For f = 1, u / φ is constant. But on a level set, g is only estimated."""
    grid = box(1, 32, fl.LevelSet(lambda x: abs(x) - 1))
    solution, _ = smooth_sweep.of_high_order(corrected(grid, 0.5), 1)
    error_of(solution, grid, gallery.linear_load(0.5, 1, slope=0).exact)


def test_a_problem_that_the_correction_solves_exactly_gives_no_warning():
    solution = fl.solve(corrected(box(2, 32, DISC), 1), 1, high_order=True)
    assert solution.error_estimate < 1e-8
    assert fl.solve(corrected(box(2, 32, DISC), 1), 0, high_order=True).error_estimate < 1e-300
    assert fl.solve(corrected(box(2, 32, DISC), 1), 1).error_estimate is None


@pytest.mark.eight_ranks
@pytest.mark.parametrize(
    "dim, cells, domain, reason",
    [
        (2, 40, L_SHAPE, "a corner near"),
        (2, 40, None, "a corner near"),
        (2, 6, DISC, r"only [\d.]+ cells wide.*About \d+ cells would do"),
        (1, 150, fl.Ball(-1, 0.987) | fl.Ball(1, 0.987), "a gap or a hole is only"),
        pytest.param(2, (70, 4), DISC, r"About \d\d cells would do", marks=full),
        pytest.param(2, 64, fl.Ball((0.3, 0), 1), "a corner near", marks=full),
        pytest.param(2, 64, fl.Ball((-0.3, 0), 0.6) | fl.Ball((0.3, 0), 0.6), "corner", marks=full),
        pytest.param(3, 16, fl.Box((-2, -2, -2), (2, 2, 0.5)), "an edge", marks=full),
        pytest.param(1, 2, None, "cells would do", marks=full),
    ],
)
def test_it_returns_the_corrected_solution_and_says_why(dim, cells, domain, reason):
    A = corrected(box(dim, cells, domain), 0.7)
    with pytest.warns(RuntimeWarning, match=reason):
        solution = fl.solve(A, lambda *x: np.exp(x[0]), high_order=True)
    assert_close(solution.u, whole(fl.solve(A, lambda *x: np.exp(x[0])).u))
    assert solution.error_estimate > 1e-5


@full
@pytest.mark.parametrize("cells", [32, 128])
def test_the_estimate_at_corners(cells):
    """For alpha = 2, Fourier's series gives the square's solution."""
    odd = np.pi * np.arange(1, 999, 2)[:, None] / 2

    def exact(x, y):
        decays = (np.exp(odd * (y - 1)) + np.exp(-odd * (y + 1))) / (1 + np.exp(-2 * odd))
        return (1 - x**2) / 2 - (2 / odd**3 * np.sin(odd * (x + 1)) * decays).sum(axis=0)

    grid = box(2, cells)
    error_of(smooth_sweep.of_high_order(corrected(grid, 2), 1)[0], grid, exact)


def test_the_cells_that_the_warning_names_do():
    known = closed_forms.balls(0.5, np.array([[-0.5, 0], [0.5, 0]]), [0.4, 0.4])
    domain = fl.Ball((-0.5, 0), 0.4) | fl.Ball((0.5, 0), 0.4)
    _, warning = smooth_sweep.of_high_order(corrected(box(2, 64, domain), 0.5), known.load)
    cells = int(re.search(r"a gap .* About (\d+) cells would do", warning)[1])
    assert error_on(known, cells, domain) < 3e-5


@pytest.mark.parametrize(
    "arguments, name",
    [
        ({"boundary_correction": False}, "boundary_correction=True"),
        ({"alpha": (0.5, 1)}, "several orders"),
        ({"alpha": lambda x: 1 + x / 2}, "alpha that varies"),
        ({"tempering": 1}, "tempering"),
        ({"mass": 1}, "mass"),
        ({"horizon": 1, "boundary_correction": False}, "horizon"),
        ({"scheme": "centered"}, "scheme 'centered'"),
        ({"reaction": -0.1}, "reaction that is negative"),
        ({"regional": True, "boundary_correction": False, "reaction": 1}, "regional"),
    ],
)
def test_operators_are_refused_by_name(arguments, name):
    arguments = {"alpha": 1, "boundary_correction": True} | arguments
    A = fl.fractional_laplacian(box(1, 16), **arguments)
    with pytest.raises(ValueError, match=f"high_order does not support.*{name}"):
        fl.solve(A, 1, high_order=True)


def test_bad_arguments():
    A = corrected(box(1, 16), 1)
    with pytest.raises(ValueError, match=r"high_order.*exterior data that is a callable"):
        fl.solve(A, 1, exterior=np.cos, high_order=True)
    with pytest.raises(ValueError, match="high_order"):
        fl.solve(A, 1, high_order="no")
    if WORLD.size > 1:
        with pytest.raises(ValueError, match="high_order"):
            fl.solve(A, 1, high_order=WORLD.rank == 0)


@pytest.mark.one_rank
@pytest.mark.quick_cases(4)
@pytest.mark.parametrize("seed", range(300, 333))
def test_it_never_harms_and_its_estimate_holds(seed):
    found = smooth_sweep.outcome(seed)
    assert found.error <= 1.5 * found.corrected_error
    assert found.estimate >= found.error / 2
