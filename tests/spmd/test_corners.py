"""The boundary correction on domains with corners, kinks, seams and thin parts."""

import numpy as np
import pytest
from accuracy import CORNERED, SHAPES, gains
from launching import ROOT
from mpi4py import MPI
from oracles import DISC, L_SHAPE, WORLD, assert_close, box
from petsc4py import PETSc
from scipy.special import gamma
from support import line_limits, sweep

import petsc_fraclap as fl
from petsc_fraclap import gallery
from petsc_fraclap.geometry.grid import lattice_of
from petsc_fraclap.operators.correction import limits, steps
from petsc_fraclap.operators.correction.aliasing import sample
from petsc_fraclap.operators.correction.onset import Onset
from petsc_fraclap.operators.correction.profile import raw_profile
from petsc_fraclap.operators.correction.quadrature import image_at
from petsc_fraclap.operators.correction.singular import SingularFunction
from petsc_fraclap.operators.correction.split_quadrature import far_image, near_image
from petsc_fraclap.operators.stencil import Stencil
from petsc_fraclap.toeplitz import choose_kernel
from petsc_fraclap.weights import Power, Symbol

one_rank, full = pytest.mark.one_rank, pytest.mark.full
# u(-0.5, -0.5) on the L-shape for f = 1, model-computed by extrapolation, to 5e-6.
KNOWN = {0.5: 0.763670, 1: 0.486700, 1.5: 0.268212}
ONCE_WORSE = 20, 35, 68, 126, 150, 155, 164, 167, 348, 363, 6191
NEVER_TUNED_ON = range(5000, 5016)
TURN = np.array([[np.cos(0.47), np.sin(0.47)], [-np.sin(0.47), np.cos(0.47)]])


def corrected(grid, alpha):
    return fl.fractional_laplacian(grid, alpha, boundary_correction=True)


@one_rank
@pytest.mark.parametrize("dim, tolerance", [(1, 2e-3), (2, 1e-2), (3, 3e-2)])
@pytest.mark.parametrize("alpha", [0.1, 0.7, 1.5, 2])
def test_quadrature_against_a_closed_form(dim, tolerance, alpha):
    lattice, depths = lattice_of(box(dim, 64)), np.array([0.003, 0.03, 0.1])
    normals = np.ones((dim, 3)) / np.sqrt(dim)
    profile, points = raw_profile(fl.Ball([0] * dim, 1), lattice), -(1 - depths) * normals
    exact = 2 ** (-alpha / 2) / gallery.linear_load(alpha, dim).exact(*np.zeros(dim))
    image = image_at(
        lattice,
        SingularFunction(profile, Onset(alpha)),
        points,
        normals,
        profile(points) / (1 - depths),
    )
    np.testing.assert_allclose(image, exact, tolerance)


@pytest.mark.eight_ranks
@pytest.mark.quick_cases(2)
@pytest.mark.parametrize("alpha", [0.1, 1.5, 0.7, 2])
def test_the_split_quadrature_against_a_closed_form(alpha):
    lattice = lattice_of(box(3, (40, 36, 44), fl.Ball((0, 0, 0), 1)))
    singular = SingularFunction(raw_profile(fl.Ball((0, 0, 0), 1), lattice), Onset(alpha))
    psi, phi, depth, resolved = sample(lattice, singular)
    is_near = depth <= 3
    points = np.array(lattice.points())[:, is_near]
    radii = np.linalg.norm(points, axis=0)
    stencil = Stencil(lattice, Symbol((Power(alpha),)), choose_kernel("auto"))
    distances = psi[is_near] / radii
    image = near_image(lattice, singular, points, -points / radii, distances, 10**6)
    image -= far_image(stencil, resolved)[is_near]
    exact = 2 ** (-alpha / 2) / gallery.linear_load(alpha, 3).exact(0.0, 0.0, 0.0)
    # The error counts against the terms that cancel in g.
    sizes = phi[is_near] / np.minimum(distances, 0.05) ** alpha
    assert (abs(image - exact) < 1e-2 * sizes).all()


