"""`Solution.from_vec`, `solution.integral` and `solution.plot`."""

import numpy as np
import pytest
from oracles import DISC, WORLD, assert_close, box, rate
from scipy.integrate import quad
from scipy.special import beta

import petsc_fraclap as fl
from petsc_fraclap import gallery


def corrected(grid, alpha, **keywords):
    return fl.fractional_laplacian(grid, alpha, boundary_correction=True, **keywords)


def moment(alpha, dim):
    """∫ (1 + x) u for f = 1 + x in the unit ball, where u = (a + b x) (1 - r²)^s."""
    s = alpha / 2
    exact = gallery.linear_load(alpha, dim).exact
    a = exact(*np.zeros(dim))
    b = 2 * (exact(0.5, *np.zeros(dim - 1)) / 0.75**s - a)
    half_surface = {1: 1, 2: np.pi, 3: 2 * np.pi}[dim]
    return half_surface * (a * beta(dim / 2, s + 1) + b * beta(dim / 2 + 1, s + 1) / dim)


@pytest.mark.eight_ranks
@pytest.mark.quick_cases(2)
@pytest.mark.parametrize("dim, cells", [(2, 128), (3, 64)])
@pytest.mark.parametrize("alpha", [0.5, 0.1, 1, 1.5, 2])
def test_the_integral_of_a_corrected_solution(dim, cells, alpha):
    grid = box(dim, cells, fl.Ball((0,) * dim, 1))
    solution = fl.solve(corrected(grid, alpha), lambda *x: 1 + x[0])
    found = solution.integral(lambda *x: 1 + x[0])
    assert found == pytest.approx(moment(alpha, dim), rel=1e-4)


@pytest.mark.eight_ranks
@pytest.mark.parametrize("alpha", [0.1, 0.5, 2])
def test_the_integral_on_a_line(alpha):
    """A corrected solution's own error shows in 1D, where it does not average out."""
    A = corrected(box(1, 128), alpha)
    torsion = gallery.linear_load(alpha, 1, slope=0).exact
    for load, high_order in (lambda x: 1 + x, False), (np.exp, True):
        expected, _ = quad(lambda x, f=load: f(x) * torsion(x), -1, 1)  # by symmetry of A
        found = fl.solve(A, load, high_order=high_order).integral()
        assert found == pytest.approx(expected, rel=2e-6)


@pytest.mark.parametrize("dim, order", [(1, 4.5), (2, 3.3)])
def test_the_order_of_the_rule(dim, order):
    exact = gallery.linear_load(0.6, dim).exact
    cells = [24, 48, 96, 192]
    errors = []
    for count in cells:
        grid = fl.Grid((-1.13,) * dim, (1.06,) * dim, count, domain=fl.Ball((0,) * dim, 1))
        solution = fl.Solution.from_vec(corrected(grid, 0.6), grid.sample(exact))
        errors.append(abs(solution.integral(lambda *x: 1 + x[0]) - moment(0.6, dim)))
    assert errors[-1] < 1e-6 and rate(cells, errors) > order


def test_the_torsion_of_a_square():
    """For alpha = 2, it is Saint-Venant's series."""
    odd = np.arange(1, 99, 2)
    exact = 4 / 3 * (1 - 192 / np.pi**5 * np.sum(np.tanh(odd * np.pi / 2) / odd**5))
    assert fl.solve(corrected(box(2, 128), 2), 1).integral() == pytest.approx(exact, rel=1e-4)


@pytest.mark.parametrize("correct", [False, True])
def test_the_integral_with_exterior_data(correct):
    problem = gallery.multiquadric(1, 1, 1)
    A = problem.operator(problem.grid(128), boundary_correction=correct)
    solution = fl.solve(A, problem.f, exterior=problem.exterior)
    assert solution.integral() == pytest.approx(quad(problem.exact, -1, 1)[0], rel=1e-4)


@pytest.mark.eight_ranks
def test_a_smooth_integrand_on_a_box_with_its_edges():
    grid = box(3, (16, 9, 12), fl.Box((-2, -0.83, -1), (0.7, 1, 2)))
    ones = fl.Solution.from_vec(corrected(grid, 1), grid.sample(300), exterior=300)
    expected = 300 * (0.7**4 - 1) / 4 * 1.83 * 2 / 3
    assert ones.integral(lambda x, y, z: x**3 * z**2) == pytest.approx(expected, rel=1e-11)


def test_the_integral_of_a_regional_solution_and_on_a_mask():
    grid = fl.Grid(-1 / 32, 1 + 1 / 32, 17)  # whose unknowns' cells are (0, 1)
    A = fl.fractional_laplacian(grid, 1, regional=True, reaction=2)
    assert fl.solve(A, lambda x: 4 * x).integral() == pytest.approx(1, rel=1e-9)
    mask = np.zeros((7, 7), bool)
    mask[1:4, 2:4] = True
    grid = box(2, 8, mask)
    ones = fl.Solution.from_vec(fl.fractional_laplacian(grid, 1), grid.sample(1))
    assert ones.integral(2) == pytest.approx(2 * 6 / 16)


def test_from_vec_gives_what_solve_does():
    grid = box(2, 24, DISC)
    A = corrected(grid, 0.7)
    solved = fl.solve(A, 1, exterior=lambda x, y: 1 / (2 + x**2 + y**2))
    wrapped = fl.Solution.from_vec(A, solved.u, exterior=solved)
    points = [[0.3, 0.1], [0.99, 0], [2, 2]]
    expected = [*solved.at(points), solved.integral()]
    solved.u.set(0)  # it has been copied
    assert_close([*wrapped.at(points), wrapped.integral()], expected)
    assert (wrapped.iterations, wrapped.error_estimate) == (0, None)


def test_bad_arguments():
    grid = box(1, 16)
    A = corrected(grid, 1)
    for u in box(1, 8).sample(1), np.ones(15), grid.sample(1) * np.nan:
        with pytest.raises(ValueError, match=r"\bu\b"):
            fl.Solution.from_vec(A, u)
    with pytest.raises(ValueError, match="weight"):
        fl.solve(A, 1).integral("x")
    with pytest.raises(ValueError, match=r"Solution\.from_vec"):
        fl.Solution(grid.sample(1), 0, 0.0).integral()


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("dim", [2, 1, 3])
def test_plot(dim):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    ax = figure.subplots()
    grid = box(dim, 8)
    solution = fl.Solution.from_vec(corrected(grid, 1), grid.sample(lambda *x: 2 + x[0]))
    drawn = solution.plot(ax)
    with pytest.raises(ValueError, match="ax"):
        solution.plot("left")
    if WORLD.rank > 0:
        assert drawn is None
        return
    assert drawn is ax
    values = ax.lines[0].get_ydata() if dim == 1 else ax.images[0].get_array()
    assert np.nanmax(values) == 2.75
