"""`horizon=`, against its symbol, quadrature of its kernel, and sums over images."""

from functools import cache
from itertools import product

import mpmath
import numpy as np
import pytest
from oracles import (
    ADDITIVE,
    DISC,
    MULTIGRID,
    TAU,
    WORLD,
    assert_close,
    box,
    matrix_of,
    options,
    random_vec,
    rate,
    whole,
)
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.special import gamma, hyp0f1

import petsc_fraclap as fl
from petsc_fraclap.weights import Horizon

E, P, D, N = KINDS = "exterior", "periodic", "spectral-dirichlet", "spectral-neumann"
MIXES = [mix for dim in (1, 2, 3) for mix in product(KINDS, repeat=dim)]
MIXES = [MIXES[k] for k in np.random.default_rng(1).permutation(len(MIXES))]
SCHEMES = "cube", "centered"
BOUND = 0.1  # on the symbol's relative error over (h|ξ|)², as docs/operators.md gives it


def radial_constant(alpha, dim):
    """The kernel's constant times the area of the unit sphere."""
    return 2 ** (alpha + 1) * gamma((dim + alpha) / 2) / (gamma(dim / 2) * -gamma(-alpha / 2))


def diffusivity(alpha, dim, horizon):
    return radial_constant(alpha, dim) * horizon ** (2 - alpha) / (2 * dim * (2 - alpha))


def symbol(alpha, dim, horizon, xi):
    upper, lower = [1, 1 - alpha / 2], [2, 1 + dim / 2, 2 - alpha / 2]
    series = mpmath.hyper(upper, lower, -((xi * horizon) ** 2) / 4)
    return diffusivity(alpha, dim, horizon) * xi**2 * float(series)


def gaussian(*x):
    return np.exp(-3 * sum(coordinate**2 for coordinate in x))


@cache
def image_of_gaussian(alpha, dim, horizon, radius):
    """By quadrature of the kernel against the Gaussian's means over spheres."""

    def loss_over_square(r):
        mean = np.exp(-3 * r**2) * hyp0f1(dim / 2, (3 * r * radius) ** 2)
        return (1 - mean) / r**2 if r > 1e-4 else 3 - 18 * radius**2 / dim

    integral, _ = quad(loss_over_square, 0, horizon, weight="alg", wvar=(1 - alpha, 0))
    return radial_constant(alpha, dim) * gaussian(radius) * integral


def exact_image(alpha, horizon):
    def image(*x):
        radii = np.sqrt(sum(coordinate**2 for coordinate in x)).round(12)
        orders = alpha(*x) if callable(alpha) else np.full(len(radii), alpha)
        pairs = zip(orders, radii, strict=True)
        return np.array([image_of_gaussian(a, len(x), horizon, r) for a, r in pairs])

    return image


def weights_of(spacing, reach, **arguments):
    """The image of a point, on a box that holds all of it."""
    half_sides = np.multiply(spacing, np.add(reach, 1))
    grid = fl.Grid(-half_sides, half_sides, 2 * np.add(reach, 1))
    point = np.zeros(grid.shape)
    point[tuple(reach)] = 1
    return whole(fl.fractional_laplacian(grid, **arguments) * grid.sample(point)).reshape(
        grid.shape
    )


@pytest.mark.one_rank
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_continuous_symbol(dim):
    for alpha, xi in product((0.05, 1, 1.9), (0.01, 1, 15.9, 16.1, 300, 1e4)):
        ours = Horizon(2.0, dim).symbol(alpha, xi**2)
        assert ours == pytest.approx(symbol(alpha, dim, 0.5, xi), rel=1e-12)


@pytest.mark.eight_ranks
@pytest.mark.parametrize("dim, scheme", [(1, "centered"), (1, "cube"), (2, "cube"), (3, "cube")])
def test_a_wave_has_the_symbol_to_second_order(dim, scheme):
    """Both for a fixed horizon, and for one that shrinks with the cells."""
    wave_numbers = np.array([2, 1, 1][:dim])
    xi = np.pi * np.linalg.norm(wave_numbers)
    counts = np.array([24, 48]) * {1: 4, 2: 2, 3: 1}[dim]

    def error(alpha, cells, horizon):
        grid = box(dim, cells, boundary=P)
        u = grid.sample(lambda *x: np.cos(np.pi * (wave_numbers @ x)))
        A = fl.fractional_laplacian(grid, alpha, horizon=horizon, scheme=scheme)
        relative = abs(whole(A * u) / symbol(alpha, dim, horizon, xi) - whole(u)).max()
        assert relative < BOUND * (2 * xi / cells) ** 2
        return relative

    for alpha in 0.4, 1.7:
        for cells in counts:
            error(alpha, cells, 0.77)
        assert rate(counts, [error(alpha, n, 2.2 * 2 / n) for n in counts]) > 1.85


