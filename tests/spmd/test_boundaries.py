"""Periodic and spectral axes, against dense matrices and closed forms."""

from functools import reduce
from itertools import product

import mpmath
import numpy as np
import pytest
from launching import ROOT
from oracles import (
    ADDITIVE,
    COMPLEX,
    MULTIGRID,
    TAU,
    WORLD,
    assert_close,
    box,
    options,
    random_vec,
    rate,
    whole,
    write,
)
from petsc4py import PETSc
from scipy.linalg import expm
from scipy.special import gamma, hyp2f1

import petsc_fraclap as fl

E, P, D, N = KINDS = "exterior", "periodic", "spectral-dirichlet", "spectral-neumann"
MIXES = [mix for dim in (1, 2, 3) for mix in product(KINDS, repeat=dim) if set(mix) != {E}]
MIXES = [MIXES[k] for k in np.random.default_rng(0).permutation(len(MIXES))]
SQUARE = fl.Box((-1, -1), (1, 1))
OBSTACLE = SQUARE - fl.Ball((0.1, 0), 0.4)


def modes(kind, cells):
    """Angles, and for each a function of the node, such that Σ v vᴴ is the identity."""
    if kind == E:  # Gauss's rule for the integral over all angles, graded towards 0
        ends = np.pi / 4 * np.concatenate([[0], 3.0 ** np.arange(-22, 0), [1, 2, 3, 4]])
        nodes, areas = np.polynomial.legendre.leggauss(max(14, cells))
        halves = np.diff(ends)[:, None] / 2
        angles = (ends[:-1, None] + halves * (1 + nodes)).ravel()
        waves = np.exp(1j * np.outer(np.arange(cells - 1), angles))
        return angles, waves * np.sqrt((halves * areas).ravel() / np.pi)
    if kind == P:
        angles = 2 * np.pi * np.fft.fftfreq(cells)
        waves = np.exp(1j * np.outer(np.arange(cells), angles))
    elif kind == D:
        angles = np.pi * np.arange(1, cells) / cells
        waves = np.sin(np.outer(np.arange(1, cells), angles))
    else:
        angles = np.pi * np.arange(cells) / cells
        waves = np.cos(np.outer(np.arange(cells) + 0.5, angles))
    return angles, waves / np.linalg.norm(waves, axis=0)


def matrix_on(grid, mix, symbol, scheme="cube", along=(0, 1, 2)):
    """The matrix of a function of |ξ|² along some axes, in the order of the grid's Vecs."""
    cells = [n + (kind in (E, D)) for n, kind in zip(grid.shape, mix, strict=True)]
    axes = [modes(kind, count) for kind, count in zip(mix, cells, strict=True)]
    squares = [
        ((2 * np.sin(angles / 2) if scheme == "centered" else angles) / h) ** 2
        for (angles, _), h in zip(axes, grid.spacing, strict=True)
    ]
    squares = [square * (axis in along) for axis, square in enumerate(squares)]
    tensor = symbol(reduce(np.add.outer, squares))
    for _, waves in axes:
        tensor = np.tensordot(tensor, (waves[:, None] * waves.conj()).real, axes=(0, 2))
    index = [whole(grid.sample(1.0 * i)).astype(int) for i in np.indices(grid.shape)]
    return tensor[tuple(i[side] for i in index for side in (np.s_[:, None], np.s_[None]))]


def power(alpha):
    return lambda squares: squares ** (alpha / 2)


def awkward_grid(mix, **arguments):
    rng = np.random.default_rng(MIXES.index(mix))
    sizes = {1: [2, 37, 64, 75], 2: [2, 3, 9, 20, 37], 3: [2, 3, 6, 7, 10]}[len(mix)]
    cells = rng.choice(sizes, len(mix))
    lower = rng.uniform(-1, 0, len(mix))
    upper = lower + cells * rng.uniform(0.1, 0.2, len(mix))
    return fl.Grid(lower, upper, cells, boundary=mix, **arguments)


