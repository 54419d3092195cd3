"""Whole solves with their set-up, beside the release's, and where their time goes."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from petsc4py import PETSc

import petsc_fraclap as fl
from petsc_fraclap.command import say, timed

from . import box_grid, label
from .release import release
from .solves import tilted
from .timing import against, race

EVENTS = {"products": ["MatMult"], "preconditioner": ["PCApply"], "its set-up": ["PCSetUp"]}
EVENTS["vectors"] = ["VecTDot", "VecNorm", "VecAXPY", "VecAYPX", "VecCopy", "VecSet"]
EVENTS["vectors"] += ["VecMDot", "VecMAXPY", "VecScale"]


@dataclass(frozen=True)
class Case:
    """A problem with f = 1 + x. A domain is a function of the package, and has the correction."""

    name: str
    dim: int
    cells: int
    domain: Any = None
    alpha: Any = 1.5
    exterior: Any = None
    rounds: int = 7


def l_shape(package):
    return package.Polygon([(-1, -1), (1, -1), (1, 0), (0, 0), (0, 1), (-1, 1)])


def cylinder(package):
    side = package.LevelSet(lambda x, y, z: x**2 + y**2 - 0.81)
    return side & package.Box((-2, -2, -0.7), (2, 2, 0.7))


def hill(*x):
    return 1 / (1 + sum(c * c for c in x))


CASES = [
    Case("square", 2, 1024),
    Case("cube", 3, 128),
    Case("line", 1, 2**20),
    Case("disc", 2, 1024, lambda package: package.Ball((0, 0), 1)),
    Case("ball", 3, 128, lambda package: package.Ball((0, 0, 0), 1)),
    Case("L-shape", 2, 1024, l_shape),
    Case("cylinder", 3, 128, cylinder, rounds=2),
    Case("order", 2, 1024, alpha=lambda x, y: 1.05 + 0.75 * x, rounds=3),
    Case("exterior", 2, 256, exterior=hill),
    Case("exterior", 3, 48, exterior=hill),
]


def solve(package, case):
    """Return the iterations, and the seconds for the grid and the Mat."""
    with timed() as set_up:
        domain = case.domain and case.domain(package)
        grid = package.Grid((-1,) * case.dim, (1,) * case.dim, case.cells, domain=domain)
        A = package.fractional_laplacian(grid, case.alpha, boundary_correction=domain is not None)
    solution = package.solve(A, tilted, exterior=case.exterior)
    solution.u.destroy()
    A.destroy()
    return solution.iterations, set_up.seconds


def logged_seconds():
    return {
        name: sum(PETSc.Log.Event(event).getPerfInfo()["time"] for event in events)
        for name, events in EVENTS.items()
    }


def plain_product(case):
    """Return a rival that gives the least seconds of a few plain products on the case's box."""
    A = fl.fractional_laplacian(box_grid(case.dim, case.cells), 1.5)
    x, y = A.createVecs()
    x.set(1)
    return lambda: float(race({"product": partial(A.mult, x, y)}, 4)["product"])


def compare(case):
    packages = {"solve": fl} | ({"release": release()} if release() else {})
    rivals = {name: partial(solve, package, case) for name, package in packages.items()}
    best = race(rivals | {"product": plain_product(case)}, case.rounds)
    products = best["solve"] / best.pop("product")
    before = logged_seconds()
    with timed() as whole:
        iterations, set_up = solve(fl, case)
    parts = {name: t - before[name] for name, t in logged_seconds().items()}
    parts["grid and Mat"] = set_up
    parts["rest"] = whole.seconds - sum(parts.values())
    name = f"{case.name:9}{label(case.dim, case.cells):9}"
    say(f"{name}{against(best, 'solve')}  {products:.0f} products, {iterations} iterations")
    say("    ", ", ".join(f"{name} {t / whole.seconds:.0%}" for name, t in parts.items()))


def run(options):
    PETSc.Log.begin()
    for case in CASES:
        if (case.cells - 1) ** case.dim <= options.most * 1e6:
            compare(case)


def preconditioners(options):
    """Print the time of an application and of a first set-up, in products, on corrected balls."""
    for dim, cells in (2, 256), (2, 1024), (2, 2048), (3, 64), (3, 128):
        for shape, domain in ("box", None), ("ball", fl.Ball((0,) * dim, 1)):
            figures = []
            for context in fl.TauPC, fl.AdditivePC:
                runs = [_preconditioner_times(dim, cells, domain, context) for _ in range(3)]
                product, application, set_up = np.min(runs, axis=0)
                figures.append(
                    f"{context.__name__} {application / product:.2f}, set-up {set_up / product:.1f}"
                )
            say(
                f"{shape:5}{label(dim, cells):8}product {1e3 * product:5.1f} ms;",
                "; ".join(figures),
            )


def _preconditioner_times(dim, cells, domain, context):
    grid = box_grid(dim, cells, domain)
    A = fl.fractional_laplacian(grid, 1.5, boundary_correction=domain is not None)
    ksp = fl.create_ksp(A)
    pc = ksp.getPC()
    pc.setPythonContext(context())
    x = grid.sample(tilted)
    y = grid.sample(0)
    with timed() as set_up:
        pc.setUp()
    best = race({"product": partial(A.mult, x, y), "pc": partial(pc.apply, x, y)}, 8)
    for thing in ksp, A, x, y:
        thing.destroy()
    return best["product"], best["pc"], set_up.seconds
