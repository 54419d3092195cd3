"""What the other operators cost, beside the plain one."""

from functools import partial

import numpy as np

import petsc_fraclap as fl
from petsc_fraclap.command import say, timed

from . import affordable, box_grid, label
from .timing import turns


def order(x, *others):
    return 1.05 + 0.75 * np.sin(np.pi * x / 2) * np.cos(sum(others))


VARIANTS = {
    "plain": {},
    "centered": {"scheme": "centered"},
    "tempering 10": {"tempering": 10},
    "mass 10": {"mass": 10},
    "regional": {"regional": True},
    "variable coefficient": {"coefficient": order},
    "order 0.3 to 1.8": {"alpha": order},
}


def run(options):
    for dim, cells in affordable([(2, 1024), (3, 128)], options):
        grid = box_grid(dim, cells)
        plain, f = fl.fractional_laplacian(grid, 1.5), grid.sample(lambda x, y, *_: x + x * y)
        image = f.copy()
        say(f"{label(dim, cells):22} set-up  plain products  iterations   solve")
        for name, arguments in VARIANTS.items():
            with timed() as set_up:
                A = fl.fractional_laplacian(grid, **{"alpha": 1.5} | arguments)
            with timed() as solving:
                iterations = fl.solve(A, f).iterations
            seconds = turns(
                {M: partial(mat.mult, f, image) for M, mat in enumerate((plain, A))}, 15
            )
            say(
                f"{name:22} {set_up.seconds:6.2f} {np.median(seconds[1] / seconds[0]):15.1f} "
                f"{iterations:11} {solving.seconds:7.2f}"
            )
