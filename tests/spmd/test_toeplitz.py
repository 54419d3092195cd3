"""The transforms against dense matrices and SciPy, with every kernel and instruction set."""

from copy import copy
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.fft
import scipy.signal
from kernels import KERNELS
from mpi4py import MPI

from petsc_fraclap.toeplitz import (
    Convolution,
    Diagonals,
    LineConvolution,
    Redistribution,
    SineSolver,
    Slabs,
    choose_kernel,
)
from petsc_fraclap.toeplitz.exchange import consecutive_rows

WORLD = MPI.COMM_WORLD
AWKWARD = [(1,), (2,), (37,), (290,), (1, 1), (5, 1), (1, 6), (9, 17), (28, 40), (1, 1, 1)]
AWKWARD += [(4, 1, 3), (3, 2, 1), (1, 5, 2), (9, 7, 11), (2, 257), (2, 2, 300)]
MANY_BLOCKS = [(70001,), (301, 430), (4, 270, 126), (130, 130, 3), (30, 28, 36)]
every_kernel = pytest.mark.parametrize("kernel", KERNELS, ids=str)


def convolution(slabs, weights, kernel, mask=None):
    kind = LineConvolution if len(slabs.shape) == 1 else Convolution
    return kind(slabs, weights[slabs.own], kernel, mask)


def dense_product(weights, x):
    offsets = [abs(i[:, None] - i) for i in np.indices(x.shape).reshape(x.ndim, -1)]
    return (weights[tuple(offsets)] @ x.ravel()).reshape(x.shape)


def fast_product(weights, x):
    mirrored = np.pad(weights, [(n - 1, 0) for n in x.shape], "reflect")
    return WORLD.bcast(None if WORLD.rank else scipy.signal.fftconvolve(mirrored, x, "valid"))


def eigenvalues(angles):
    return 1 + sum((axis + 1) * angle**2 for axis, angle in enumerate(angles))


def sine_solution(x, shift):
    angles = np.ix_(*(np.pi * np.arange(1, n + 1) / (n + 1) for n in x.shape))
    return scipy.fft.idstn(scipy.fft.dstn(x, 1) / (shift + eigenvalues(angles)), 1)


def check(apply, x, expected):
    y = np.empty_like(x)
    with np.errstate(invalid="ignore"):
        apply(np.full_like(x, np.nan), y)  # nothing may linger in the buffers
    apply(x, y)
    actual = np.concatenate(WORLD.allgather(y))
    np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-12 * abs(expected).max())


@pytest.mark.eight_ranks
@pytest.mark.parametrize("shape", AWKWARD + MANY_BLOCKS, ids=str)
def test_product(shape):
    weights, x = np.random.default_rng(0).standard_normal((2, *shape))
    slabs = Slabs(WORLD, shape)
    expected = (dense_product if shape in AWKWARD else fast_product)(weights, x)
    for kernel in KERNELS:
        check(convolution(slabs, weights, kernel).apply, x[slabs.own], expected)


@pytest.mark.eight_ranks
@pytest.mark.parametrize("shape", AWKWARD + MANY_BLOCKS, ids=str)
def test_sine_solver(shape):
    x, slabs = np.random.default_rng(0).standard_normal(shape), Slabs(WORLD, shape)
    expected = sine_solution(x, 0.3)
    for kernel in KERNELS:
        solver = SineSolver(slabs, eigenvalues, kernel)
        check(lambda x, y, solver=solver: solver.apply(x, y, shift=0.3), x[slabs.own], expected)


@every_kernel
@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("shape", [(5,), (50001,), (330, 301), (39, 47, 41)], ids=str)
def test_masks_diagonals_and_threads(shape, kernel):
    rng, slabs = np.random.default_rng(1), Slabs(WORLD, shape)
    weights, x, left, right, added = rng.standard_normal((5, *shape))
    mask = rng.random(shape) < 0.9
    mask[: shape[0] // 2] = False  # whole blocks, and whole ranks, without an unknown
    mask[-1] = True
    kernel = copy(kernel)
    kernel.threads = 3

    def own(array):
        return array[slabs.own][mask[slabs.own]]

    product = convolution(slabs, weights, kernel, mask[slabs.own])
    diagonals = Diagonals(own(left), own(right), own(added))
    expected = left * fast_product(weights, right * x * mask) + added * x
    check(lambda x, y: product.apply(x, y, diagonals), own(x), expected[mask])

    solver = SineSolver(slabs, eigenvalues, kernel, mask[slabs.own])
    expected = 2 * sine_solution(3 * x * mask, 0) + 5 * x
    check(lambda x, y: solver.apply(x, y, Diagonals(2, 3, 5)), own(x), expected[mask])


@every_kernel
@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_idle_lanes_leak_nothing_at_any_scale(kernel, size):
    x, slabs = np.random.default_rng(0).standard_normal((9, 23)), Slabs(WORLD, (9, 23))
    solver = SineSolver(slabs, lambda angles: size * eigenvalues(angles), kernel)
    check(solver.apply, x[slabs.own], sine_solution(x, 0) / size)


def test_a_line_is_shared_among_the_ranks():
    slabs = Slabs(WORLD, (2**16,))
    moved = convolution(slabs, np.ones(2**16), choose_kernel("auto")).pipeline.transposition
    assert moved.incoming.size <= 2.1 * 2**16 / WORLD.size


@pytest.mark.parametrize("ranks", [2, 1000])
def test_counts_do_not_overflow_at_2048_cubed(ranks):
    def boxes(rank):
        planes = Slabs(SimpleNamespace(size=ranks, rank=rank), (2048,) * 3).planes
        return (planes, range(2048), range(2048)), (range(2048), planes, range(2048))

    everyone = [boxes(rank) for rank in range(ranks)]
    comm, planes = SimpleNamespace(rank=0, allgather=lambda mine: everyone), len(boxes(0)[0][0])
    sends = Redistribution(comm, *boxes(0))._sends
    assert max(sends.counts) == 1
    assert sends.bytes == 8 * planes * (2048 - planes) * 2048
    rows = consecutive_rows(2**33, 1024, 2048**2)
    assert (rows.true_lb, rows.size) == (2**36, 2**35)
    rows.Free()
