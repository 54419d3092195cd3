"""The product beside the textbook's, which pads the whole array on one core."""

import time
from importlib.util import find_spec

import numpy as np
import scipy.fft
from cli import say, timed
from mpi4py import MPI

import petsc_fraclap as fl

from . import affordable, box_grid, label

WORLD = MPI.COMM_WORLD
SIZES = [(2, 1024), (3, 128), (2, 2048), (3, 256)]
ALPHA = 1.5


def textbook(grid, u):
    """A function that returns the product and the seconds that it took on rank 0."""
    u, padded = grid.gather(u), [2 * (n + 1) for n in grid.shape]
    if u is not None:
        weights = fl.stencil_weights(ALPHA, [n + 2 for n in grid.shape], grid.spacing)
        circulant = np.pad(weights, [(0, n) for n in grid.shape], "reflect")
        spectrum = scipy.fft.rfftn(circulant).real.copy()

    def product():
        start, result = time.perf_counter(), None
        if u is not None:
            result = scipy.fft.irfftn(scipy.fft.rfftn(u, padded) * spectrum)
        seconds, finished = time.perf_counter() - start, WORLD.Ibarrier()
        while not finished.Test():
            time.sleep(0.002)  # a spinning rank could slow rank 0 down, and flatter us
        return result, WORLD.bcast(seconds)

    return product


def mpi4py_fft_product(grid):
    """The same work with mpi4py-fft: the spectrum's values do not affect the time."""
    from mpi4py_fft import PFFT

    fft = PFFT(WORLD, [2 * (n + 1) for n in grid.shape], dtype=float)
    padded, spectrum = np.ones(fft.shape(False)), np.ones(fft.shape(True))

    def product():
        transformed = fft.forward(padded)
        transformed *= spectrum
        fft.backward()

    return product


def compare(dim, cells):
    grid = box_grid(dim, cells)
    A = fl.fractional_laplacian(grid, ALPHA)
    u, image = A.createVecs()
    u.setRandom()
    reference, pc = textbook(grid, u), fl.create_ksp(A).getPC()
    rivals = {"tau": lambda: pc.apply(u, image), "product": lambda: A.mult(u, image)}
    if find_spec("mpi4py_fft"):
        rivals["mpi4py-fft"] = mpi4py_fft_product(grid)
    best = dict.fromkeys(["textbook", *rivals], np.inf)
    for _ in range(2 + int(2e7 / grid.size)):
        expected, seconds = reference()
        best["textbook"] = min(best["textbook"], seconds)
        for name, rival in rivals.items():
            for _ in range(1 if name == "mpi4py-fft" else 3):
                with timed() as clock:
                    rival()
                best[name] = min(best[name], clock.seconds)
    ours = grid.gather(image)
    if ours is not None:
        difference = abs(ours - expected[tuple(map(slice, grid.shape))]).max() / abs(ours).max()
        times = (
            f"{name} {1e3 * t:.1f} ms ({best['textbook'] / t:.1f}x)" for name, t in best.items()
        )
        say(f"{label(dim, cells):7}", *times, f"difference {difference:.0e}", sep="  ")


def run(options):
    say(f"{WORLD.size} ranks")
    for size in affordable(SIZES, options):
        compare(*size)