@pytest.mark.eight_ranks
@pytest.mark.quick_cases(24)
@pytest.mark.parametrize("mix", MIXES, ids="x".join)
def test_every_mix_against_its_dense_matrix(mix):
    grid = awkward_grid(mix)
    x = random_vec(grid)
    alpha = (0.7, 1.3, 2.0, 3.1)[MIXES.index(mix) % 4]
    for scheme, fft in ("cube", "auto"), ("centered", "auto"), ("cube", "scipy"):
        matrix = matrix_on(grid, mix, power(alpha), scheme)
        with options(fraclap_fft=fft):
            A = fl.fractional_laplacian(grid, alpha, scheme=scheme)
        assert_close(A * x, matrix @ whole(x))
        assert_close(A.getDiagonal(), np.diag(matrix))
    A.shift(0.5)
    matrix += 0.5 * np.eye(grid.size)
    for pc in {}, TAU, ADDITIVE:
        with options(**pc):
            assert_close(fl.solve(A, x, rtol=1e-12).u, np.linalg.solve(matrix, whole(x)), 1e-8)


def tempered(squares, alpha=1.3, rate=1.5):
    """The symbol in 2D."""
    s = alpha / 2
    shape = hyp2f1(-s, (1 + alpha) / 2, 1, squares / (rate**2 + squares))
    at_infinity = gamma(0.5) / (gamma(1 + s) * gamma(0.5 - s))
    return ((rate**2 + squares) ** s * shape - rate**alpha) / at_infinity


def order(x, y):
    return 1.2 + 0.3 * np.sin(np.pi * x) + 0.1 * y


def profile(x, y):
    return 2 + np.sin(x + 2 * y)


@pytest.mark.parametrize("fft", ["auto", "scipy"])
@pytest.mark.quick_cases(4)
@pytest.mark.parametrize("mix", [(E, P), (N, D), (P, P), (P, E), (E, N), (D, E)], ids="x".join)
def test_other_operators(mix, fft):
    grid = box(2, (8, 6), boundary=mix)
    x = random_vec(grid)
    orders = whole(grid.sample(order))
    rows = [matrix_on(grid, mix, power(alpha))[row] for row, alpha in enumerate(orders)]
    plain = matrix_on(grid, mix, power(1.3))
    cases = [
        ({"alpha": (0, 0.5, 2)}, matrix_on(grid, mix, lambda k2: 1 + k2**0.25 + k2)),
        ({"mass": 2}, matrix_on(grid, mix, lambda k2: (4 + k2) ** 0.65 - 2**1.3)),
        ({"tempering": 1.5}, matrix_on(grid, mix, tempered)),
        ({"coefficient": profile}, whole(grid.sample(profile))[:, None] * plain),
        ({"alpha": order}, np.array(rows)),
    ]
    if D not in mix:
        cases.append(({"regional": True}, plain - np.diag(plain.sum(axis=1))))
    for arguments, matrix in cases:
        with options(fraclap_fft=fft):
            A = fl.fractional_laplacian(grid, **{"alpha": 1.3} | arguments, reaction=profile)
        matrix = matrix + np.diag(whole(grid.sample(profile)))
        tolerance = 1e-9 if arguments.get("alpha") is order else 1e-12
        assert_close(A * x, matrix @ whole(x), tolerance)
        assert_close(A.getDiagonal(), np.diag(matrix), tolerance)
        assert_close(fl.solve(A, x, rtol=1e-12).u, np.linalg.solve(matrix, whole(x)), 1e-8)


