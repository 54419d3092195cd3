"""Walks the table in docs/operators.md, against matrices from quadrature of the symbols."""

from functools import cache

import numpy as np
import pytest
from launching import ROOT
from oracles import DISC, WORLD, assert_close, box, random_vec, whole
from scipy.special import gamma, hyp2f1

import petsc_fraclap as fl

CELLS, MARGIN = 16, 12
ARGUMENTS = {
    "centered": {"scheme": "centered"},
    "ball": {"scheme": "ball"},
    "variable order": {"alpha": lambda x, y: 1.21 + 0.3 * x},
    "variable coefficient": {"coefficient": lambda x, y: 2 + np.sin(x + 2 * y)},
    "tempering": {"tempering": 1.5},
    "mass": {"mass": 2.0},
    "regional": {"regional": True},
    "horizon": {"horizon": 0.6},
    "axes": {"axes": 1},
}


def table():
    lines = (ROOT / "docs/operators.md").read_text().split("## What combines")[1].splitlines()
    (_, *columns), _, *rows = (
        [cell.strip() for cell in line.split("|")[1:-1]] for line in lines if line.startswith("|")
    )
    assert [row[0] for row in rows] == list(ARGUMENTS)
    pairs = [(row[0], *pair) for row in rows for pair in zip(columns, row[1:], strict=True)]
    return [pair for pair in pairs if pair[2]]


@cache
def weights(alpha, scheme="cube", tempering=0, mass=0, horizon=None, axes=None):
    size, h = CELLS + MARGIN, 2 / CELLS
    dim = 2 if axes is None else 1
    if horizon:
        return truncated(alpha, scheme, horizon, axes)
    if scheme == "ball":
        return fl.stencil_weights(alpha, (size, size), h, "ball")
    ends = np.pi / 4 * np.concatenate([[0], 4.0 ** np.arange(-6, 0), [1, 2, 3, 4]])
    nodes, areas = np.polynomial.legendre.leggauss(18)
    halves = np.diff(ends)[:, None] / 2
    angles, areas = (ends[:-1, None] + halves * (1 + nodes)).ravel(), (halves * areas).ravel()
    squares = ((2 * np.sin(angles / 2) if scheme == "centered" else angles) / h) ** 2
    k2, s = (dim - 1) * squares[:, None] + squares, alpha / 2
    symbol = (mass**2 + k2) ** s - mass**alpha
    if tempering:
        shape = hyp2f1(-s, (dim - 1 + alpha) / 2, dim / 2, k2 / (tempering**2 + k2))
        at_infinity = gamma(dim / 2) * gamma(0.5) / (gamma(dim / 2 + s) * gamma(0.5 - s))
        symbol = ((tempering**2 + k2) ** s * shape - tempering**alpha) / at_infinity
    cosines = np.cos(np.outer(np.arange(size), angles)) * areas / np.pi
    return cosines @ symbol @ cosines.T


def truncated(alpha, scheme, horizon, axes):
    """As docs/method.md describes it. On square cells, one factor sets both second moments."""
    dim, h = 2 if axes is None else 1, 2 / CELLS
    i, j = np.indices((CELLS + MARGIN,) * 2)
    r = np.maximum(np.hypot(i, j), 1)
    x = np.minimum(r * h / horizon, 1)
    fading = 1 - x**4 * (35 - 84 * x + 70 * x**2 - 20 * x**3)
    depth = (horizon / h - r) * r / np.maximum(np.maximum(i, j), 1)
    centered = weights(alpha, "centered", axes=axes)
    w = np.interp(depth, range(4), [0, 11 / 6, 2 / 3, 1]) * centered
    w += fading * (weights(alpha, scheme, axes=axes) - centered)
    w[0, 0] = 0
    counts = (1 + (i > 0)) * (1 + (j > 0))
    constant = 2 ** (alpha + 1) * gamma((dim + alpha) / 2) / (gamma(dim / 2) * gamma(-alpha / 2))
    w *= constant * horizon ** (2 - alpha) / (2 - alpha) / np.sum(counts * w * (r * h) ** 2)
    w[0, 0] = -np.sum(counts * w)
    return w


