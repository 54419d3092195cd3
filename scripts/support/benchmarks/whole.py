"""Whole solves with their set-up, beside the release's, and where their time goes."""

from functools import partial

from petsc4py import PETSc

import petsc_fraclap as fl
from petsc_fraclap.command import say, timed

from . import affordable, label
from .release import release
from .solves import tilted
from .timing import against, race

CASES = {(2, 1024): ["box", "ball"], (3, 128): ["box", "ball"], (1, 2**20): ["box"]}
EVENTS = {"products": ["MatMult"], "preconditioner": ["PCApply"], "its set-up": ["PCSetUp"]}
EVENTS["vectors"] = ["VecTDot", "VecNorm", "VecAXPY", "VecAYPX", "VecCopy", "VecSet"]


def solve(package, dim, cells, shape):
    """At alpha 1.5, and on a ball with the correction. Returns the iterations and the set-up."""
    with timed() as set_up:
        domain = package.Ball((0,) * dim, 1) if shape == "ball" else None
        grid = package.Grid((-1,) * dim, (1,) * dim, cells, domain=domain)
        A = package.fractional_laplacian(grid, 1.5, boundary_correction=domain is not None)
    solution = package.solve(A, tilted)
    solution.u.destroy()
    A.destroy()
    return solution.iterations, set_up.seconds


def logged_seconds():
    return {
        name: sum(PETSc.Log.Event(event).getPerfInfo()["time"] for event in events)
        for name, events in EVENTS.items()
    }


def run(options):
    PETSc.Log.begin()
    packages = {"solve": fl} | ({"release": release()} if release() else {})
    for size in affordable(CASES, options):
        for shape in CASES[size]:
            best = race({name: partial(solve, p, *size, shape) for name, p in packages.items()}, 5)
            before = logged_seconds()
            with timed() as whole:
                iterations, set_up = solve(fl, *size, shape)
            parts = {name: t - before[name] for name, t in logged_seconds().items()}
            parts["grid and Mat"] = set_up
            parts["rest"] = whole.seconds - sum(parts.values())
            say(f"{shape:5}{label(*size):9}{against(best, 'solve')}  {iterations} iterations")
            say("    ", ", ".join(f"{name} {t / whole.seconds:.0%}" for name, t in parts.items()))
