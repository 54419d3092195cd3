"""`advection`, against manufactured solutions, conservation and the densities of Lévy flights."""

import numpy as np
import pytest
from oracles import DISC, WORLD, assert_close, box, matrix_of, options, random_vec, rate, whole
from petsc4py import PETSc
from scipy.linalg import expm

import petsc_fraclap as fl

E, P, D, N = "exterior", "periodic", "spectral-dirichlet", "spectral-neumann"
RING = fl.Ball((0, 0), 0.95) - fl.Ball((0.2, 0), 0.3)


def swirl(*x):
    """A velocity that enters, leaves, stands still and has a divergence."""
    return [0.3 + np.sin(2 * x[axis] - x[axis - 1] + axis) for axis in range(len(x))]


def image_of(u, velocity, conservative):
    """The drift of u, by complex steps."""

    def image(*x):
        total = 0
        for axis in range(len(x)):
            moved = [y + 1e-30j * (other == axis) for other, y in enumerate(x)]
            flux = velocity(*(moved if conservative else x))[axis] * u(*moved)
            total = total + flux.imag / 1e-30
        return total

    return image


@pytest.mark.quick_cases(4)
@pytest.mark.parametrize("conservative", [True, False])
@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize(
    "dim, domain, cells", [(2, DISC, [48, 96]), (1, None, [64, 256]), (3, None, [24, 48])]
)
def test_a_manufactured_solution_with_exterior_data(dim, domain, cells, order, conservative):
    problem = fl.gallery.gaussian(0.8, dim, width=0.8)
    errors = []

    def u(*x):
        return np.exp(-sum(y**2 for y in x) / 0.64)

    for count in cells:
        grid = box(dim, count, domain)
        A = fl.fractional_laplacian(grid, 0.8, reaction=2)
        A += fl.advection(grid, swirl, order=order, conservative=conservative)
        f = (
            grid.sample(problem.f)
            + 2 * grid.sample(u)
            + grid.sample(image_of(u, swirl, conservative))
        )
        errors.append(grid.norm(fl.solve(A, f, exterior=u).u - grid.sample(u), np.inf))
    assert rate(cells, errors) > order - 0.25
    assert errors[-1] < (0.05 if order == 1 else 5e-4)
    assert grid.norm(fl.evaluate(A, u) - f) < (0.2 if order == 1 else 5e-3)


@pytest.mark.parametrize("conservative", [True, False])
@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize("mix", [(P, P), (D, N)], ids="x".join)
def test_a_manufactured_solution_on_closed_axes(mix, order, conservative):
    def u(x, y):
        return np.sin(np.pi * x) * np.cos(np.pi * y)

    def velocity(x, y):
        return 1 + 2 * np.cos(np.pi * (x + y)), np.sin(np.pi * y) - 0.3

    cells, errors = [40, 80], []
    for count in cells:
        grid = box(2, count, boundary=mix)
        A = fl.fractional_laplacian(grid, 1, reaction=5)
        A += fl.advection(grid, velocity, order=order, conservative=conservative)
        f = (5 + np.sqrt(2) * np.pi) * grid.sample(u) + grid.sample(
            image_of(u, velocity, conservative)
        )
        errors.append(grid.norm(fl.solve(A, f).u - grid.sample(u), np.inf))
    assert rate(cells, errors) > order - 0.25


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize("conservative", [True, False])
def test_nothing_is_read_beyond_an_outflow_boundary(order, conservative):
    grid = box(2, 16, DISC)
    B = fl.advection(grid, lambda x, y: (x, y), order=order, conservative=conservative)

    def u(x, y):
        return 1 + 0 * x if order == 1 else 1 + x - 2 * y

    exact = grid.sample(image_of(u, lambda x, y: (x, y), conservative))
    assert grid.norm(B * grid.sample(u) - exact, np.inf) < 1e-12