@pytest.mark.parametrize("mix", [(P,), (P, E), (N, D), (P, P, P)], ids="x".join)
def test_algebra(mix):
    grid = box(len(mix), 5 if len(mix) == 3 else 9, boundary=mix)
    x, side = random_vec(grid), random_vec(grid, 1)
    A = fl.fractional_laplacian(grid, 1.4, reaction=1)
    A.diagonalScale(None, side)
    A.axpy(0.5, fl.fractional_laplacian(grid, 0.6))
    matrix = (matrix_on(grid, mix, power(1.4)) + np.eye(grid.size)) * whole(side)
    matrix += 0.5 * matrix_on(grid, mix, power(0.6))
    y = x.copy()
    A.multTranspose(x, y)
    assert_close(y, matrix.T @ whole(x))
    for kind, name in (PETSc.NormType.FROBENIUS, "fro"), (PETSc.NormType.INFINITY, np.inf):
        assert A.norm(kind) == pytest.approx(np.linalg.norm(matrix, name), rel=1e-12)
    A.setDiagonal(grid.sample(7))
    np.fill_diagonal(matrix, 7)
    A.zeroRowsColumns([2], 3)
    matrix[2], matrix[:, 2], matrix[2, 2] = 0, 0, 3
    assert_close(A * x, matrix @ whole(x))


def test_the_periodic_soliton():
    grid = fl.Grid(0, 2 * np.pi, 96, boundary=P)

    def q(x):
        return np.sinh(0.8) / (np.cosh(0.8) - np.cos(x))

    A = fl.fractional_laplacian(grid, 1, reaction=1 / np.tanh(0.8))
    solution = fl.solve(A, lambda x: q(x) ** 2)
    points = np.array([0, 0.123, 6.27, -40.1])
    assert_close(solution.at(points), q(points))
    assert solution.integral() == pytest.approx(2 * np.pi, rel=1e-13)
    assert solution.integral(lambda x: x) == pytest.approx(2 * np.pi**2, rel=1e-13)


@pytest.mark.parametrize("alpha", [0.5, 1, 1.5])
def test_the_spectral_closed_forms(alpha):
    beta = mpmath.dirichlet(1 + alpha, [0, 1, 0, -1])
    dirichlet = float(4 * beta / np.pi ** (1 + alpha))
    neumann = float(4 * (1 - 2 ** (-2 - alpha)) * mpmath.zeta(2 + alpha) / np.pi ** (2 + alpha))
    cells = [64, 256, 1024]
    for kind, f, point, exact, expected_rate in (
        (D, 1, 0.5, dirichlet, 2),
        (N, lambda x: 0.5 - x, 0, neumann, min(2, 1 + alpha)),
    ):
        mats = (fl.fractional_laplacian(fl.Grid(0, 1, n, boundary=kind), alpha) for n in cells)
        errors = [abs(fl.solve(A, f).at([point])[0] - exact) for A in mats]
        assert errors[-1] < 1e-5
        assert rate(cells, errors) > expected_rate - 0.2


@pytest.mark.parametrize("mix", [(E, P), (N, E), (P, E, N)], ids="x".join)
@pytest.mark.parametrize("alpha", [0.6, 1.5])
def test_a_slab_with_the_correction_and_exterior_data(mix, alpha):
    across = mix.index(E)
    grid = box(len(mix), [64 if kind == E else 5 for kind in mix], boundary=mix)
    A = fl.fractional_laplacian(grid, alpha, boundary_correction=True)
    solution = fl.solve(A, 1, exterior=2, rtol=1e-12)

    def exact(*x):
        return 2 + np.maximum(1 - x[across] ** 2, 0) ** (alpha / 2) / gamma(1 + alpha)

    assert_close(solution.u, whole(grid.sample(exact)), 1e-10)
    points = np.random.default_rng(0).uniform(-3, 3, (40, len(mix)))
    points[:, across] *= 0.4
    assert_close(solution.at(points), exact(*points.T), 1e-6)
    on_a_line = 4 + np.sqrt(np.pi) * gamma(1 + alpha / 2) / gamma(1.5 + alpha / 2) / gamma(
        1 + alpha
    )
    assert solution.integral() == pytest.approx(2 ** (len(mix) - 1) * on_a_line, rel=1e-6)


