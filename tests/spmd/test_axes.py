"""`axes=`, against quadrature of its symbol and closed forms."""

from itertools import combinations, product

import numpy as np
import pytest
from oracles import (
    ADDITIVE,
    COMPLEX,
    DISC,
    MULTIGRID,
    TAU,
    assert_close,
    box,
    options,
    random_vec,
    rate,
    whole,
)
from scipy.linalg import expm
from scipy.special import gamma, hyp1f1, hyp2f1
from test_boundaries import KINDS, D, E, N, P, matrix_on, power

import petsc_fraclap as fl

CASES = [
    (mix, axes)
    for dim in (1, 2, 3)
    for mix in product(KINDS, repeat=dim)
    for count in range(1, max(dim, 2))
    for axes in combinations(range(dim), count)
]
CASES = [CASES[k] for k in np.random.default_rng(0).permutation(len(CASES))[:60]]
ON_BOXES = [((E, E), (0,)), ((E,), (0,)), ((E,) * 3, (1,)), ((E,) * 3, (0, 2)), ((E,) * 3, (1, 2))]


@pytest.mark.eight_ranks
@pytest.mark.quick_cases(6)
@pytest.mark.parametrize("mix, axes", ON_BOXES[:2] + CASES + ON_BOXES[2:], ids=str)
def test_every_boundary_against_its_dense_matrix(mix, axes):
    rng = np.random.default_rng(len(str((mix, axes))))
    cells = rng.choice([2, 3, 6, 7] if len(mix) == 3 else [3, 9, 20], len(mix))
    grid = fl.Grid(0 * cells, cells * rng.uniform(0.1, 0.2, len(mix)), cells, boundary=mix)
    x = random_vec(grid)
    for scheme in "cube", "centered":
        A = fl.fractional_laplacian(grid, 0.7, axes=axes, scheme=scheme)
        matrix = matrix_on(grid, mix, power(0.7), scheme, axes)
        assert_close(A * x, matrix @ whole(x))
        assert_close(A.getDiagonal(), np.diag(matrix))
    for pc in {}, TAU, ADDITIVE, MULTIGRID:
        with options(**pc):
            solution = fl.solve(A + 0.5, x, rtol=1e-12)
        assert_close(solution.u, np.linalg.solve(matrix + 0.5 * np.eye(grid.size), whole(x)), 1e-9)

    A.axpy(2, fl.fractional_laplacian(grid, 1.6, axes=-1))
    matrix += 2 * matrix_on(grid, mix, power(1.6), "cube", [len(mix) - 1])
    assert_close(A * x, matrix @ whole(x))


def test_a_sum_takes_one_product():
    grid = box(3, 6)
    A, B, C = (fl.fractional_laplacian(grid, 0.5 + axis / 2, axes=axis) for axis in range(3))
    total = A + 2 * B - C + fl.fractional_laplacian(grid, 1, horizon=0.8)
    (only,) = total.getPythonContext().operator.coupling._group_terms
    assert len(only.stencil.symbol.powers) == 4


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("alpha", [0.6, 1.5])
def test_the_closed_form_on_the_disc(alpha):
    counts = 64, 128, 256, 512
    errors = []
    for cells in counts:
        grid = box(2, cells, DISC)
        A, B = (fl.fractional_laplacian(grid, alpha, axes=axis) for axis in (0, 1))
        solution = fl.solve(A + B, 2 * gamma(1 + alpha))
        exact = grid.sample(lambda x, y: (1 - x**2 - y**2) ** (alpha / 2))
        errors.append(grid.norm(solution.u - exact))
    # The nodes next to the boundary err by h^(α/2), and the others by h.
    assert rate(counts, errors) > min(1, (1 + alpha) / 2) - 0.1 and errors[-1] < 0.01


@pytest.mark.eight_ranks
@pytest.mark.quick_cases(4)
@pytest.mark.parametrize(
    "dim, axes", [(2, (0,)), (2, (1,)), (3, (1,)), (3, (0, 2)), (3, (0,)), (3, (1, 2)), (3, (0, 1))]
)
def test_data_on_all_of_space(dim, axes):
    """It decays slowly along the axes, and jumps across them."""
    alpha, m = 0.7, len(axes)

    def parts(x):
        across = sum((1 + axis) * x[axis] for axis in range(dim) if axis not in axes)
        width = 1.5 + 0.5 * np.sign(np.sin(3 * across + 1))
        return sum((x[axis] - 0.2) ** 2 for axis in axes) / width**2, width, across

    def u(*x):
        squares, _, across = parts(x)
        return across + (1 + squares) ** ((alpha - m) / 2)

    def image(*x):
        squares, width, _ = parts(x)
        constant = (2 / width) ** alpha * gamma((m + alpha) / 2) / gamma((m - alpha) / 2)
        return constant * (1 + squares) ** (-(alpha + m) / 2)

    grid = box(dim, [20 if axis in axes else 4 for axis in range(dim)])
    A = fl.fractional_laplacian(grid, alpha, axes=axes)
    assert_close(fl.evaluate(A, u), whole(grid.sample(image)), 1e-8)
    if m == 1:
        assert_close(fl.solve(A, image, exterior=u).u, whole(grid.sample(u)), 1e-8)