@pytest.mark.eight_ranks
@pytest.mark.parametrize("order", [1, 3])
def test_mass_is_conserved(order):
    rough = np.random.default_rng(0).random((10, 8)) < 0.7
    for grid, regional in (
        (box(2, (11, 9), rough), True),
        (box(2, 24, RING), True),
        (box(3, (2, 3, 7), boundary=P), False),
        (box(2, 9, boundary=(N, P)), True),
    ):
        velocity = [random_vec(grid, seed) for seed, _ in enumerate(grid.shape, 1)]
        B = fl.advection(grid, velocity, order=order, regional=regional)
        assert abs((B * random_vec(grid)).sum()) < 1e-12
        B = fl.advection(grid, velocity, order=order, regional=regional, conservative=False)
        assert (B * grid.sample(1)).norm() < 1e-12


@pytest.mark.parametrize("conservative", [True, False])
@pytest.mark.parametrize("regional", [True, False])
def test_the_first_order_keeps_signs(conservative, regional):
    grid = box(2, 10, RING)
    A = fl.fractional_laplacian(grid, 0.7, scheme="centered", regional=regional)
    A += 30 * fl.advection(grid, swirl, order=1, conservative=conservative, regional=regional)
    matrix = matrix_of(A)
    assert np.linalg.inv(np.eye(grid.size) + matrix).min() > 0
    initial = grid.sample(lambda x, y: 1.0 * (x < -0.5))
    ((_, u),) = fl.evolve(A, initial, [0.01], rtol=1e-8)
    assert_close(u, expm(-0.01 * matrix) @ whole(initial), 1e-7)
    if conservative and regional:
        ((_, u),) = fl.evolve(A, initial, [5], rtol=1e-2)
        assert u.sum() == pytest.approx(initial.sum(), rel=1e-13)


@pytest.mark.eight_ranks
@pytest.mark.parametrize("boundary", [E, (P, D)], ids=str)
def test_a_dmda_has_the_same_drift(boundary):
    on_dmda = fl.Grid.from_dmda(
        PETSc.DMDA().create(sizes=(9, 11)), (-1, -1), (1, 1), boundary=boundary
    )
    results = []
    for grid in on_dmda, box(2, (10 if boundary == E else 9, 12), boundary=boundary):
        A = fl.fractional_laplacian(grid, 0.6) + 9 * fl.advection(grid, swirl)
        exterior = (lambda x, y: np.exp(-x * x - y * y)) if boundary == E else 2
        results.append(grid.gather(fl.solve(A, 1, exterior=exterior, rtol=1e-12).u))
    if WORLD.rank == 0:
        assert_close(*results, 1e-10)


WELLS = {
    "quadratic": (lambda x: -x, lambda x: 1 / (np.pi * (1 + x**2))),
    "quartic": (lambda x: -(x**3), lambda x: 1 / (np.pi * (1 - x**2 + x**4))),
}


@pytest.mark.parametrize("name", WELLS)
@pytest.mark.parametrize("order", [1, 3])
def test_the_density_in_a_well_from_its_tails(name, order):
    velocity, density = WELLS[name]
    cells, errors = [512, 2048], []
    for count in cells:
        grid = fl.Grid(-3, 3, count)
        A = fl.fractional_laplacian(grid, 1) + fl.advection(grid, velocity, order=order)
        errors.append(grid.norm(fl.solve(A, 0, exterior=density).u - grid.sample(density), np.inf))
    assert rate(cells, errors) > order - 0.2
    assert errors[-1] < (1e-2 if order == 1 else 1e-6)


@pytest.mark.parametrize("boundary, expected_rate", [(E, 1), (P, 2)])
def test_the_density_in_a_well_that_nothing_leaves(boundary, expected_rate):
    """The error is that of the box's size: long jumps are forbidden, or wrap around."""
    velocity, density = WELLS["quartic"]
    sizes, errors = [8, 16], []
    for size in sizes:
        grid = fl.Grid(-size, size, 256 * size, boundary=boundary)
        A = fl.fractional_laplacian(grid, 1, regional=True)
        A += fl.advection(grid, velocity, regional=True)
        assert A.getTransposeNullSpace() and not A.getNullSpace()
        uniform = grid.sample(1 / (grid.size * grid.spacing[0]))
        solution = fl.solve(A, -(A * uniform))
        assert solution.iterations < 40 and abs(solution.u.sum()) < 1e-6
        errors.append(grid.norm(uniform + solution.u - grid.sample(density), np.inf))
    assert rate(sizes, errors) > expected_rate - 0.1
    assert errors[-1] < 0.3 / sizes[-1] ** expected_rate


