"""Periodic and spectral products beside ducc0's, and the iterations with obstacles and in slabs."""

from functools import partial
from importlib.util import find_spec

import numpy as np

import petsc_fraclap as fl
from petsc_fraclap.command import say, timed

from .timing import against, alone, race

ALPHA = 1.5
KINDS = "periodic", "spectral-dirichlet", "spectral-neumann", "exterior"
SQUARE = fl.Box((-1, -1), (1, 1))
PROBLEMS = {
    "one obstacle": ("periodic", SQUARE - fl.Ball((0.1, 0), 0.4)),
    "16 obstacles": (
        "periodic",
        fl.LevelSet(lambda x, y: np.cos(4 * np.pi * x) + np.cos(4 * np.pi * y) - 1.2),
    ),
    "slab": (("exterior", "periodic"), None),
    "slab, obstacle": (("exterior", "periodic"), SQUARE - fl.Ball((0.1, 0), 0.4)),
}


def rough(*x):
    return np.cos(1e4 * sum(x) ** 2)


def ducc0_product(u, spacing):
    """The function for its real transform, the product and the inverse, with no new array."""
    from ducc0 import fft, misc

    waves = [2 * np.pi * np.fft.fftfreq(n, h) for n, h in zip(u.shape, spacing, strict=True)]
    waves[-1] = waves[-1][: u.shape[-1] // 2 + 1]
    spectrum = sum(xi**2 for xi in np.ix_(*waves)) ** (ALPHA / 2) / u.size
    work, result = misc.make_noncritical(np.zeros(spectrum.shape, complex)), u.copy()

    def product():
        fft.r2c(u, out=work)
        np.multiply(work, spectrum, out=work)
        return fft.c2r(work, None, u.shape[-1], False, out=result, allow_overwriting_input=True)

    return product


def products(dim, cells):
    rivals = {}
    for kind in KINDS:
        grid = fl.Grid((-1,) * dim, (1,) * dim, cells, boundary=kind)
        A, u = fl.fractional_laplacian(grid, ALPHA), grid.sample(rough)
        rivals[kind] = partial(A.mult, u, u.copy())
        if kind == "periodic" and find_spec("ducc0"):
            values, image = grid.gather(u), grid.gather(A * u)
            theirs = None if values is None else ducc0_product(values, grid.spacing)
            assert theirs is None or abs(theirs() - image).max() < 1e-12 * abs(image).max()
            rivals["ducc0"] = alone(theirs)
    say(f"{f'{cells}^{dim}':8}{against(race(rivals, 40), 'periodic')}")


def run(options):
    for size in (2, 1024), (3, 128), (2, 1021):
        products(*size)
    say("iterations (seconds) for alpha = 0.5, 1, 1.5 and 2")
    for name, (boundary, domain) in PROBLEMS.items():
        for cells in 256, 1023, 1024:
            grid = fl.Grid((-1, -1), (1, 1), cells, domain=domain, boundary=boundary)
            results = []
            for alpha in 0.5, 1, 1.5, 2:
                with timed() as clock:
                    solution = fl.solve(fl.fractional_laplacian(grid, alpha), rough)
                results.append(f"{solution.iterations:4} ({clock.seconds:.2f})")
            say(f"{name:15}{cells:5}", *results)