@pytest.mark.parametrize("scheme, tolerance", [("cube", 1e-9), ("centered", 1e-2)])
def test_layers_of_their_own_order_with_diffusion_across(scheme, tolerance):
    def order(x, y):
        return 1.1 + 0.5 * y

    def u(x, y):
        return np.exp(-(x**2) - y**2)

    def image(x, y):
        s = order(x, y) / 2
        along = 4**s * gamma(0.5 + s) / gamma(0.5) * hyp1f1(0.5 + s, 0.5, -(x**2))
        return along * np.exp(-(y**2)) + 0.1 * (2 - 4 * y**2) * u(x, y)

    grid = box(2, (20, 24), DISC)
    A = fl.fractional_laplacian(grid, order, axes=0, scheme=scheme)
    A += fl.fractional_laplacian(grid, 2, 0.1, axes=1, scheme=scheme)
    solution = fl.solve(A, image, exterior=u, rtol=1e-12)
    assert_close(solution.u, whole(grid.sample(u)), tolerance)
    assert solution.at([(0.33, 0.41)])[0] == pytest.approx(u(0.33, 0.41), abs=tolerance)


@pytest.mark.parametrize(
    "data",
    [lambda x, y: np.exp(20 * y), lambda x, y: np.sqrt(1 - y**2), lambda x, y: 1.0 * (y > 0)],
    ids=["growing", "ending", "jumping"],
)
def test_data_is_read_only_along_the_axes(data):
    grid = fl.Grid((-1e-4, -1), (1e-4, 1), 8)
    solution = fl.solve(fl.fractional_laplacian(grid, 1, axes=0), 0, exterior=data, rtol=1e-13)
    assert_close(solution.u, whole(grid.sample(data)), 1e-10)


def test_each_line_has_its_own_growth():
    def exponent(y):
        return 0.06 + 0.05 * y

    def image(x, y):
        q = exponent(y)
        constant = 2**0.3 * gamma(0.15 - q) * gamma(0.65) / (gamma(-q) * gamma(0.5))
        return constant * hyp2f1(0.65, 0.15 - q, 0.5, -(x**2))

    grid = box(2, (24, 6))
    A = fl.fractional_laplacian(grid, 0.3, axes=0)
    result = fl.evaluate(A, lambda x, y: (1 + x**2) ** exponent(y))
    assert_close(result, whole(grid.sample(image)), 1e-9)
    with pytest.raises(ValueError, match="grows too fast"):
        fl.evaluate(A, lambda x, y: np.where(y > 0, (1 + x**2) ** 0.1, 1e-15 * abs(x)))


def test_a_reflecting_axis_beside_a_periodic_one_conserves_mass():
    grid = box(2, 16, boundary=(E, P))
    A = fl.fractional_laplacian(grid, 0.7, axes=0, regional=True)
    A += fl.fractional_laplacian(grid, 1.5, axes=1)
    solution = fl.solve(A, lambda x, y: x**3 + np.cos(np.pi * y))
    assert abs(solution.u.sum()) < 1e-12 and abs(solution.integral()) < 1e-12
    with pytest.raises(ValueError, match="the mean must be zero"):
        fl.solve(A, 1)


def test_a_reflecting_axis_beside_an_absorbing_one():
    grid = box(2, 16)
    A = fl.fractional_laplacian(grid, 0.7, axes=0, regional=True)
    A += fl.fractional_laplacian(grid, 2, axes=1, scheme="centered")
    solution = fl.solve(A, 2)  # 1 - y², on cells that end half a cell short of the box in x
    assert_close(solution.at([(0.8, 0.3), (0.93, 0.3)]), [0.91] * 2, 1e-3)
    assert solution.integral() == pytest.approx(4 / 3 * 15 / 8, rel=1e-9)