FLOWS = {"straight": lambda x, y: (1, 0.5), "circling": lambda x, y: (-y, x + 0.3)}


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize("flow", FLOWS)
@pytest.mark.parametrize("alpha, speed", [(a, s) for s in (10, 100, 1) for a in (1, 0.5, 1.5)])
def test_iterations(flow, alpha, speed):
    grid = box(2, 256, DISC)
    A = fl.fractional_laplacian(grid, alpha)
    for order, most in (1, 35), (3, 45 if alpha >= 1 and speed <= 10 else 150):
        B = speed * fl.advection(grid, FLOWS[flow], order=order)
        assert fl.solve(A + B, 1, rtol=1e-8).iterations <= most


@pytest.mark.parametrize("alpha", [1, 1.6])
def test_a_flow_into_a_trap(alpha):
    grid = box(1, 256)
    A = fl.fractional_laplacian(grid, alpha) + fl.advection(grid, lambda x: -13 * x)
    assert fl.solve(A, 1).iterations < 25


@pytest.mark.one_rank
@pytest.mark.parametrize("conservative", [True, False])
@pytest.mark.parametrize("domain", [DISC, RING, fl.Polygon([(1, 0), (0, 1), (-1, 0), (0, -1)])])
def test_nothing_grows_at_a_staircase_of_walls(domain, conservative):
    for velocity in (1, 0.4), (-0.3, 1):
        B = fl.advection(box(2, 17, domain), velocity, conservative=conservative, regional=True)
        assert np.linalg.eigvals(matrix_of(B)).real.min() > -1e-2


@pytest.mark.parametrize("order", [1, 3])
def test_nothing_crosses_a_neumann_face_where_the_flow_stands_still(order):
    """With alpha = 2, the steady density is exp(∫ b)."""
    cells, errors = [32, 64], []
    for count in cells:
        grid = box(1, count, boundary=N)
        A = fl.fractional_laplacian(grid, 2)
        A += fl.advection(grid, lambda x: np.cos(np.pi * x / 2), order=order)
        exact = grid.sample(lambda x: np.exp(2 / np.pi * np.sin(np.pi * x / 2)))
        uniform = grid.sample(exact.sum() / count)
        errors.append(grid.norm(uniform + fl.solve(A, -(A * uniform)).u - exact, np.inf))
    assert rate(cells, errors) > min(order, 2) - 0.1
    # The diffusion b h / 2 of order 1 changes log u by up to h / 4, and u is below 2.
    assert errors[-1] < (grid.spacing[0] / 2 if order == 1 else 1e-3)


def test_a_subtracted_drift_multiplies_but_is_not_solved_with():
    grid = box(1, 16)
    A, B = fl.fractional_laplacian(grid, 0.7), fl.advection(grid, 1)
    assert_close(matrix_of(A - B), matrix_of(A) - matrix_of(B))
    for use in fl.create_ksp, lambda C: fl.solve(C, 1), lambda C: fl.evolve(C, 1, [1]):
        with pytest.raises(ValueError, match="-velocity"):
            use(A - B)
    assert_close(fl.solve(B - A - 2 * B, -1).u, whole(fl.solve(A + B, 1).u), 1e-8)


@pytest.mark.parametrize(
    "grid, jumps, drift",
    [
        ((0, 1e5, 200, E), {"alpha": 1.5, "coefficient": 1e-12}, {"velocity": 1e-12}),
        (
            (-1, 1, 33, D),
            {"alpha": 2},
            {"velocity": lambda x: 30 * np.sin(np.pi * x), "conservative": False, "order": 1},
        ),
        (
            (-1, 1, 512, P),
            {"alpha": 0.3, "reaction": 1},
            {"velocity": lambda x: -30 * x, "conservative": False},
        ),
        (
            (-1, 1, 512, E),
            {"alpha": 0.7, "reaction": 1, "regional": True},
            {"velocity": 1000, "conservative": False, "regional": True},
        ),
    ],
    ids=["small units", "a zero pivot", "out of a seam", "out of a wall"],
)
def test_the_default_solves_what_is_hard_for_multigrid(grid, jumps, drift):
    grid = fl.Grid(*grid[:3], boundary=grid[3])
    A = fl.fractional_laplacian(grid, **jumps) + fl.advection(grid, **drift)
    f = grid.sample(lambda x: 1 + np.sin(x) / 2)
    assert_close(fl.solve(A, f).u, np.linalg.solve(matrix_of(A), whole(f)), 1e-6)


