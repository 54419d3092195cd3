"""Every figure of docs/accuracy.md: what the boundary correction and the high order gain.

scripts/run scripts/accuracy.py -plot accuracy.png        (about 6 min)
"""

import sys
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import petsc4py

if __name__ == "__main__":
    petsc4py.init(sys.argv)

import numpy as np
from mpi4py import MPI
from scipy.integrate import quad
from scipy.special import gamma
from support import closed_forms, decaying
from support.benchmarks import box_grid

import petsc_fraclap as fl
from petsc_fraclap.command import PLOT, figure, parse, say, timed

ALPHAS = (0.5, 1.0, 1.5)
REFERENCE_CELLS = 2048


def ball_solution(alpha, *x):
    return fl.gallery.linear_load(alpha, len(x)).exact(*x)


def ellipse_solution(alpha, x, y):
    """For f = 1 + x. Averaging the 1D formulas over directions gives the two constants."""
    s = alpha / 2

    def mean(weight):
        def integrand(t):
            return weight(t) * (np.cos(t) ** 2 + np.sin(t) ** 2 / 0.36) ** s

        return quad(integrand, 0, np.pi)[0] / np.pi

    even = 2**alpha * gamma(1 + s) ** 2 * mean(lambda t: 1)
    odd = 2**alpha * gamma(1 + s) * gamma(2 + s) * mean(lambda t: 2 * np.cos(t) ** 2)
    return (1 / even + x / odd) * (1 - x**2 - y**2 / 0.36) ** s


def skew(x, y):
    return np.exp(0.5 * x - 0.3 * y)


@dataclass(frozen=True)
class Shape:
    domain: Any
    solution: Any = None  # for f = 1 + x; without it, a corrected solve on a fine grid stands in
    dim: int = 2


def level_set(phi, solution=None):
    return Shape(fl.LevelSet(phi), solution)


SHAPES = {
    "interval": Shape(fl.Ball(0, 1), ball_solution, dim=1),
    "disc, Ball": Shape(fl.Ball((0, 0), 1), ball_solution),
    "disc, skewed level set": level_set(lambda x, y: (x**2 + y**2 - 1) * skew(x, y), ball_solution),
    "disc, signed distance": level_set(lambda x, y: np.hypot(x, y) - 1, ball_solution),
    "ellipse, skewed level set": level_set(
        lambda x, y: (x**2 + y**2 / 0.36 - 1) * skew(x, y), ellipse_solution
    ),
    "square": Shape(None),
    "annulus, signed distance": level_set(lambda x, y: abs(np.hypot(x, y) - 0.65) - 0.27),
    "peanut": level_set(lambda x, y: (x**2 + y**2) ** 2 - 0.8 * (x**2 - y**2) - 0.06),
    "five-pointed star": level_set(
        lambda x, y: np.hypot(x, y) - 0.75 - 0.15 * np.cos(5 * np.arctan2(y, x))
    ),
    "3D ball": Shape(fl.Ball((0, 0, 0), 1), ball_solution, dim=3),
}
L_VERTICES = np.array([(-1, -1), (1, -1), (1, 0), (0, 0), (0, 1), (-1, 1)])
TURN = np.array([[np.cos(0.47), np.sin(0.47)], [-np.sin(0.47), np.cos(0.47)]])
CORNERED = {
    "L-shape": Shape(fl.Polygon(L_VERTICES)),
    "L-shape, rotated": Shape(fl.Polygon(L_VERTICES @ TURN / 1.45)),
    "triangle": Shape(fl.Polygon([(-0.9, -0.8), (0.93, -0.5), (0.1, 0.9)])),
    "half disc": Shape(fl.Ball((0, 0), 1) & fl.Box((-2, 0), (2, 2))),
    "two overlapping discs": Shape(fl.Ball((-0.35, 0), 0.6) | fl.Ball((0.35, 0.1), 0.55)),
    "3D cylinder": Shape(
        fl.LevelSet(lambda x, y, z: x**2 + y**2 - 0.81) & fl.Box((-2, -2, -0.7), (2, 2, 0.7)), dim=3
    ),
}


def solve(shape, alpha, cells, correct):
    grid = box_grid(shape.dim, cells, shape.domain)
    A = fl.fractional_laplacian(grid, alpha, boundary_correction=correct)
    return grid, fl.solve(A, lambda *x: 1 + x[0]).u


@lru_cache(maxsize=3)
def reference(shape, alpha, cells):
    grid, u = solve(shape, alpha, cells, True)
    return MPI.COMM_WORLD.bcast(grid.gather(u))


def errors_of(shape, alpha, grid, u, reference_cells=REFERENCE_CELLS):
    """In the max norm and in l2."""
    if shape.solution:
        error = u - grid.sample(lambda *x: shape.solution(alpha, *x))
    else:
        step = reference_cells // (grid.shape[0] + 1)
        shared = (slice(step - 1, None, step),) * shape.dim
        error = u - grid.sample(reference(shape, alpha, reference_cells)[shared])
    return np.array([grid.norm(error, np.inf), grid.norm(error)])


def max_error(shape, alpha, cells, correct):
    return errors_of(shape, alpha, *solve(shape, alpha, cells, correct))[0]


def gains(shape, alpha, cells, reference_cells=REFERENCE_CELLS):
    off, on = (solve(shape, alpha, cells, correct) for correct in (False, True))
    return np.divide(*(errors_of(shape, alpha, *result, reference_cells) for result in (off, on)))


