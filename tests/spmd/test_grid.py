"""Grids, domains and fields."""

import numpy as np
import pytest
from oracles import DISC, L_SHAPE, WORLD, assert_close, box, options, random_vec, real_only, whole
from petsc4py import PETSc

import petsc_fraclap as fl


def mask_of(grid):
    return WORLD.bcast(grid.gather(grid.sample(1))) > 0


@pytest.mark.eight_ranks
def test_nodes_order_and_kinds_of_field():
    x, y = np.meshgrid(np.arange(1, 4) / 4, 1 + np.arange(1, 5) * 0.4, indexing="ij")
    inside = y > 1.5 + x
    grid = fl.Grid((0, 1), (1, 3), (4, 5), domain=inside)
    assert (grid.shape, grid.spacing, grid.size) == ((3, 4), (0.25, 0.4), inside.sum())
    assert_close(np.vstack(WORLD.allgather(grid.coordinates)), np.c_[x[inside], y[inside]])
    vec = grid.sample(lambda x, y: x + 10 * y)
    for field in vec, np.where(inside, x + 10 * y, np.nan), (x + 10 * y).tolist():
        assert_close(grid.sample(field), (x + 10 * y)[inside])
    assert_close(grid.sample(lambda x, y: 3), whole(grid.sample(3)))
    gathered = grid.gather(vec)
    assert (gathered is None) == (WORLD.rank > 0)
    assert_close(WORLD.bcast(gathered), (x + 10 * y) * inside)
    assert grid.norm(vec) == pytest.approx(np.sqrt(0.1) * np.linalg.norm(whole(vec)))
    assert grid.norm(vec, np.inf) == whole(vec).max()


def test_nodes_on_the_boundary_are_outside_despite_round_off():
    i, j = np.meshgrid(*[np.arange(-29, 30)] * 2, indexing="ij")
    diamond = [(0.7, 0), (0, 0.7), (-0.7, 0), (0, -0.7)]
    for domain, expected in [
        (fl.Ball((0, 0), 25 / 30), i**2 + j**2 < 625),
        (fl.LevelSet(lambda x, y: 1e9 * (x**2 + y**2 - (25 / 30) ** 2)), i**2 + j**2 < 625),
        (fl.LevelSet(lambda x, y: 0.3 - x), i > 9),
        (fl.Polygon(diamond), abs(i) + abs(j) < 21),
        (L_SHAPE, (i < 0) | (j < 0)),
        (fl.Ball((1, 1), 1), (i - 30) ** 2 + (j - 30) ** 2 < 900),  # cut by the box
        (fl.LevelSet(lambda x, y: 0.04 - x**2), abs(i) > 6),  # in two pieces
    ]:
        np.testing.assert_array_equal(mask_of(box(2, 60, domain)), expected)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_interpolation_is_spectral(dim):
    def gaussian(*x):
        return np.exp(-36 * sum((c - 0.02 * axis) ** 2 for axis, c in enumerate(x)))

    points = np.random.default_rng(0).uniform(-0.4, 0.4, (50, dim))
    for cells, tolerance in (24, 1e-4), (48, 1e-12):
        grid = box(dim, [cells + axis for axis in range(dim)])
        actual = grid.interpolate(grid.sample(gaussian), points)
        np.testing.assert_allclose(actual, gaussian(*points.T), rtol=0, atol=tolerance)


@pytest.mark.eight_ranks
def test_interpolation_returns_the_nodal_values():
    grid = box(2, 5, DISC)
    vec = random_vec(grid)
    assert_close(grid.interpolate(vec, np.vstack(WORLD.allgather(grid.coordinates))), whole(vec))


@pytest.mark.parametrize(
    "mistake, message",
    [
        (lambda: box(2, 1), "cells"),
        (lambda: box(2, 4.5), "cells"),
        (lambda: box(2, (4, 4, 4)), "cells"),
        (lambda: box(3, 2048), "32-bit" if PETSc.IntType == np.int32 else None),
        (lambda: fl.Grid((0, 1), (1, 0), 4), "below upper"),
        (lambda: fl.Grid((0, 0), (1, np.inf), 4), "upper"),
        (lambda: fl.Grid((0, 0), 1, 4), "coordinates"),
        (lambda: box(2, 4, comm="world"), "comm"),
        (lambda: box(2, 4, fl.Ball((5, 5), 1)), "empty"),
        (lambda: box(3, 4, DISC), "center"),
        (lambda: box(3, 4, L_SHAPE), "2D"),
        (lambda: box(2, 4, np.ones((4, 4), bool)), "shape"),
        (lambda: box(2, 4, lambda x, y: x), "LevelSet"),
        (lambda: fl.Ball(0, -1), "radius"),
        (lambda: fl.Polygon([(0, 0), (1, 1)]), "vertices"),
        (lambda: box(2, 4).sample(np.ones((4, 4))), "shape"),
        (lambda: box(2, 4).sample(np.diag([1, 1, np.nan])), "NaN"),
        (lambda: box(2, 4).sample(np.nan), "NaN"),
        pytest.param(lambda: box(2, 4).sample(1j), "complex", marks=real_only),
        (lambda: box(2, 4).sample(None), "real numbers"),
        (lambda: box(2, 4).sample(lambda x, y: np.ones(100)), "one value per point"),
        (lambda: box(2, 4).sample(box(2, 5).sample(1)), "layout"),
        (lambda: box(2, 4).norm(box(2, 4).sample(1), 1), "order"),
        (lambda: box(2, 4).interpolate(box(2, 4).sample(1), [1, 2, 3]), "points"),
    ],
)
def test_bad_input_is_named(mistake, message):
    if message is None:
        pytest.skip("this PETSc has 64-bit indices")
    with pytest.raises(ValueError, match=message):
        mistake()


def test_a_problem_beyond_memory_is_refused_unless_overridden(monkeypatch):
    monkeypatch.setattr("petsc_fraclap.runtime.limits.machine_memory", lambda: 10_000)
    for build in lambda: box(2, 32, DISC), lambda: fl.fractional_laplacian(box(2, 32), 1):
        with pytest.raises(MemoryError, match=r"GiB.*-fraclap_memory_check false"):
            build()
        with options(fraclap_memory_check="no"):
            assert build()


@pytest.mark.parametrize("scalar", [np.complex64, np.float32])
def test_other_scalar_types_are_refused_by_name(monkeypatch, scalar):
    monkeypatch.setattr("petsc_fraclap.runtime.libraries.PETSc.ScalarType", scalar)
    with pytest.raises(RuntimeError, match=np.dtype(scalar).name):
        box(1, 4)
