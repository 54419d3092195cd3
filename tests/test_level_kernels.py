"""The loops of AdditivePC and of the correction, without MPI. CI also runs the sanitizers."""

from itertools import product

import numpy as np
import pytest
from kernels import KERNELS, NATIVE
from scipy import ndimage
from scipy.integrate import quad
from test_kernel import tight_work_space  # noqa: F401  (a fixture)

from petsc_fraclap.operators.correction.profile.edge_integral import sum_directly
from petsc_fraclap.toeplitz import Patch, Smoothing

SHAPES = [(2,), (7,), (1300,), (40, 3), (3, 1), (5, 1100), (2, 77, 3), (3, 1, 2), (9, 6, 21)]
SPLINE = np.array([1, 4, 6, 4, 1]) / 8


def cases():
    """Yield random values on each shape, the axes to halve, and the coarse nodes' places."""
    rng = np.random.default_rng(0)
    for shape in SHAPES:
        for halved in product(*[(0, 1) if nodes > 1 else (0,) for nodes in shape]):
            places = tuple(slice(step, None, 1 + step) for step in halved)
            yield rng, rng.standard_normal(shape), bytes(halved), places


def filtered(values, halved, taps):
    for axis in np.flatnonzero(list(halved)):
        values = ndimage.convolve1d(values, taps, axis, mode="constant")
    return values


def some_planes(rng, count):
    start = rng.integers(count)
    return range(start, rng.integers(start, count) + 1)


def patch_around(values, planes, reach):
    start = max(planes.start - reach, 0)
    return Patch(values[start : planes.stop + reach].copy(), int(start))


@pytest.mark.parametrize("kernel", KERNELS, ids=str)
def test_restrict(kernel):
    for rng, fine, halved, places in cases():
        expected = filtered(fine, halved, SPLINE / 2)[places]
        for planes in range(len(expected)), some_planes(rng, len(expected)):
            wanted = expected[planes]
            step = 1 + halved[0]
            source = patch_around(fine, range(step * planes.start, step * planes.stop), 2)
            for weights in None, rng.random(wanted.shape):
                result = np.full(wanted.shape, np.nan)
                kernel.restrict(source, Patch(result, planes.start), halved, weights)
                factor = 1 if weights is None else weights
                np.testing.assert_allclose(result, factor * wanted, rtol=0, atol=1e-14)


@pytest.mark.parametrize("kernel", KERNELS, ids=str)
def test_smooth(kernel):
    for rng, residual, halved, places in cases():
        stencil = rng.standard_normal((2,) * residual.ndim)
        spread = np.zeros_like(residual)
        spread[places] = coarse = rng.standard_normal(spread[places].shape)
        total = ndimage.convolve(residual, np.pad(stencil, [(1, 0)], "reflect"), mode="constant")
        total += filtered(spread, halved, SPLINE)
        for planes, share in (range(len(total)), 1), (some_planes(rng, len(total)), 0.7):
            step = 1 + halved[0]
            below = patch_around(coarse, range(planes.start // step, planes.stop // step), 1)
            level = Smoothing(patch_around(residual, planes, 1), below, halved, stencil, 0.3)
            mask = rng.random(total[planes].shape) < share
            for weights in None, rng.random(mask.sum()):
                y = np.full(mask.sum(), np.nan)
                kernel.smooth(level, planes, None if share == 1 else mask, y, weights)
                w = 1 if weights is None else weights
                expected = w * total[planes][mask] + (1 - w) * 0.3 * residual[planes][mask]
                np.testing.assert_allclose(y, expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize("kernel", KERNELS, ids=str)
@pytest.mark.parametrize("shape", [(9,), (4, 1), (5, 6), (3, 4, 5)], ids=str)
def test_along_rays(kernel, shape):
    """A product of linear functions is interpolated exactly."""

    def function(places):
        return np.prod([1 + (axis + 1) * x for axis, x in enumerate(places)], axis=0)

    rng = np.random.default_rng(0)
    last = np.subtract(shape, 1)[:, None]
    starts = np.hstack([last * rng.random((len(shape), 30)), last, 0 * last])
    moves = rng.uniform(-1, 1, starts.shape) * (last > 0)
    places = starts[:, None] + np.arange(4)[:, None] * moves[:, None]
    is_within = ((places >= 0) & (places <= last[..., None])).all(axis=0)
    values = kernel.along_rays(function(np.indices(shape, float)), starts, moves, 4)
    np.testing.assert_allclose(values, np.where(is_within, function(places), np.nan))


@pytest.mark.parametrize("kernel", NATIVE, ids=str)
@pytest.mark.parametrize("count", [0, 1, 3, 21])
def test_edge_sums(kernel, count):
    """On a triangle with a triangular hole, against quadrature and NumPy's version."""
    outer = np.array([0, 1, 1j])
    hole = 0.1 + 0.1j + 0.4 * outer
    edges = np.vstack([np.column_stack([ring, np.roll(ring, -1)]) for ring in (outer, hole)])
    x, y = np.random.default_rng(count).random((2, count))
    sums = kernel.edge_sums(edges, x, y)
    is_in_hole = (x > 0.1) & (y > 0.1) & (x + y < 0.6)
    np.testing.assert_array_equal(sums > 0, (x + y < 1) & ~is_in_hole)
    np.testing.assert_allclose(abs(sums), sum_directly(edges, x + 1j * y)[0], rtol=1e-9)
    starts, ends = edges.T
    for point, found in zip(x + 1j * y, sums, strict=True):

        def integrand(t, point=point):
            return np.sum(abs(ends - starts) / abs(starts + t * (ends - starts) - point) ** 3) / 2

        assert abs(found) == pytest.approx(quad(integrand, 0, 1, limit=500)[0], rel=1e-6)


@pytest.mark.parametrize("kernel", NATIVE, ids=str)
def test_arrays_that_do_not_fit_are_refused(kernel):
    fine = Patch(np.zeros((4, 4)), 0)
    coarse = Patch(np.zeros((2, 2)), 0)
    level = Smoothing(fine, coarse, b"\1\1", np.zeros((2, 2)))
    short_stencil = level._replace(stencil=np.zeros(2))
    for call in (
        lambda: kernel.restrict(fine, coarse, b"\1", None),
        lambda: kernel.restrict(fine, coarse, b"\1\1", np.zeros(3)),
        lambda: kernel.restrict(Patch(fine.values[:, ::2], 0), coarse, b"\1\1", None),
        lambda: kernel.smooth(level, range(2, 5), None, np.zeros(12), None),
        lambda: kernel.smooth(level, range(4), None, np.zeros(15), None),
        lambda: kernel.smooth(level, range(4), np.ones(15, bool), np.zeros(15), None),
        lambda: kernel.smooth(short_stencil, range(0), None, np.zeros(0), None),
    ):
        with pytest.raises(ValueError):
            call()