def test_the_correction_gains_on_a_wave_along_a_slab():
    # The mode cos(πy) sees the 1D operator with the mass π.
    points = np.array([-0.875, 0, 0.5])
    line = fl.fractional_laplacian(box(1, 4096), 1, mass=np.pi, reaction=np.pi)
    exact = fl.solve(line, 1).at(points)
    finer = fl.fractional_laplacian(box(1, 8192), 1, mass=np.pi, reaction=np.pi)
    exact = 2 * fl.solve(finer, 1).at(points) - exact
    errors = []
    for correct in False, True:
        A = fl.fractional_laplacian(box(2, 64, boundary=(E, P)), 1, boundary_correction=correct)
        values = fl.solve(A, lambda x, y: np.cos(np.pi * y)).at(np.outer(points, [1, 0]))
        errors.append(abs(values - exact).max())
    assert errors[1] < errors[0] / 10


def test_values_between_and_beyond_the_nodes():
    grid = fl.Grid((0, 0, 0), (1, 2, 3), (7, 6, 8), boundary=(P, D, N))

    def u(x, y, z):
        return np.sin(2 * np.pi * x + 1) * np.sin(np.pi * y) * np.cos(np.pi * z / 3)

    solution = fl.solve(fl.fractional_laplacian(grid, 2), u, exterior=3)
    points = np.random.default_rng(0).uniform(-7, 7, (30, 3))
    eigenvalue = np.pi**2 * (4 + 1 + 1 / 9)
    assert_close(solution.at(points), 3 + u(*points.T) / eigenvalue)
    assert_close(grid.interpolate(grid.sample(u), points), u(*points.T))
    assert solution.integral() == pytest.approx(18)


@pytest.mark.parametrize("mix", [(P,), (D, D), (P, N), (N, D, P)], ids="x".join)
def test_one_transform_solves(mix):
    grid = box(len(mix), {1: 4099, 2: 128, 3: 12}[len(mix)], boundary=mix)
    f = random_vec(grid)
    f.shift(-f.sum() / grid.size)
    A = fl.fractional_laplacian(grid, (0.5, 2))
    mats = [A, A + 3.0 * fl.fractional_laplacian(grid, 0), -A]
    mats.append(fl.fractional_laplacian(grid, 1.1, reaction=-7.3))
    mats.append(A - 5.1 * fl.fractional_laplacian(grid, 1.2))
    if COMPLEX:
        mats.append(fl.fractional_laplacian(grid, 1.5, reaction=2j))
    for mat in mats:
        solution = fl.solve(mat, f)
        assert solution.iterations == 1
        assert_close(mat * solution.u, whole(f), 1e-7)
        ksp = fl.create_ksp(mat)
        ksp.setTolerances(rtol=1e-6)
        ksp.solve(f, f.copy())
        assert ksp.getIterationNumber() == 1


def test_a_ksp_follows_a_mat_that_has_lost_its_inverse():
    grid = box(2, 12, boundary=P)
    A = fl.fractional_laplacian(grid, 1.5, reaction=-2)
    ksp, f, u = fl.create_ksp(A), random_vec(grid), grid.sample(0)
    ksp.solve(f, u)
    A.setDiagonal(grid.sample(profile), addv=True)
    ksp.solve(f, u)
    assert_close(A * u, whole(f), 1e-8)


def test_constants_are_the_null_space_where_nothing_leaves():
    A = fl.fractional_laplacian(box(2, 8, boundary=(P, N)), 1.2)
    assert A.getNullSpace().test(A)
    assert abs(fl.solve(A, lambda x, y: y).u.sum()) < 1e-12
    with pytest.raises(ValueError, match=r"mean.*periodic.*subtract it"):
        fl.solve(A, 1)
    A.shift(1)
    assert not A.getNullSpace()
    for grid in box(2, 8, boundary=(P, D)), box(2, 8, OBSTACLE, boundary=P):
        assert not fl.fractional_laplacian(grid, 1.2).getNullSpace()
    assert not fl.fractional_laplacian(box(1, 8, boundary=P), (0, 1)).getNullSpace()