@pytest.mark.quick_cases(2)
@one_rank
@pytest.mark.parametrize("alpha", KNOWN)
@pytest.mark.parametrize("turn, side", [(np.eye(2), 1), (TURN, 1.45)], ids=["aligned", "rotated"])
def test_the_l_shapes_known_values(alpha, turn, side):
    grid = fl.Grid((-side,) * 2, (side,) * 2, 256, domain=fl.Polygon(L_SHAPE.vertices @ turn))
    value = fl.solve(corrected(grid, alpha), 1).at([[-0.5, -0.5]] @ turn)
    assert value == pytest.approx(KNOWN[alpha], abs=5e-5)


@full
@one_rank
@pytest.mark.parametrize("name", ["L-shape", pytest.param("L-shape, rotated", marks=full)])
@pytest.mark.parametrize("alpha", [pytest.param(0.5, marks=full), pytest.param(1, marks=full), 1.5])
def test_gains_on_the_l_shape(name, alpha):
    for cells in 128, 256:
        in_max_norm, in_l2 = gains(CORNERED[name], alpha, cells, reference_cells=1024)
        assert in_max_norm > 3
        assert in_l2 > 12


@full
@one_rank
def test_gain_on_the_square():
    assert gains(SHAPES["square"], 0.5, 256, reference_cells=1024)[0] > 30


@one_rank
@full
def test_gain_on_a_cylinder():
    assert min(gains(CORNERED["3D cylinder"], 1, 24, reference_cells=72)) > 3


@one_rank
@pytest.mark.filterwarnings("ignore:.*falls between the nodes")
@pytest.mark.parametrize(
    "seed", [2, 8, *(pytest.param(s, marks=full) for s in (*ONCE_WORSE, *NEVER_TUNED_ON))]
)
def test_never_worse_and_definite(seed):
    _, ratios, least_eigenvalue = sweep.case(seed)
    assert ratios.max() < 1.1
    assert least_eigenvalue > 0


@one_rank
@full
def test_the_limits_leave_a_flat_boundary_alone():
    for name, need in line_limits.needs().items():
        assert 1 <= getattr(limits, name) / need < 1.3


@one_rank
def test_a_rounded_square_that_the_grid_barely_resolves():
    def phi(x, y):
        p, q = abs(x) - 0.6, abs(y) - 0.6
        return np.hypot(np.maximum(p, 0), np.maximum(q, 0)) + np.minimum(np.maximum(p, q), 0) - 0.2

    for cells in 64, 80:
        solution = fl.solve(corrected(box(2, cells, fl.LevelSet(phi)), 0.5), 1)
        assert solution.at([(0.71875, -0.71875)]) == pytest.approx(0.3605, abs=2e-3)


def disc_error(domain, correct=True):
    problem, grid = gallery.linear_load(1, 2), box(2, 48, domain)
    A = problem.operator(grid, boundary_correction=correct)
    return problem.error(grid, fl.solve(A, problem.f).u, np.inf)


def test_other_ways_to_draw_a_disc():
    x, best = np.linspace(-1, 1, 49)[1:-1], disc_error(DISC)
    assert disc_error(fl.LevelSet(x[:, None] ** 2 + x**2 - 1)) < 1.3 * best
    assert disc_error(DISC & fl.Box((-3, -3), (3, 3))) < 1.5 * best
    halves = (DISC & fl.Box((-2, -2), (0, 2))) | (DISC & fl.Box((0, -2), (2, 2)))
    assert disc_error(halves) < disc_error(halves, correct=False) / 5


@pytest.mark.parametrize("domain", [fl.Ball(0, 5), fl.LevelSet(lambda x: x * x - 4), fl.Box(-1, 3)])
def test_a_domain_that_the_box_cuts(domain):
    problem, grid = gallery.linear_load(1.2, 1), box(1, 128, domain)
    assert problem.error(grid, fl.solve(corrected(grid, 1.2), problem.f).u, np.inf) < 5e-4