def rows_on_the_plane(points, nodes, alpha, coefficient, regional=False, **kind):
    rows = np.zeros((len(points), len(nodes)))
    for row, point in zip(rows, points, strict=True):
        offsets = tuple(np.rint(abs(nodes - point) * CELLS / 2).astype(int).T)
        factor = coefficient(*point) if callable(coefficient) else coefficient
        for order in alpha if isinstance(alpha, tuple) else [alpha]:
            order = order(*point) if callable(order) else order
            row += factor * weights(order, **kind)[offsets]
    return rows


def hill(x, y):
    return np.exp(-12 * ((x - 0.7) ** 2 + y**2))


def check_correction(arguments):
    points = np.array([(-0.5, 0.25), (0.75, 0), (0, -0.875)])

    def solution(cells, correct):
        grid = box(2, cells, DISC)
        A = fl.fractional_laplacian(grid, boundary_correction=correct, **arguments)
        return grid.interpolate(fl.solve(A, lambda x, y: 1 + y).u, points)

    fine = solution(128, True)
    plain, corrected = (abs(solution(32, correct) - fine).max() for correct in (False, True))
    assert corrected < plain / 4


def check(names):
    arguments = {"alpha": 1.3, "coefficient": 1.5}
    for name in names:
        arguments |= ARGUMENTS.get(name, {})
    if "mixed orders" in names:
        arguments["alpha"] = arguments["alpha"], 0.6
    if "correction" in names:
        return check_correction(arguments)
    grid = box(2, CELLS, DISC)
    A = fl.fractional_laplacian(grid, reaction=1, **arguments)
    points, x = np.vstack(WORLD.allgather(grid.coordinates)), random_vec(grid)
    matrix = rows_on_the_plane(points, points, **arguments)
    matrix += np.diag(1 - matrix.sum(axis=1) * ("regional" in names))
    # The terms of a variable order are fitted to the symbol, which a horizon's weights only
    # approach.
    tolerance = 1e-7 if names == ("variable order", "horizon") else 1e-9
    assert_close(A * x, matrix @ whole(x), tolerance)
    assert_close(fl.solve(A, x, rtol=1e-12).u, np.linalg.solve(matrix, whole(x)), 10 * tolerance)
    if names[1] in ("exterior", "evaluate"):
        axis = np.linspace(-1, 1, CELLS + 1)[0] + 2 / CELLS * np.arange(-MARGIN, CELLS + MARGIN + 1)
        plane = np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2)
        image = rows_on_the_plane(points, plane, **arguments) @ hill(*plane.T) + hill(*points.T)
        f, (start, stop) = x.copy(), x.getOwnershipRange()
        f.array[:] = image[start:stop]
        if names[1] == "evaluate":
            assert_close(fl.evaluate(A, hill), image, 1e-9)
        else:
            assert_close(fl.solve(A, f, exterior=hill, rtol=1e-12).u, hill(*points.T), 1e-7)
    if names[1] == "algebra":
        side, y = grid.sample(lambda x, y: 2 + y), x.copy()
        A.diagonalScale(None, side)
        A.axpy(0.5, fl.fractional_laplacian(grid, 0.6))
        A.scale(-3)
        matrix = -3 * (matrix * whole(side) + rows_on_the_plane(points, points, 0.6, 0.5))
        assert_close(A * x, matrix @ whole(x), 1e-9)
        A.multTranspose(x, y)
        assert_close(y, matrix.T @ whole(x), 1e-9)
        assert_close(A.getDiagonal(), np.diag(matrix), 1e-9)
        assert A.norm() == pytest.approx(np.linalg.norm(matrix), rel=1e-9)


@pytest.mark.quick_cases(12)
@pytest.mark.parametrize("first, second, works", table())
def test_pair(first, second, works):
    if works == "yes":
        check((first, second))
        return
    with pytest.raises(ValueError, match=f"(?=.*{first})(?=.*{second})"):
        check((first, second))