def decaying_gains():
    """Print the least gain in the max norm, over orders and both kinds of decay."""
    per_cell = 0.001, 0.009, 0.1, 0.3, 1, 3, 30
    say("tempering or mass, times h:", *per_cell)
    for name, cells in (
        ("interval", 64),
        ("interval", 1024),
        ("disc, Ball", 48),
        ("disc, skewed level set", 48),
    ):
        shape = SHAPES[name]
        grid = box_grid(shape.dim, cells, shape.domain)
        least = [
            min(
                decaying.gain(grid, kind, alpha, rate * cells / 2)
                for kind in ("tempering", "mass")
                for alpha in (0.1, 0.3, 0.7, 1, 1.5, 1.9, 2)
            )
            for rate in per_cell
        ]
        say(f"{name:26}{cells:4} cells", *(f"{gain:6.0f}" for gain in least))


def known_error(known, domain, cells, correct=True, high_order=True):
    """Return the max error, and the seconds with set-up. The load's own cost is left out."""
    load = box_grid(known.dim, cells, domain).sample(known.load)
    with timed() as clock:
        grid = box_grid(known.dim, cells, domain)
        A = fl.fractional_laplacian(grid, known.alpha, boundary_correction=correct)
        u = fl.solve(A, load, high_order=high_order).u
    return grid.norm(u - grid.sample(known.exact), np.inf), clock.seconds


def high_order_errors():
    """Print the max errors of the corrected solution and of the high order."""
    ring = fl.Ball((0, 0), 0.95) - fl.Ball((0, 0), 0.35)
    for name, problem, domain, sizes in (
        ("disc", lambda a: closed_forms.skewed_ball(a, 2), None, (128, 256, 512)),
        ("ellipse", lambda a: closed_forms.ellipsoid(a, np.diag([1, 0.4]), 0, 3), None, (512,)),
        ("annulus", lambda a: closed_forms.annulus(a, 2, 0.35, 0.95), ring, (512,)),
        ("3D ball", lambda a: closed_forms.skewed_ball(a, 3), None, (128,)),
    ):
        for cells in sizes:
            row = []
            for known in map(problem, (0.1, *ALPHAS, 2)):
                shape = domain or fl.LevelSet(known.level)
                before, _ = known_error(known, shape, cells, high_order=False)
                after, _ = known_error(known, shape, cells)
                row.append(f"{before:.1e} / {after:.1e}")
            say(f"{name:10}{cells:4} cells ", " | ".join(row))


def corrected_orders():
    cells = [32, 64, 128, 256, 512, 1024]
    for alpha in ALPHAS:
        for correct in False, True:
            errors = [max_error(SHAPES["disc, Ball"], alpha, n, correct) for n in cells]
            order = -np.polyfit(np.log(cells), np.log(errors), 1)[0]
            name = f"disc, α = {alpha}, {'corrected' if correct else 'plain'}"
            say(f"{name}: order {order:.2f}; errors", *(f"{error:.1e}" for error in errors))


def against_finite_elements():
    """Print the README's comparison, for f = 1 + x on the unit disc."""
    for alpha in 0.5, 1.5:
        problem = fl.gallery.linear_load(alpha, 2)
        known = closed_forms.Known(alpha, None, problem.f, problem.exact, -np.ones(2), np.ones(2))
        for cells, high_order in (64, False), (256, True):
            runs = [known_error(known, problem.domain, cells, True, high_order) for _ in range(5)]
            error, seconds = np.min(runs, axis=0)
            say(f"α = {alpha}, {cells} cells, {high_order=}: {error:.1e} in {seconds:.3f} s")


def error_against_time(panel):
    methods = {"plain": (False, False), "corrected": (True, False), "high order": (True, True)}
    for alpha, style in (0.5, "o-"), (1.5, "s--"):
        known = closed_forms.skewed_ball(alpha, 2)
        domain = fl.LevelSet(known.level)
        for colour, (name, switches) in enumerate(methods.items()):
            points = [
                np.min([known_error(known, domain, cells, *switches) for _ in range(3)], axis=0)
                for cells in (64, 128, 256, 512, 1024)
            ]
            errors, seconds = np.transpose(points)
            label = f"{name}, α = {alpha}"
            panel.loglog(seconds, errors, style, color=f"C{colour}", markersize=4, label=label)
    panel.set(
        xlabel="seconds, set-up included", ylabel="max error", title="disc, 63² to 1023² nodes"
    )
    panel.legend(fontsize="x-small", loc="lower left")


if __name__ == "__main__":
    options = parse(__doc__, **PLOT)
    say(f"plain error over corrected, as max / l2, for alpha {ALPHAS}")
    rows = [(name, shape, 128 if shape.dim == 3 else 256) for name, shape in SHAPES.items()]
    for name, shape in CORNERED.items():
        sizes = [48] if shape.dim == 3 else [128, 256] if name.startswith("L-") else [256]
        rows += [(name, shape, cells) for cells in sizes]
    for name, shape, cells in rows:
        finest = 3 * cells if shape.dim == 3 else REFERENCE_CELLS
        found = ("{:5.0f} /{:5.0f}".format(*gains(shape, a, cells, finest)) for a in ALPHAS)
        say(f"{name:26}{cells:4} cells", "  ".join(found))
    corrected_orders()
    decaying_gains()
    high_order_errors()
    against_finite_elements()
    if options.plot:
        with figure(options.plot, 1) as panel:
            error_against_time(panel)
