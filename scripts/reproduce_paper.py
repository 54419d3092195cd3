"""Recompute every table of Zhou and Zhang's paper, and fail on a mismatch.

scripts/run -n 2 scripts/reproduce_paper.py [-plot DIR]        (about 20 s)
"""

import json
import sys
from functools import cache, partial
from pathlib import Path

import petsc4py

petsc4py.init(sys.argv)

import numpy as np
from mpi4py import MPI
from support.paper_figures import draw_figures

import petsc_fraclap as fl
from petsc_fraclap import gallery
from petsc_fraclap.command import parse, say

RELATIVE_TOLERANCE = 0.005
ROUND_OFF = 1e-11  # smaller entries are noise, and only have to stay this small
REFERENCE_INVERSE_H = 1024
ORDERS = {"max": np.inf, "l2": 2}


def product_error(make_problem, alpha, inverse_h, scheme, norm, whole_space=False):
    problem = make_problem(alpha)
    grid = problem.grid(2 * problem.half_side * inverse_h)
    A = problem.operator(grid, scheme=scheme)
    image = fl.evaluate(A, problem.exact) if whole_space else A * grid.sample(problem.exact)
    return grid.norm(image - grid.sample(problem.f), ORDERS[norm])


def solution_error(alpha, inverse_h, scheme, norm):
    problem = gallery.gaussian(alpha, dim=2, reaction=1)
    grid = problem.grid(3 * inverse_h)
    A = problem.operator(grid, scheme=scheme)
    solution = fl.solve(A, problem.f, exterior=problem.exterior, rtol=1e-14)
    return problem.error(grid, solution.u, ORDERS[norm])


@cache
def square_bump_images(alpha, inverse_h, scheme):
    """The scheme on ((1 - x²)(1 - y²))^power, for both powers. On rank 0."""
    grid = fl.Grid((-1, -1), (1, 1), 2 * inverse_h)
    A = fl.fractional_laplacian(grid, alpha, scheme=scheme)
    u = grid.sample(lambda x, y: ((1 - x**2) * (1 - y**2)) ** 2)
    return {2: grid.gather(A * u), 4: grid.gather(A * (u * u))}


def square_bump_error(power, alpha, inverse_h, scheme, norm):
    """No closed form is known, so the reference is the same scheme on a finer grid."""
    coarse, fine = (
        square_bump_images(alpha, n, scheme)[power] for n in (inverse_h, REFERENCE_INVERSE_H)
    )
    error = None
    if coarse is not None:
        shared = slice(REFERENCE_INVERSE_H // inverse_h - 1, None, REFERENCE_INVERSE_H // inverse_h)
        difference = (coarse - fine[shared, shared]).ravel()
        error = np.linalg.norm(difference, ORDERS[norm]) / (inverse_h if norm == "l2" else 1)
    return MPI.COMM_WORLD.bcast(error)


CASES = {
    "gaussian": partial(product_error, partial(gallery.gaussian, dim=2)),
    "disc_bump": partial(product_error, partial(gallery.bump, dim=2, power=4)),
    "saddle_gaussian": partial(product_error, gallery.saddle_gaussian),
    "multiquadric": partial(
        product_error, partial(gallery.multiquadric, dim=1, power=7), whole_space=True
    ),
    "bump_4": partial(product_error, partial(gallery.bump, dim=1, power=4)),
    "bump_8": partial(product_error, partial(gallery.bump, dim=1, power=8)),
    "square_bump_2": partial(square_bump_error, 2),
    "square_bump_4": partial(square_bump_error, 4),
    "elliptic": solution_error,
}


def matches(ours, listed, is_bound):
    if listed <= ROUND_OFF:
        return ours <= ROUND_OFF
    excess = ours / listed - 1
    return (excess if is_bound else abs(excess)) <= RELATIVE_TOLERANCE


def check(table):
    """Print a table beside ours, and return whether each entry matches."""
    say("\n{label}: {case}, scheme {scheme}, {norm} error".format(**table))
    say(f"{'alpha':>5} {'1/h':>7}" + "".join(f"{n:>10} " for n in table["inverse_h"]))
    verdicts = []
    for alpha, row in table["errors"].items():
        is_bound = table.get("bounds_below_alpha_2", False) and float(alpha) < 2
        compute = partial(CASES[table["case"]], float(alpha))
        ours = [compute(n, table["scheme"], table["norm"]) for n in table["inverse_h"]]
        good = [matches(*pair, is_bound) for pair in zip(ours, row, strict=True)]
        say(
            f"{alpha:>5} {'bound' if is_bound else 'table':>7}"
            + "".join(f"{e:10.3e} " for e in row)
        )
        marked = (f"{e:10.3e}{' ' if ok else '!'}" for e, ok in zip(ours, good, strict=True))
        say(f"{'ours':>13}" + "".join(marked))
        verdicts += good
    return verdicts


if __name__ == "__main__":
    options = parse(__doc__, plot=("", "draw the figures into this folder"))
    tables = json.loads(Path(__file__).with_name("paper_tables.json").read_text())["tables"]
    verdicts = [verdict for table in tables for verdict in check(table)]
    say(f"\n{sum(verdicts)} of {len(verdicts)} entries match; a ! marks any that does not")
    if options.plot:
        draw_figures(Path(options.plot))
    sys.exit(not all(verdicts))
