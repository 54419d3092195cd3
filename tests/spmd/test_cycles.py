"""Iterative refinement of a variable order, with a stand-in of fewer terms."""

import numpy as np
import pytest
from oracles import DISC, assert_close, box, dense, options, whole

import petsc_fraclap as fl
from petsc_fraclap.operators.fewer_terms import TOLERANCE, with_fewer_terms
from petsc_fraclap.operators.mat import context_of
from petsc_fraclap.solving import cycles, solver


def order(*x):
    return 1.05 + 0.75 * x[0]


@pytest.fixture
def progress(monkeypatch):
    """Let small problems take the cycles too, and collect what those have done."""
    found = []

    def refine(*arguments):
        found.append(cycles.refine(*arguments))
        return found[-1]

    monkeypatch.setattr(cycles, "FEWEST_UNKNOWNS", 0)
    monkeypatch.setattr(solver, "refine", refine)
    return found


def by_rows(grid):
    """The dense matrix, each row of which is that of its own order."""
    orders = whole(grid.sample(order))
    matrix = np.empty((grid.size, grid.size))
    for alpha in np.unique(orders):
        matrix[orders == alpha] = dense(grid, alpha)[orders == alpha]
    return matrix


@pytest.mark.eight_ranks
def test_the_stand_in_is_near_the_operator():
    grid = box(2, 64)
    operator = context_of(fl.fractional_laplacian(grid, order)).operator
    cheaper = with_fewer_terms(operator)
    assert len(cheaper.terms) <= 0.6 * len(operator.terms)
    # The tolerance holds frequency by frequency, so these are packets with few of them.
    for wave in 5, 20, 60:
        x = grid.sample(lambda x, y, k=wave: np.cos(k * y) * np.exp(-9 * (x**2 + y**2))).array.real
        exact, near = (grid.sample(each.matvec(x.copy())) for each in (operator, cheaper))
        assert_close(near, whole(exact), 3 * TOLERANCE)


@pytest.mark.eight_ranks
def test_the_cycles_solve_the_true_equations(progress):
    grid = box(2, (30, 12), DISC)
    A = fl.fractional_laplacian(grid, order, reaction=2)
    A.scale(-3)
    solution = fl.solve(A, 1)
    expected = np.linalg.solve(-3 * (by_rows(grid) + 2 * np.eye(grid.size)), np.ones(grid.size))
    assert_close(solution.u, expected, 1e-8)
    assert progress == [(solution.iterations, solution.residual)] and solution.residual <= 1e-10
    assert fl.solve(A, 0).u.norm() == 0


def test_the_true_operator_takes_over_from_a_failed_cycle(progress, monkeypatch):
    monkeypatch.setattr(cycles, "MOST_PER_CYCLE", 2)
    solution = fl.solve(fl.fractional_laplacian(box(1, 200), order, boundary_correction=True), 1)
    assert progress[0].residual == 1 and solution.residual < 1e-9


def test_options_and_regional_operators_get_plain_gmres(progress):
    with options(ksp_max_it=200):
        fl.solve(fl.fractional_laplacian(box(1, 200), order), 1)
    fl.solve(fl.fractional_laplacian(box(1, 200), order, regional=True, reaction=1), 1)
    assert progress == []
