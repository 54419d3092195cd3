"""What the other operators cost, beside the plain one."""

from functools import partial
from itertools import product

import numpy as np

import petsc_fraclap as fl
from petsc_fraclap.command import say, timed

from . import affordable, box_grid, label
from .timing import turns


def order(x, *others):
    return 1.05 + 0.75 * np.sin(np.pi * x / 2) * np.cos(sum(others))


ORDERS = 0.2, 0.5, 1, 1.5, 1.9, 2
VARIANTS = {
    "plain": {},
    "centered": {"scheme": "centered"},
    "tempering 10": {"tempering": 10},
    "mass 10": {"mass": 10},
    "regional": {"regional": True},
    "variable coefficient": {"coefficient": order},
    "order 0.3 to 1.8": {"alpha": order},
    "horizon 0.01": {"horizon": 0.01},
    "horizon 0.25": {"horizon": 0.25},
}


def order_for_each_axis(grid):
    orders = np.linspace(0.5, 1.5, len(grid.shape))
    first, *others = (fl.fractional_laplacian(grid, a, axes=axis) for axis, a in enumerate(orders))
    return sum(others, start=first)


def variant(arguments, grid):
    return fl.fractional_laplacian(grid, **{"alpha": 1.5} | arguments)


MAKERS = {name: partial(variant, arguments) for name, arguments in VARIANTS.items()}
MAKERS["an order for each axis"] = order_for_each_axis


def run(options):
    for dim, cells in affordable([(2, 1024), (3, 128)], options):
        grid = box_grid(dim, cells)
        plain, f = fl.fractional_laplacian(grid, 1.5), grid.sample(lambda x, y, *_: x + x * y)
        image = f.copy()
        say(f"{label(dim, cells):22} set-up  plain products  iterations   solve")
        for name, make in MAKERS.items():
            with timed() as set_up:
                A = make(grid)
            with timed() as solving:
                iterations = fl.solve(A, f).iterations
            seconds = turns(
                {M: partial(mat.mult, f, image) for M, mat in enumerate((plain, A))}, 15
            )
            say(
                f"{name:22} {set_up.seconds:6.2f} {np.median(seconds[1] / seconds[0]):15.2f} "
                f"{iterations:11} {solving.seconds:7.2f}"
            )
    say_iterations()


def say_iterations():
    """Print the default's iterations with a horizon, and with an order for each axis."""
    for name, domain in ("box", None), ("disc", fl.Ball((0, 0), 1)):
        grid = box_grid(2, 512, domain)
        f = grid.sample(lambda x, y: 1 + x * np.cos(3 * y))
        with_horizon = []
        with_axes = []
        for scheme, alpha in product(("cube", "centered"), ORDERS):
            make = partial(fl.fractional_laplacian, grid, scheme=scheme)
            for horizon in 2.1 / 256, 0.03, 0.25, 3:
                with_horizon.append(fl.solve(make(alpha, horizon=horizon), f).iterations)
            for other in ORDERS:
                with_axes.append(fl.solve(make(alpha, axes=0) + make(other, axes=1), f).iterations)
        for kind, counts in ("a horizon", with_horizon), ("an order for each axis", with_axes):
            say(f"511^2 {name:4} with {kind}: {min(counts)} to {max(counts)} iterations")