@pytest.mark.eight_ranks
@pytest.mark.parametrize("mix", [(P, P), (E, P)], ids="x".join)
def test_obstacles(mix):
    grid = box(2, (13, 10), OBSTACLE, boundary=mix)
    # The open Box leaves no wall on a seam.
    outside = box(2, (13, 10), fl.LevelSet(lambda x, y: 0.4 - np.hypot(x - 0.1, y)), boundary=mix)
    assert grid.size == outside.size
    matrix, f = matrix_on(grid, mix, power(1.3)), random_vec(grid)
    A = fl.fractional_laplacian(grid, 1.3)
    for pc in TAU, ADDITIVE:
        with options(**pc):
            solution = fl.solve(A, f, exterior=2, rtol=1e-12)
        assert_close(solution.u, 2 + np.linalg.solve(matrix, whole(f)), 1e-9)
    inside, image, in_obstacle = solution.at([(0.7, -1), (0.7, 5), (0.1, 4.1)])
    assert (image, in_obstacle) == (pytest.approx(inside), 2)
    A = fl.fractional_laplacian(grid, 1.3, regional=True)
    f.shift(-f.sum() / grid.size)
    expected = np.linalg.pinv(matrix - np.diag(matrix.sum(axis=1))) @ whole(f)
    assert_close(fl.solve(A, f, rtol=1e-12).u, expected, 1e-9)


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize("cells", [96, 200, 512, 1024])
@pytest.mark.parametrize("alpha", [2, 0.5, 1, 1.5])
def test_iterations_stay_few(cells, alpha):
    array = fl.LevelSet(lambda x, y: np.cos(4 * np.pi * x) + np.cos(4 * np.pi * y) - 1.2)
    for mix, domain in (P, OBSTACLE), (P, array), ((E, P), None), ((P, E), OBSTACLE):
        A = fl.fractional_laplacian(box(2, cells, domain, boundary=mix), alpha)
        assert fl.solve(A, profile).iterations <= 25


@pytest.mark.eight_ranks
@pytest.mark.parametrize("fft", ["auto", "scipy"])
@pytest.mark.parametrize("cells", [(67,), (19, 35), (3, 70), (11, 2, 7)], ids=str)
def test_the_additive_pc_stays_symmetric_with_ghosts(cells, fft):
    for kind in P, N:
        upper = np.divide(cells, 10)
        grid = fl.Grid(0 * upper, upper, cells, boundary=kind)
        with options(fraclap_fft=fft, **ADDITIVE):
            A = fl.fractional_laplacian(grid, 1.7, reaction=lambda x, *_: 1 + np.cos(x))
            ksp = fl.create_ksp(A)
        x, y, image = random_vec(grid), random_vec(grid, 1), grid.sample(0)
        ksp.pc.apply(x, image)
        one_way = image.dot(y)
        ksp.pc.apply(y, image)
        assert image.dot(x) == pytest.approx(one_way, rel=1e-11)
        ksp.solve(x, image)
        assert 0 < ksp.getIterationNumber() < 50


@pytest.mark.parametrize("mix", [(P, N), (E, P)], ids="x".join)
def test_evolve(mix):
    grid = box(2, (8, 6), boundary=mix)
    initial = grid.sample(profile)
    A = fl.fractional_laplacian(grid, 1.3)
    ((_, u),) = fl.evolve(A, initial, [0.3], rtol=1e-8)
    assert_close(u, expm(-0.3 * matrix_on(grid, mix, power(1.3))) @ whole(initial), 1e-7)
    if E not in mix:
        assert u.sum() == pytest.approx(initial.sum(), rel=1e-14)