@pytest.mark.eight_ranks
@pytest.mark.parametrize(
    "cells, domain",
    [
        ((70, 60), fl.Polygon(L_SHAPE.vertices @ TURN)),
        ((30, 33), (DISC & fl.Box((-2, -2), (0.1, 2))) | fl.Box((0.1, -0.4), (0.9, 0.3))),
        ((6, 40), fl.LevelSet(lambda x, y: np.maximum(abs(x + y), abs(x - y)) - 0.9)),
        ((9, 8, 7), fl.Ball((0, 0, 0.5), 0.9)),
    ],
    ids=["polygon", "seam", "kinks", "cut ball"],
)
def test_any_rank_count_gives_the_same_diagonal(cells, domain):
    shared = corrected(box(len(cells), cells, domain), 1.2).getDiagonal()
    alone = None
    if WORLD.rank == 0:
        grid = box(len(cells), cells, domain, comm=MPI.COMM_SELF)
        alone = corrected(grid, 1.2).getDiagonal().array.copy()
    assert_close(shared, WORLD.bcast(alone), 1e-7)


def test_a_dmda_gets_the_same_correction():
    da = PETSc.DMDA().create((13, 11), stencil_width=0)
    grids = fl.Grid.from_dmda(da, (-1, -1), (1, 1)), box(2, (14, 12))
    blocks, slabs = (fl.solve(corrected(grid, 1), 1).at([(0.9, -0.95), (0.1, 0)]) for grid in grids)
    assert_close(blocks, slabs, 1e-8)


@pytest.mark.parametrize("length, start", [(1e-9, 0), (1e6, 0), (1, 1e4)])
def test_units_and_origins_do_not_matter(length, start):
    def solved(length, start):
        domain = fl.Polygon(start + length * L_SHAPE.vertices) - fl.Ball(
            [start - length / 2] * 2, length / 4.1
        )
        grid = fl.Grid([start - length] * 2, [start + length] * 2, 24, domain=domain)
        return WORLD.bcast(grid.gather(fl.solve(corrected(grid, 1), 1 / length).u))

    assert_close(solved(length, start), solved(1, 0), 1e-3)


def test_a_domain_of_one_node():
    radius = 0.01
    grid = box(2, 40, fl.LevelSet(lambda x, y: np.hypot(x, y) - radius))
    assert grid.size == 1
    off, on = (
        abs(fl.solve(A, 1).u.max()[1] - 2 * radius / np.pi)
        for A in (fl.fractional_laplacian(grid, 1), corrected(grid, 1))
    )
    assert on < off / 4


def test_the_view_says_where_it_has_faded_out(folder, monkeypatch):
    def view():
        WORLD.Barrier()  # all have read the previous one
        viewer = PETSc.Viewer().createASCII(str(folder / "view.txt"))
        corrected(box(2, 96, fl.Ball((0, 0), 0.7) | fl.Box((0, -0.01), (1, 0.03))), 1).view(viewer)
        viewer.destroy()
        WORLD.Barrier()
        return int((folder / "view.txt").read_text().split("acting on ")[1].split("%")[0])

    assert view() == 100
    monkeypatch.setattr(steps, "SAMPLES", 0)
    monkeypatch.setattr(steps, "SAMPLES_PER_NODE", 0)
    assert 60 < view() < 95


@one_rank
@full
def test_a_concave_bend_converges_like_h():
    x, y, expected = np.loadtxt(
        ROOT / "tests/star_bend.csv", delimiter=",", unpack=True, encoding="utf8"
    )
    cells, errors = [128, 256, 512], []
    for n in cells:
        grid = box(2, n, SHAPES["five-pointed star"].domain)
        u = grid.gather(fl.solve(corrected(grid, 0.5), lambda x, y: 1 + x).u)
        is_node = (x * n % 512 == 0) & (y * n % 512 == 0)
        i, j = ((axis[is_node] + 256).astype(int) * n // 512 - 1 for axis in (x, y))
        errors.append(abs(u[i, j] - expected[is_node]).max())
    assert (np.array(errors) < 1.8e-3 * 128 / np.array(cells)).all()


@pytest.mark.parametrize("alpha", [0.5, 1.5, 2])
@pytest.mark.parametrize("half_width", [0.01, 0.004])
def test_a_strip_that_is_thinner_than_a_cell(alpha, half_width):
    grid = box(2, 24, fl.Box((-0.8, -half_width), (0.8, half_width)))
    (middle,) = fl.solve(corrected(grid, alpha), 1).at([(0, 0)])
    assert middle == pytest.approx(half_width**alpha / gamma(1 + alpha), rel=0.1)
