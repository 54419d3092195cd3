"""The transforms against dense matrices and SciPy, with either FFT library."""

from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.fft
import scipy.signal
from benchmarks.traffic import counted, formula
from oracles import WORLD, assert_close, box, toeplitz_matrix

import petsc_fraclap as fl
from petsc_fraclap.toeplitz import Convolution, Redistribution, SineSolver, Slabs

LIBRARIES = ["scipy", *["fftw"] * bool(find_spec("pyfftw"))]
AWKWARD = [(1,), (2,), (37,), (1, 1), (5, 1), (1, 6), (9, 17), (28, 40), (1, 1, 1), (4, 1, 3)]
AWKWARD += [(3, 2, 1), (1, 5, 2), (9, 7, 11), (2, 257), (2, 2, 300)]
MANY_BLOCKS = [(301, 430), (4, 270, 126), (130, 130, 3)]


def on_slabs(apply, slabs, x):
    y = np.empty(slabs.own_shape)
    apply(np.full_like(y, np.nan), y)  # nothing may linger in the buffers
    apply(x[slabs.own], y)
    return np.concatenate(WORLD.allgather(y))


@pytest.mark.eight_ranks
@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("shape", AWKWARD + MANY_BLOCKS, ids=str)
def test_product(shape, library):
    weights, x = np.random.default_rng(0).standard_normal((2, *shape))
    slabs = Slabs(WORLD, shape)
    actual = on_slabs(Convolution(slabs, weights[slabs.own], library).apply, slabs, x)
    if shape in AWKWARD:
        expected = toeplitz_matrix(weights, np.argwhere(np.ones(shape))) @ x.ravel()
    else:
        kernel = np.pad(weights, [(n - 1, 0) for n in shape], "reflect")
        expected = WORLD.bcast(None if WORLD.rank else scipy.signal.fftconvolve(kernel, x, "valid"))
    assert_close(actual.ravel(), expected.ravel())


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("shape", [*AWKWARD, *MANY_BLOCKS, (30, 28, 36)], ids=str)
def test_sine_solver(shape, library):
    def eigenvalues(angles):
        return 1 + sum((axis + 1) * angle**2 for axis, angle in enumerate(angles))

    x, slabs = np.random.default_rng(0).standard_normal(shape), Slabs(WORLD, shape)
    solver = SineSolver(slabs, eigenvalues, library)
    divisors = 0.3 + eigenvalues(np.ix_(*(np.pi * np.arange(1, n + 1) / (n + 1) for n in shape)))
    expected = scipy.fft.idstn(scipy.fft.dstn(x, 1) / divisors, 1)
    assert_close(on_slabs(lambda x, y: solver.solve(x, y, 0.3), slabs, x), expected)


@pytest.mark.eight_ranks
@pytest.mark.parametrize("cells", [(20, 300), (6, 9, 5)])
def test_traffic_of_an_iteration_follows_the_formula(cells):
    grid = box(len(cells), cells)
    assert counted(fl.fractional_laplacian(grid, 1.5)) == formula(grid.shape, WORLD.size)


@pytest.mark.parametrize("ranks", [2, 1000])
def test_counts_do_not_overflow_at_2048_cubed(ranks):
    def boxes(rank):
        planes = Slabs(SimpleNamespace(size=ranks, rank=rank), (2048,) * 3).planes
        return (planes, range(2048), range(2048)), (range(2048), planes, range(2048))

    everyone = [boxes(rank) for rank in range(ranks)]
    comm = SimpleNamespace(rank=0, allgather=lambda mine: everyone)
    sends = Redistribution(comm, *boxes(0), complex)._sends
    assert max(sends.counts) == 1
    assert sum(sends.bytes) == 16 * len(boxes(0)[0][0]) * 2048**2
    assert [datatype.Get_size() for datatype in sends.types] == sends.bytes