def test_lines_that_miss_the_obstacle_are_named():
    grid = box(2, 12, fl.Box((-1, -1), (1, 1)) - fl.Ball((0, 0), 0.4), boundary=P)
    with pytest.raises(fl.ConvergenceError, match="each line or plane"), options(ksp_max_it=99):
        fl.solve(fl.fractional_laplacian(grid, 1, axes=0), 1)


def test_nothing_rings_across_the_lines():
    grid = box(2, (64, 8))
    solution = fl.solve(fl.fractional_laplacian(grid, 2, axes=0, scheme="centered"), 2)
    assert_close(solution.at([(0.3, 0.1), (0.3, 0.62), (0.3, 0.95)]), [0.91] * 3, 1e-4)


@pytest.mark.parametrize("mix", [(P, P), (N, D), (P, D, N)], ids="x".join)
def test_one_transform_solves(mix):
    grid = box(len(mix), 6, boundary=mix)
    x = random_vec(grid)
    for reaction in 1e-3, -0.7:
        A = fl.fractional_laplacian(grid, 1.2, axes=0, reaction=reaction)
        matrix = matrix_on(grid, mix, power(1.2), "cube", [0]) + reaction * np.eye(grid.size)
        solution = fl.solve(A, x)
        assert solution.iterations == 1
        assert_close(solution.u, np.linalg.solve(matrix, whole(x)), 1e-10)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("mix", [(P, E), (E, E), (N, P)], ids="x".join)
def test_evolve(mix):
    grid = box(2, 8, boundary=mix)
    x = random_vec(grid)
    factor = 1 + 1j if COMPLEX else 1
    A = factor * fl.fractional_laplacian(grid, 1.2, axes=0)
    ((_, u),) = fl.evolve(A, x, times=[0.3], rtol=1e-8)
    matrix = factor * matrix_on(grid, mix, power(1.2), "cube", [0])
    assert_close(u, expm(-0.3 * matrix) @ whole(x), 1e-6)


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize("first, second", [(0.5, 1.5), (1.9, 0.2), (1, 2), (0.3, 0.3), (1.8, 1.7)])
def test_iterations_stay_few_on_a_box(first, second):
    grid = box(2, 512)
    A = fl.fractional_laplacian(grid, first, axes=0) + fl.fractional_laplacian(grid, second, axes=1)
    assert fl.solve(A, lambda x, y: 1 + x).iterations <= 15


@pytest.mark.parametrize("orders", [{0: 1.2, 1: 1.8}, {1: 1.5}], ids=str)
def test_multigrid_follows_the_stronger_axis(orders):
    grid = box(2, 96, DISC)
    A = fl.advection(grid, lambda x, y: (30 * (1 - y), 30 * x), order=1)
    for axis, alpha in orders.items():
        A += fl.fractional_laplacian(grid, alpha, axes=axis)
    assert fl.solve(A, 1).iterations <= 30


def test_coefficients_that_vary_keep_the_orders_apart():
    grid = box(2, 128)
    A = fl.fractional_laplacian(grid, 0.5, lambda x, y: 2 + np.sin(3 * x + y), axes=0)
    assert fl.solve(A + fl.fractional_laplacian(grid, 1.5, axes=1), 1).iterations <= 20


@pytest.mark.parametrize("mix, regional", [((P, E), False), ((N, N), False), ((E, E), True)])
def test_lines_that_float_are_refused(mix, regional):
    A = fl.fractional_laplacian(box(2, 8, boundary=mix), 1, axes=0, regional=regional)
    with pytest.raises(ValueError, match=r"axes nothing couples the nodes along axis 1.*reaction"):
        fl.solve(A, lambda x, y: np.sin(np.pi * x))


@pytest.mark.parametrize(
    "axes, message",
    [
        (2, r"axes must be numbers of this grid's axes \(0, 1\), not 2"),
        (-3, "axes must be numbers"),
        (0.5, "axes must be numbers"),
        ((True, False), "axes must be numbers"),
        ((1, -1), "axes must name each axis only once"),
        ((), "axes must be a number or a flat, non-empty sequence"),
        ("x", "axes must hold real numbers"),
    ],
)
def test_refusals(axes, message):
    with pytest.raises(ValueError, match=message):
        fl.fractional_laplacian(box(2, 8), 1, axes=axes)


def test_all_axes_and_an_infinite_horizon_are_the_plain_operator():
    grid = box(2, 8, DISC)
    x = random_vec(grid)
    A = fl.fractional_laplacian(grid, 1, boundary_correction=True)
    B = fl.fractional_laplacian(grid, 1, boundary_correction=True, axes={1, 0}, horizon=np.inf)
    assert (A * x).equal(B * x)