@pytest.mark.eight_ranks
@pytest.mark.parametrize("dim, counts", [(1, (64, 128, 256)), (2, (32, 64)), (3, (16, 32))])
def test_against_quadrature_with_exterior_data(dim, counts):
    image = exact_image(1.3, 0.5)
    products, solves = [], []
    for cells in counts:
        grid = box(dim, cells)
        A = fl.fractional_laplacian(grid, 1.3, horizon=0.5, scheme="centered")
        f = grid.sample(image)
        products.append(grid.norm(fl.evaluate(A, gaussian) - f, np.inf))
        solves.append(
            grid.norm(fl.solve(A, f, exterior=gaussian).u - grid.sample(gaussian), np.inf)
        )
    assert rate(counts, products) > 1.85 and products[-1] < 4 * (2 / counts[-1]) ** 2
    assert rate(counts, solves) > 1.85 and solves[-1] < 0.5 * (2 / counts[-1]) ** 2


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_variable_order_against_quadrature(scheme):
    def order(x):
        return 1.1 + 0.8 * np.sin(2 * x)

    counts = 64, 128, 256
    errors = []
    for cells in counts:
        grid = box(1, cells)
        A = fl.fractional_laplacian(grid, order, horizon=0.5, scheme=scheme)
        difference = fl.evaluate(A, gaussian) - grid.sample(exact_image(order, 0.5))
        errors.append(grid.norm(difference, np.inf))
    assert rate(counts, errors) > 1.85 and errors[-1] < 3e-4


@pytest.mark.quick_cases(12)
@pytest.mark.parametrize("seed", range(60))
def test_the_weights_on_any_cells(seed):
    """They end at the horizon, have the kernel's moments, and give about its symbol."""
    rng = np.random.default_rng(seed)
    dim = 1 + seed % 3
    alpha = rng.uniform(0.02, 1.99)
    scheme = SCHEMES[seed % 2]
    spacing = np.exp(rng.uniform(-2, 0, dim))
    horizon = spacing.max() * np.exp(rng.uniform(-1, 1.3))
    reach = (horizon / spacing).astype(int) + 2
    w = weights_of(spacing, reach, alpha=alpha, horizon=horizon, scheme=scheme)

    k = np.indices(w.shape) - reach.reshape(-1, *[1] * dim)
    z = k * spacing.reshape(-1, *[1] * dim)
    steps = abs(k).sum(axis=0)
    round_off = 1e-14 * w.max()
    assert abs(w[(np.linalg.norm(z, axis=0) >= horizon) & (steps > 1)]).max() < round_off
    assert abs(w.sum()) < 100 * round_off
    moments = [-np.sum(w * component**2) / 2 for component in z]
    assert moments == pytest.approx([diffusivity(alpha, dim, horizon)] * dim, rel=1e-9)
    assert np.fft.fftn(np.fft.ifftshift(w)).real.flat[1:].min() > 0
    assert scheme == "cube" or w[steps > 0].max() < round_off

    wave = rng.uniform(0.05, 0.55, dim) / spacing.max()
    xi = np.linalg.norm(wave)
    ours = np.sum(w * np.cos(np.tensordot(wave, z, 1)))
    assert abs(ours / symbol(alpha, dim, horizon, xi) - 1) < BOUND * (spacing.max() * xi) ** 2