@pytest.mark.eight_ranks
@pytest.mark.parametrize("mix", [(P, P), (N, E), (D, N), (P,), (N, P, E)], ids="x".join)
def test_multigrid(mix):
    grid = box(len(mix), (45, 38, 9)[: len(mix)], OBSTACLE if mix == (P, P) else None, boundary=mix)
    A, f = fl.fractional_laplacian(grid, 1.5), random_vec(grid)
    f.shift(-f.sum() / grid.size)
    with options(**MULTIGRID):
        solution = fl.solve(A, f)
    assert solution.iterations <= 20
    assert_close(A * solution.u, whole(f), 1e-8)


def test_a_dmda():
    da = PETSc.DMDA().create(sizes=(12, 9), boundary_type=("periodic", "none"))
    with pytest.warns(RuntimeWarning, match="boundary=\\('periodic', 'exterior'\\)"):
        assert fl.Grid.from_dmda(da, (0, 0), (13, 10)).spacing == (1, 1)
    grid = fl.Grid.from_dmda(da, (0, 0), (12, 9), boundary=(P, N))
    assert grid.spacing == (1, 1)
    matrix, x = matrix_on(grid, (P, N), power(0.8)), random_vec(grid)
    A = fl.fractional_laplacian(grid, 0.8)
    assert_close(A * x, matrix @ whole(x))
    assert_close(A.getDiagonal(), np.diag(matrix))
    A.shift(-1.1)
    assert_close(A * fl.solve(A, x).u, whole(x))


def test_files(folder):
    grid = fl.Grid((0, 0, 0), (1, 2, 3), (4, 5, 6), boundary=(P, N, D))
    u = random_vec(grid)
    for name in "u.npy", "u.vti", "u.mat", "u.csv":
        fl.save(folder / name, grid, u)
        assert_close(fl.load(folder / name, grid), whole(u), 0)
    assert b'Origin="0.0 0.2 0.5"' in (folder / "u.vti").read_bytes()
    with pytest.raises(ValueError, match="another grid"):
        fl.load(folder / "u.vti", fl.Grid((0, 0, 0), (1, 2, 3), (5, 6, 6)))
    with_faces = np.add.outer(np.arange(5), np.add.outer(10 * np.arange(5), 100 * np.arange(7)))
    write(folder / "faces.npy", np.save, with_faces)
    assert_close(fl.load(folder / "faces.npy", grid), with_faces[:-1, :, 1:-1].ravel(), 0)


def solve_on(boundary, domain=None, **arguments):
    A = fl.fractional_laplacian(box(2, 8, domain, boundary=boundary), 1, **arguments)
    return fl.solve(A, lambda x, y: np.sin(np.pi * x))


@pytest.mark.parametrize(
    "mistake, message",
    [
        (lambda: solve_on("neumann"), "boundary must be one of"),
        (lambda: solve_on((P, P, P)), "boundary has 3 entries"),
        (lambda: solve_on(None), "boundary must be one of"),
        (lambda: solve_on((E, N), OBSTACLE), "domain cannot go with.*neumann"),
        (lambda: solve_on(P, coefficient=profile), "periodic.*add a reaction"),
    ],
)
def test_refusals(mistake, message):
    with pytest.raises(ValueError, match=message):
        mistake()


GRIDS = {
    "periodic": (P, P, None),
    "obstacles": (P, P, OBSTACLE),
    "slab": (E, P, None),
    "spectral": (D, N, None),
}
FEATURES = {
    "centered": {"scheme": "centered"},
    "ball": {"scheme": "ball"},
    "variable order": {"alpha": order},
    "variable coefficient": {"coefficient": profile},
    "tempering": {"tempering": 1.5},
    "mass": {"mass": 2},
    "regional": {"regional": True},
    "horizon": {"horizon": 0.7},
    "axes": {"axes": 1},
    "correction": {"boundary_correction": True},
}
USES = {
    "exterior, a number": lambda A: fl.solve(A, 1, exterior=1),
    "exterior, a callable": lambda A: fl.solve(A, 1, exterior=profile),
    "evaluate": lambda A: fl.evaluate(A, profile),
    "high_order": lambda A: fl.solve(A, 1, high_order=True),
}


