"""AdditivePC: its levels and its iterations. tests/test_level_kernels.py has its loops."""

import numpy as np
import pytest
from mpi4py import MPI
from oracles import ADDITIVE, DISC, L_SHAPE, WORLD, assert_close, box, options, random_vec, whole
from scipy import ndimage

import petsc_fraclap as fl
from petsc_fraclap.geometry.grid import lattice_of
from petsc_fraclap.preconditioners.additive.levels import Hierarchy

BALL = fl.Ball((0, 0, 0), 1)
full = pytest.mark.full


def jump(x, y):
    return 1e4 * (x**2 + (y - 0.2) ** 2 < 0.2)


def iterations(A):
    with options(**ADDITIVE):
        solution = fl.solve(A, lambda x, *_: 1 + x)
    assert solution.residual < 1e-8
    return solution.iterations


def test_depths_are_distances():
    mask = np.random.default_rng(0).random((45, 38)) > 0.01
    hierarchy = Hierarchy.of(lattice_of(fl.Grid((0, 0), (46, 39), (46, 39), domain=mask)))
    distance = ndimage.distance_transform_cdt(np.pad(mask, 1), "taxicab")[1:-1, 1:-1]
    for level in hierarchy.levels[1:]:
        distance, cell = distance[1::2, 1::2], level.spacing[0]
        depth = np.vstack(WORLD.allgather(level.depth))
        np.testing.assert_array_equal(np.minimum(depth, cell), np.minimum(distance, cell))


@pytest.mark.eight_ranks
@pytest.mark.parametrize("cells", [(2,), (70000,), (5, 40), (300, 290), (9, 30, 14)], ids=str)
def test_any_number_of_ranks_and_threads_gives_the_same(cells):
    results = []
    for comm, threads in (MPI.COMM_SELF, 1), (WORLD, 2):
        grid = box(len(cells), cells, fl.Ball([0.1] * len(cells), 0.8), comm=comm)
        with options(fraclap_threads=threads, **ADDITIVE):
            A = fl.fractional_laplacian(grid, (0.6, 1.7), reaction=lambda *x: 300 * (x[0] > 0))
            fl.create_ksp(A).getPC().apply(random_vec(grid), result := grid.sample(0))
        results.append(result)
    assert_close(whole(results[1]), results[0].array_r)


@pytest.mark.eight_ranks
@pytest.mark.parametrize("cells", [(300,), (70, 41), (40, 9, 14)], ids=str)
def test_numpys_loops_give_the_same(cells):
    grid = box(len(cells), cells, fl.Ball([0.1] * len(cells), 0.8))
    results = []
    for kernel in "auto", "scipy":
        with options(fraclap_fft=kernel, **ADDITIVE):
            A = fl.fractional_laplacian(grid, 1.3, reaction=lambda *x: 300 * (x[0] > 0))
            results.append(grid.sample(0))
            fl.create_ksp(A).getPC().apply(random_vec(grid), results[-1])
    assert_close(results[0], whole(results[1]))


@pytest.mark.eight_ranks
def test_only_neighbours_exchange():
    levels = Hierarchy.of(lattice_of(box(2, 256))).levels
    thick = [level for level in levels if level.shape[0] >= 3 * WORLD.size]
    neighbours = {WORLD.rank - 1, WORLD.rank + 1} & set(range(WORLD.size))
    assert [set(level.halo.sends) for level in thick] == [neighbours] * len(thick)
    # On the rest, ranks without a plane drop out, and those beyond them become neighbours.
    assert max(len(level.halo.sends) for level in levels) <= 4


@pytest.mark.quick_cases(2)
@pytest.mark.one_rank
@pytest.mark.parametrize(
    "dim, cells, domain",
    [
        (2, 256, DISC),
        (2, 259, L_SHAPE),
        (2, (400, 50), DISC),
        (3, 40, BALL),
        (3, (16, 70, 33), BALL),
        (1, 1001, None),
        pytest.param(2, 2048, DISC, marks=full),
        pytest.param(2, 2048, L_SHAPE, marks=full),
        pytest.param(3, 128, BALL, marks=full),
    ],
)
def test_iterations_on_domains(dim, cells, domain):
    grid = box(dim, cells, domain)
    for alpha, most in (0.5, 18), (1, 18), (1.5, 18), (1.8, 26), (2, 26):
        assert iterations(fl.fractional_laplacian(grid, alpha)) <= most


@pytest.mark.parametrize(
    "alpha, arguments, most",
    [
        (1.5, {"boundary_correction": True}, 18),
        (1.5, {"reaction": 1e3}, 10),
        (1.5, {"reaction": jump}, 18),
        ((0.5, 2), {"coefficient": (1, 1e-3), "boundary_correction": True}, 18),
    ],
)
def test_iterations_with_diagonals(alpha, arguments, most):
    assert iterations(fl.fractional_laplacian(box(2, 150, DISC), alpha, **arguments)) <= most


@pytest.mark.parametrize("length, coefficient", [(1e-9, 1e-20), (1e7, 1e30)])
def test_units_do_not_matter(length, coefficient):
    grid = fl.Grid((-length,) * 2, (length,) * 2, 60, domain=fl.Ball((0, 0), length))
    with options(**ADDITIVE):
        scaled = fl.solve(fl.fractional_laplacian(grid, 1.5, coefficient), 1)
        plain = fl.solve(fl.fractional_laplacian(box(2, 60, DISC), 1.5), 1)
    assert scaled.iterations == plain.iterations
    assert_close(whole(scaled.u) * coefficient / length**1.5, whole(plain.u), 1e-9)