@pytest.mark.eight_ranks
@pytest.mark.quick_cases(5)
@pytest.mark.parametrize("mix", MIXES, ids="x".join)
def test_every_boundary_sums_the_images(mix):
    rng = np.random.default_rng(MIXES.index(mix))
    dim = len(mix)
    cells = rng.choice([2, 3, 6, 9] if dim == 3 else [2, 5, 12, 21], dim)
    spacing = rng.uniform(0.1, 0.2, dim)
    arguments = {"alpha": 0.9, "horizon": rng.uniform(0.3, 1), "scheme": SCHEMES[rng.integers(2)]}
    reach = (arguments["horizon"] / spacing).astype(int)
    tensor = weights_of(spacing, reach, **arguments)
    for kind, count, most in zip(mix, cells, reach, strict=True):
        # The values of the unit vectors, continued beyond the box.
        units = np.eye(count - (kind in (E, D)))
        if kind == D:
            zero = np.zeros((1, count - 1))
            units = np.vstack([units, zero, -units[::-1], zero])
        elif kind == N:
            units = np.vstack([units, units[::-1]])
        elif kind == E:
            units = np.pad(units, [(0, most), (0, 0)])
        nodes = np.arange(units.shape[1])
        shifts = units[(nodes + np.arange(-most, most + 1)[:, None]) % len(units)]
        tensor = np.tensordot(tensor, shifts, axes=(0, 0))
    grid = fl.Grid(0 * spacing, cells * spacing, cells, boundary=mix)
    matrix = tensor.transpose(*range(0, 2 * dim, 2), *range(1, 2 * dim, 2)).reshape(grid.size, -1)

    A = fl.fractional_laplacian(grid, **arguments)
    x = random_vec(grid)
    assert_close(A * x, matrix @ whole(x))
    assert_close(A.getDiagonal(), np.diag(matrix))
    A.shift(0.5)
    matrix += 0.5 * np.eye(grid.size)
    assert A.norm() == pytest.approx(np.linalg.norm(matrix), rel=1e-12)
    for pc in {}, ADDITIVE, MULTIGRID:
        with options(**pc):
            assert_close(fl.solve(A, x, rtol=1e-12).u, np.linalg.solve(matrix, whole(x)), 1e-9)


@pytest.mark.eight_ranks
@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_data_is_read_only_within_the_horizon(scheme):
    def data(x, y):  # which the operator takes to zero
        return np.where(np.hypot(x, y) < 1.3, 2 + x - 3 * x * y, np.nan)

    grid = box(2, (30, 37), DISC)
    A = fl.fractional_laplacian(grid, 0.8, horizon=0.3, scheme=scheme)
    assert grid.norm(fl.evaluate(A, data), np.inf) < 1e-12
    solution = fl.solve(A, 0, exterior=data, rtol=1e-13)
    assert_close(solution.u, whole(grid.sample(data)), 1e-11)
    points = np.array([(0.31, -0.4), (0.99, 0.02), (1.1, 0.2)])
    assert_close(solution.at(points), data(*points.T), 1e-3)
    assert solution.integral() == pytest.approx(2 * np.pi, rel=1e-2)
    ((_, u),) = fl.evolve(A, data, times=[1], exterior=data)
    assert_close(u, whole(solution.u), 1e-8)


@pytest.mark.parametrize("mix", [(D,), (P, D), (E, D)], ids="x".join)
@pytest.mark.parametrize("kind", [{"horizon": 0.3}, {"axes": 0}, {"axes": -1}], ids=str)
def test_values_at_and_beyond_a_dirichlet_face(mix, kind):
    def wave(*x):
        return np.sin(np.pi * x[-1]) * (np.exp(-36 * x[0] ** 2) if mix[0] == E else 1)

    grid = box(len(mix), 64, boundary=mix)
    A = fl.fractional_laplacian(grid, 1, reaction=1, **kind)
    solution = fl.solve(A, A * grid.sample(wave) + 2, exterior=2, rtol=1e-13)
    points = np.array([(0.125, y) for y in (0.99, 1, 1.3, -1.3)])[:, -len(mix) :]
    assert_close(solution.at(points), 2 + wave(*points.T), 1e-10)


def test_the_weights_are_summed_if_one_axis_has_few_cells_in_the_horizon(monkeypatch):
    monkeypatch.setattr("petsc_fraclap.operators.variant.FEW_OFFSETS", 1000)
    grid = fl.Grid((0, 0, 0), (0.008, 0.008, 1), (8, 8, 16))
    A = fl.fractional_laplacian(grid, 1, 1 / diffusivity(1, 3, 0.07), horizon=0.07)
    assert_close(fl.evaluate(A, lambda x, y, z: 1 - z**2 / 2), np.ones(grid.size), 1e-7)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_pieces_beyond_the_horizon_are_named(scheme):
    grid = box(1, 40, fl.Box(-1, -0.4) | fl.Box(0.4, 1))
    A = fl.fractional_laplacian(grid, 1, horizon=0.3, regional=True, scheme=scheme)
    with (
        pytest.raises(fl.ConvergenceError, match="mean zero on each piece"),
        options(ksp_max_it=99),
    ):
        fl.solve(A, lambda x: x)


def test_a_sum_with_a_whole_kernel_reads_data_at_any_distance():
    def data(x):
        return 1 / (1 + x**2)

    grid = box(1, 16)
    plain = fl.fractional_laplacian(grid, 1)
    truncated = fl.fractional_laplacian(grid, 0.6, horizon=9)  # beyond the near part's cut-off
    expected = grid.sample(lambda x: (1 - x**2) * data(x) ** 2) + 2 * fl.evaluate(truncated, data)
    assert_close(fl.evaluate(plain + 2 * truncated, data), whole(expected), 1e-9)


