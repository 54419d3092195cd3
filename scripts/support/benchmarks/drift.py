"""Solves with a drift on the disc, to 1e-8."""

from itertools import product

import petsc_fraclap as fl
from petsc_fraclap.command import say, timed

from . import affordable, box_grid, label

FLOWS = {"straight": lambda x, y: (1, 0.5), "circling": lambda x, y: (-y, x + 0.3)}


def run(options):
    for dim, cells in affordable([(2, 256), (2, 1024)], options):
        say(f"{label(dim, cells)}: iterations (seconds) for alpha = 0.5, 1 and 1.5")
        grid = box_grid(dim, cells, fl.Ball((0, 0), 1))
        mats = [fl.fractional_laplacian(grid, alpha) for alpha in (0.5, 1, 1.5)]
        for order, flow, speed in product((1, 3), FLOWS, (1, 10, 100)):
            results = []
            for A in mats:
                with timed() as clock:
                    drift = speed * fl.advection(grid, FLOWS[flow], order=order)
                    iterations = fl.solve(A + drift, 1, rtol=1e-8).iterations
                results.append(f"{iterations:5} ({clock.seconds:4.1f})")
            say(f"order {order}, {flow}, speed {speed:3}", *results)
