"""Whole solves, to rtol 1e-10."""

from functools import partial
from itertools import product

import numpy as np
from petsc4py import PETSc

import petsc_fraclap as fl
from petsc_fraclap.command import say, timed
from petsc_fraclap.runtime.options import temporary_options

from . import affordable, box_grid, label
from .timing import race

PRECONDITIONERS = "TauPC", "AdditivePC", "MultigridPC"
MOST_ITERATIONS = 2000
DISC, BALL = fl.Ball((0, 0), 1), fl.Ball((0, 0, 0), 1)
L_SHAPE = fl.Polygon([(-1, -1), (1, -1), (1, 0), (0, 0), (0, 1), (-1, 1)])
SKEWED_DISC = fl.LevelSet(lambda x, y: (x**2 + y**2 - 1) * (1 + 0.4 * x - 0.3 * y))


def jump(x, y):
    return 1e4 * (x**2 + (y - 0.2) ** 2 < 0.2)


def timed_solve(dim, cells, alpha, domain=None, f=1, high_order=False, **arguments):
    """Iterations, and seconds for the set-up (grid and Mat) and for `solve`."""
    with timed() as set_up:
        A = fl.fractional_laplacian(box_grid(dim, cells, domain), alpha, **arguments)
    with timed() as solving:
        solution = fl.solve(A, f, high_order=high_order)
    solution.u.destroy()
    A.destroy()
    return solution.iterations, set_up.seconds, solving.seconds


def tilted(x, *others):
    return 1 + x


def boxes(options):
    for size in affordable([(1, 1024), (2, 64), (2, 1024), (3, 128)], options):
        for alpha in 0.1, 0.5, 1, 1.5, 1.9, 2:
            row = "{:7} alpha {:3}: {:2} iterations, set-up {:.3f} s, solve {:.3f} s"
            say(row.format(label(*size), alpha, *timed_solve(*size, alpha)))
    counts = []
    for share in 0, 1e-3, 0.1, 0.5, 0.9, 0.99, 0.999, 0.9999, 1:
        problem = fl.gallery.coexistence(share)
        counts.append(
            timed_solve(2, 512, problem.alpha, None, problem.f, coefficient=problem.coefficient)[0]
        )
    say("coexistence at 511^2, lambda from 0 to 1:", *counts, "iterations")


def with_preconditioner(A, name, counts):
    choice = {"pc_type": "python", "pc_python_type": f"petsc_fraclap.{name}"}
    with temporary_options(None, choice | {"ksp_max_it": str(MOST_ITERATIONS)}):
        try:
            counts[name] = fl.solve(A, tilted).iterations
        except fl.ConvergenceError:
            counts[name] = "-"
    PETSc.garbage_cleanup()


def compare_preconditioners(cases, options):
    say("f = 1 + x: iterations and milliseconds, - for a failure. * marks the default")
    for name, domain, reaction, sizes, alphas in cases:
        for size, alpha in product(affordable(sizes, options), alphas):
            A = fl.fractional_laplacian(grid := box_grid(*size, domain), alpha, reaction=reaction)
            default, counts = type(fl.create_ksp(A).getPC().getPythonContext()).__name__, {}
            rivals = {pc: partial(with_preconditioner, A, pc, counts) for pc in PRECONDITIONERS}
            best = race(rivals, 1 if grid.size > 2e6 or alpha > 4 else 3)
            results = (
                f"{' *'[pc == default]}{pc} {counts[pc]:>4} {1e3 * t:5.0f}"
                for pc, t in best.items()
            )
            say(f"{name:8}{label(*size):7} alpha {alpha:3}", "  ".join(results))


def iterations(options):
    alphas = 0.1, 0.5, 1, 1.5, 2
    cases = [
        ("square", None, 0, [(2, 1024), (2, 1021)], alphas),
        ("disc", DISC, 0, [(2, 64), (2, 256), (2, 1024), (2, 2048)], alphas),
        ("L-shape", L_SHAPE, 0, [(2, 2048)], alphas),
        ("ball", BALL, 0, [(3, 128)], alphas),
        ("jump", None, jump, [(2, 1024)], alphas),
    ]
    compare_preconditioners(cases, options)


def high_orders(options):
    alphas = 2.5, 3, 4, 6, 8
    cases = [
        ("square", None, 0, [(2, 64)], alphas),
        ("disc", DISC, 0, [(2, 32), (2, 64)], alphas),
        ("disc", DISC, 0, [(2, 256)], alphas[:3]),
        ("ball", BALL, 0, [(3, 24)], alphas),
    ]
    compare_preconditioners(cases, options)


def best_totals(variants, repeats=5):
    """Seconds for set-up and solve together, for each set of arguments."""
    runs = [[sum(timed_solve(**variant)[1:]) for variant in variants] for _ in range(repeats)]
    return np.min(runs, axis=0)


def sizes(options):
    cells = np.array([1024, 1021, 1031])
    for name, domain in ("square", None), ("disc", DISC):
        variants = [{"dim": 2, "cells": n, "alpha": 1.5, "domain": domain} for n in cells]
        cost = best_totals(variants, repeats=3) / (cells - 1) ** 2
        say(
            f"{name}: per unknown, {cells[1:]} cells take {np.round(cost[1:] / cost[0], 2)} of 1024"
        )


def correction(options):
    turns = np.linspace(0, 2 * np.pi, 1000, endpoint=False)
    flower = fl.Polygon(((0.8 + 0.15 * np.cos(5 * turns)) * [np.cos(turns), np.sin(turns)]).T)
    domains = {"square": None, "Ball": DISC, "LevelSet": SKEWED_DISC, "L-shape": L_SHAPE}
    for name, domain in (domains | {"1000-gon": flower}).items():
        for alpha in 0.5, 1, 1.5:
            plain = {"dim": 2, "cells": 1024, "alpha": alpha, "domain": domain, "f": tilted}
            off, on = best_totals([plain, plain | {"boundary_correction": True}])
            say(
                f"{name:9}alpha {alpha:3}: {off:.2f} s plain, {on:.2f} s corrected, {on / off:.2f}x"
            )


def high_order(options):
    skewed_ball = fl.LevelSet(lambda x, y, z: (x**2 + y**2 + z**2 - 1) * (1 + 0.15 * x))
    cases = {
        "disc, LevelSet": (2, 512, SKEWED_DISC),
        "annulus, Balls": (2, 512, DISC - fl.Ball((0, 0), 0.35)),
        "disc, Ball": (2, 512, DISC),
        "ball, LevelSet": (3, 128, skewed_ball),
    }
    for (name, (dim, cells, domain)), alpha in product(cases.items(), (0.1, 0.5, 1, 1.5, 2)):
        corrected = {"dim": dim, "cells": cells, "alpha": alpha, "domain": domain, "f": tilted}
        corrected["boundary_correction"] = True
        off, on = best_totals([corrected, corrected | {"high_order": True}], 7 - 2 * dim)
        say(f"{name:15}alpha {alpha:3}: {off:.2f} s corrected, {on:.2f} s high, {on / off:.1f}x")