@pytest.mark.parametrize("horizon", [4, 1e4, 1e50])
def test_beyond_the_box_it_takes_off_a_constant(horizon):
    grid = box(2, 32)
    u = grid.sample(lambda x, y: gaussian(2 * x, 2 * y))
    lost = radial_constant(0.3, 2) * horizon**-0.3 / 0.3
    expected = fl.fractional_laplacian(grid, 0.3) * u - u * lost
    A = fl.fractional_laplacian(grid, 0.3, horizon=horizon)
    assert_close(A * u, whole(expected), max((2 / 32 / horizon) ** 2, 1e-13))
    assert_close(fl.solve(A, A * u).u, whole(u), 1e-8)


def test_with_the_manuals_coefficient_it_tends_to_the_laplacian():
    horizons = np.array([0.2, 0.1, 0.05, 1e-6])
    grid = box(2, 200)
    laplacian = grid.sample(lambda x, y: (12 - 36 * (x**2 + y**2)) * gaussian(x, y))
    errors = []
    for horizon in horizons:
        A = fl.fractional_laplacian(grid, 0.7, 1 / diffusivity(0.7, 2, horizon), horizon=horizon)
        errors.append(grid.norm(fl.evaluate(A, gaussian) - laplacian, np.inf))
    assert rate(1 / horizons[:3], errors[:3]) == pytest.approx(2, abs=0.1) and errors[3] < 2e-3


def test_evolve_with_a_drift_conserves_mass():
    grid = box(2, 9, DISC)
    A = fl.fractional_laplacian(grid, 1.2, horizon=0.7, regional=True, scheme="centered")
    A.axpy(1, fl.advection(grid, (1, -2), order=1, regional=True))
    start = grid.sample(gaussian)
    ((_, u),) = fl.evolve(A, start, times=[0.4], rtol=1e-8)
    assert_close(u, expm(-0.4 * matrix_of(A)) @ whole(start), 1e-6)
    assert u.sum() == pytest.approx(start.sum(), rel=1e-12)


def test_a_periodic_problem_has_the_mean_zero():
    grid = box(2, 48, boundary=P)
    f = grid.sample(lambda x, y: np.sin(np.pi * x))
    with options(**TAU):
        solution = fl.solve(fl.fractional_laplacian(grid, 1, horizon=0.4), f)
    assert_close(solution.u, whole(f) / symbol(1, 2, 0.4, np.pi), BOUND * (np.pi / 24) ** 2)


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize("domain", [None, DISC], ids=["box", "disc"])
@pytest.mark.parametrize("alpha, horizon", list(product((1.9, 1, 0.2), (0.01, 0.1, 1))))
def test_iterations_stay_few(alpha, horizon, domain):
    A = fl.fractional_laplacian(box(2, 512, domain), alpha, horizon=horizon)
    assert fl.solve(A, lambda x, y: 1 + x).iterations <= 20


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"horizon": 0}, "horizon must be a positive distance"),
        ({"horizon": -1}, "horizon must be a positive distance"),
        ({"horizon": True}, "horizon must be a positive distance"),
        ({"horizon": 1e308}, "horizon = 1e.308 is out of all proportion"),
        ({"horizon": np.nan}, "horizon must be finite"),
        ({"horizon": (1, 2)}, "horizon must be a single number"),
        ({"horizon": np.sin}, "horizon must hold real numbers"),
        ({"alpha": 2.5}, "horizon cannot go with alpha = 2.5"),
        ({"alpha": (0, 1)}, "horizon leaves nothing of alpha = 0"),
        ({"horizon": 1e5}, "horizon = 100000 spans too many images.*periodic"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(ValueError, match=message):
        fl.fractional_laplacian(box(2, 8, boundary=P), **{"alpha": 1, "horizon": 1} | arguments)


def test_too_wide_a_collar_is_named():
    A = fl.fractional_laplacian(box(2, 8), 1, horizon=1e7)
    with pytest.raises(MemoryError, match="exterior is sampled at every node within the horizon"):
        fl.solve(A, 1, exterior=gaussian)


@pytest.mark.skipif(WORLD.size == 1, reason="needs several ranks")
def test_the_ranks_must_agree():
    with pytest.raises(ValueError, match="horizon differs between ranks"):
        fl.fractional_laplacian(box(1, 8), 1, horizon=1 + WORLD.rank)