def cells_of_the_table():
    text = (ROOT / "docs/boundaries.md").read_text().split("## What combines")[1]
    (_, *columns), _, *rows = (
        [cell.strip() for cell in line.split("|")[1:-1]]
        for line in text.splitlines()
        if line.startswith("|")
    )
    assert [row[0] for row in rows] == [*FEATURES, *USES] and columns == list(GRIDS)
    return [(row[0], *pair) for row in rows for pair in zip(columns, row[1:], strict=True)]


@pytest.mark.parametrize("feature, kind, works", cells_of_the_table())
def test_the_table_of_combinations(feature, kind, works):
    *mix, domain = GRIDS[kind]

    def use():
        grid = box(2, 8, domain, boundary=mix)
        A = fl.fractional_laplacian(grid, **{"alpha": 1.3} | FEATURES.get(feature, {}), reaction=1)
        return USES.get(feature, lambda A: fl.solve(A, 1))(A)

    if works == "yes":  # the tests above have the values
        assert use().residual < 1e-9
        return
    with pytest.raises(ValueError, match=f"{feature.partition(',')[0]}.*boundary="):
        use()


@pytest.mark.skipif(WORLD.size == 1, reason="needs several ranks")
def test_the_ranks_must_agree():
    with pytest.raises(ValueError, match="boundary differs between ranks"):
        box(1, 8, boundary=P if WORLD.rank else N)


@pytest.mark.parametrize("kind", [P, N, D])
@pytest.mark.parametrize("across", [0, 1])
def test_short_waves_along_a_corrected_slab_are_kept_between_the_nodes(kind, across):
    flip = slice(None, None, -1 if across else 1)
    grid = fl.Grid((-1, 0)[flip], (1, 1)[flip], (32, 8)[flip], boundary=(E, kind)[flip])

    def u(*x):
        wave = np.sin if kind == D else np.cos
        return (1 - x[across] ** 2) ** 0.75 * wave(4 * np.pi * x[1 - across])

    A = fl.fractional_laplacian(grid, 1.5, boundary_correction=True)
    points = np.random.default_rng(0).uniform(-1, 1, (20, 2))
    assert_close(fl.Solution.from_vec(A, grid.sample(u)).at(points), u(*points.T), 1e-6)


def test_a_wall_in_the_last_cell_gets_its_warning():
    with pytest.warns(RuntimeWarning, match="between the nodes"):
        box(2, 16, SQUARE - fl.Box((0.9, -2), (0.96, 2)), boundary=P)


def test_the_integral_of_a_short_sine():
    A = fl.fractional_laplacian(fl.Grid(0, 1, 8, boundary=D), 1)
    solution = fl.solve(A, lambda x: 5 * np.pi * np.sin(5 * np.pi * x), exterior=2)
    assert solution.integral() == pytest.approx(2 + 2 / (5 * np.pi), rel=1e-13)


def test_a_high_order_is_solved_although_its_residual_is_large():
    A = fl.fractional_laplacian(fl.Grid(0, 1, 256, boundary=P), 8)
    solution = fl.solve(A, lambda x: (2 * np.pi) ** 8 * np.sin(2 * np.pi * x))
    assert_close(solution.at([0.1]), np.sin(0.2 * np.pi))


def test_a_resonance_is_named():
    A = fl.fractional_laplacian(fl.Grid(0, 1, 16, boundary=D), 2, reaction=-(np.pi**2))
    with pytest.raises(fl.ConvergenceError, match="cancels the symbol"):
        fl.solve(A, 1)