def test_the_transposed_solve():
    grid = box(2, 32, DISC)
    A = fl.fractional_laplacian(grid, 1, coefficient=lambda x, y: 2 + x) + 20 * fl.advection(
        grid, swirl
    )
    ksp, f, u, image = fl.create_ksp(A), random_vec(grid), grid.sample(0), grid.sample(0)
    ksp.pc.apply(f, image)
    ksp.pc.applyTranspose(grid.sample(1), u)
    assert u.dot(f) == pytest.approx(image.sum(), rel=1e-10)
    ksp.solveTranspose(f, u)
    A.multTranspose(u, image)
    assert_close(image, whole(f), 1e-7)


def test_a_drift_without_jumps():
    grid = box(1, 200)
    B = fl.advection(grid, 2)
    B.shift(1)
    with options(ksp_rtol=1e-12):
        solution = fl.solve(B, 0, exterior=lambda x: np.exp(-x / 2))
    assert_close(solution.u, whole(grid.sample(lambda x: np.exp(-x / 2))), 1e-7)


def test_the_correction_gains_with_a_weak_drift_and_refuses_others():
    def solution(cells, is_on, speed=0.1, **arguments):
        grid = box(1, cells)
        A = fl.fractional_laplacian(grid, 1.5, boundary_correction=is_on)
        return fl.solve(A + fl.advection(grid, speed, **arguments), 1, rtol=1e-8).at([-0.5, 0.5])

    exact = 2 * solution(8192, False) - solution(4096, False)
    assert abs(solution(64, True) - exact).max() < abs(solution(64, False) - exact).max() / 20
    with pytest.raises(PETSc.Error, match=r"boundary_correction.*advection.*Péclet"):
        solution(64, True, speed=10)
    with pytest.raises(PETSc.Error, match=r"boundary_correction.*order=1"):
        solution(64, True, order=1)


def floating(**arguments):
    grid = box(2, 8, boundary=P)
    return fl.fractional_laplacian(grid, 1) + fl.advection(grid, swirl, **arguments)


@pytest.mark.parametrize(
    "mistake, message",
    [
        (lambda grid: fl.advection(grid, 1), "2 components"),
        (lambda grid: fl.advection(grid, (1, 2, 3)), "2 components"),
        (lambda grid: fl.advection(grid, lambda x, y: x), "2 components"),
        (lambda grid: fl.advection(grid, lambda x: (x, x)), "takes the arguments"),
        (lambda grid: fl.advection(grid, lambda x, y: (x, [1, 2])), "one value per point"),
        (lambda grid: fl.advection(grid, lambda x, y: (x, np.where(x > 0.5, np.nan, 0))), "NaN"),
        (lambda grid: fl.advection(grid, (1, 1j)), "complex"),
        (lambda grid: fl.advection(grid, (1, 1e308)), "overflows"),
        (lambda grid: fl.advection(grid, (1, 1), order=2), "order must be 1 or 3"),
        (lambda grid: fl.advection(grid, (1, 1), regional="no"), "regional"),
        (lambda grid: fl.advection(None, (1, 1)), "grid must be"),
        (lambda grid: fl.solve(floating(), 1), "mean"),
        (lambda grid: fl.solve(floating(conservative=False), 0), "add a reaction"),
        (lambda grid: fl.solve(fl.advection(grid, (1, 1)), 1, high_order=True), "high_order"),
        (
            lambda grid: fl.solve(fl.advection(grid, (1, 1)).transpose(), 1, exterior=1),
            "transposed",
        ),
    ],
)
def test_mistakes(mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake(box(2, 8))
