"""Does the high order ever harm, and does its estimate hold? Random smooth domains.

scripts/run -n 2 scripts/support/smooth_sweep.py -cases 240        (about 3 min)

Most have a closed form. The blobs and the discs with holes are compared with a finer grid.
"""

import sys
import warnings
from dataclasses import dataclass, replace
from functools import reduce
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import petsc4py

if __name__ == "__main__":
    petsc4py.init(sys.argv)
    sys.path.insert(0, str(Path(__file__).parents[1]))

import numpy as np
from mpi4py import MPI
from scipy.stats import special_ortho_group

import petsc_fraclap as fl
from petsc_fraclap.command import parse, say
from support import closed_forms
from support.closed_forms import Known

MOST_CELLS = {1: 512, 2: 512, 3: 64}
MOST_CELLS_WITHOUT_CLOSED_FORM = 200
REFERENCE_CELLS = 600  # at least, and three times the case's own
WORST_RATIO = 1.5  # of the error to that without the high order
LEAST_ESTIMATE = 0.5  # as a share of the error


@dataclass(frozen=True)
class Case:
    kind: str
    known: Known  # whose `exact` may be None
    domain: Any
    cells: Any = None


class Outcome(NamedTuple):
    description: str
    corrected_error: float
    error: float
    estimate: float
    warning: str


def lopsided(rng, known):
    """Return a level set of the same domain, with an uneven slope."""
    rates = rng.uniform(-1, 1, known.dim) * rng.choice([0, 1, 3]) / (known.upper - known.lower)
    scale = 10 ** rng.uniform(-3, 3)
    return fl.LevelSet(lambda *x: scale * known.level(*x) * np.exp(np.tensordot(rates, x, 1)))


def random_ellipsoid(rng, alpha, dim, degree):
    turn = special_ortho_group.rvs(dim, random_state=rng) if rng.random() < 0.7 else np.eye(dim)
    axes = turn * rng.uniform(0.3, 1, dim)
    return closed_forms.ellipsoid(alpha, axes, rng.integers(2**30), degree)


def ellipse(rng, alpha):
    known = random_ellipsoid(rng, alpha, 2, rng.choice([1, 3, 5]))
    return known, lopsided(rng, known)


def ellipsoid(rng, alpha):
    known = random_ellipsoid(rng, alpha, 3, 2)
    return known, lopsided(rng, known)


def bean(rng, alpha):
    original = random_ellipsoid(rng, alpha, 2, 2)
    direction = np.exp(2j * np.pi * rng.random())
    on_ray = np.array([direction.real, direction.imag])
    centre = on_ray / np.sqrt(original.level(*on_ray) + 1) * rng.uniform(1.5, 3)
    known = closed_forms.inverted(original, centre)
    return known, lopsided(rng, known)


def disjoint_balls(rng, count, dim, radii):
    """Return centres and radii within the unit ball."""
    while True:
        sizes = rng.uniform(*radii, count)
        centres = rng.uniform(-1, 1, (count, dim))
        gaps = np.linalg.norm(centres[:, None] - centres, axis=2) - sizes - sizes[:, None]
        to_rim = 1 - np.linalg.norm(centres, axis=1) - sizes
        if (gaps + 9 * np.eye(count)).min() > 0.05 and to_rim.min() > 0.05:
            return centres, sizes


def balls(rng, alpha, dim=2):
    centres, radii = disjoint_balls(rng, rng.integers(1, 4), dim, (0.12, 0.45))
    known = closed_forms.balls(alpha, centres, radii)
    union = reduce(lambda a, b: a | b, map(fl.Ball, centres, radii))
    return known, union if rng.random() < 0.6 else fl.LevelSet(known.level)


def intervals(rng, alpha):
    if rng.random() < 0.5:
        return balls(rng, alpha, dim=1)
    known = closed_forms.ellipsoid(alpha, np.eye(1), rng.integers(2**30), rng.integers(1, 9))
    return known, fl.Ball(0, 1) if rng.random() < 0.5 else lopsided(rng, known)


def ring(rng, alpha):
    inner = rng.uniform(0.2, 0.6)
    known = closed_forms.annulus(alpha, 2, inner, 1)
    way = rng.integers(4)
    if way == 0:
        return known, fl.Ball((0, 0), 1) - fl.Ball((0, 0), inner)
    if way == 1:
        middle = (1 + inner) / 2
        return known, fl.LevelSet(lambda x, y: abs(np.hypot(x, y) - middle) - (1 - middle))
    if way == 2:
        known = closed_forms.inverted(known, rng.uniform(-3, 3, 2) + np.array([5, 0]))
    return known, fl.LevelSet(known.level)


def without_closed_form(rng, alpha):
    waves = rng.uniform(-3, 3, 3)

    def load(x, y):
        return 1 + np.cos(waves[0] * x + waves[1] * y + waves[2])

    return Known(alpha, None, load, None, -np.ones(2), np.ones(2))


def blob(rng, alpha):
    lobes = np.arange(2, 7)
    amplitudes = rng.uniform(-1, 1, (len(lobes), 2)) @ [1, 1j] * rng.uniform(0.1, 0.5) / lobes**1.5

    def radius(angle):
        return np.exp(np.polyval([*amplitudes[::-1], 0, 0], np.exp(1j * angle)).real)

    scale = 1.01 * radius(np.linspace(0, 2 * np.pi, 500)).max()
    domain = fl.LevelSet(lambda x, y: scale * np.hypot(x, y) - radius(np.arctan2(y, x)))
    return without_closed_form(rng, alpha), domain


def disc_with_holes(rng, alpha):
    holes = map(fl.Ball, *disjoint_balls(rng, rng.integers(1, 4), 2, (0.1, 0.35)))
    return without_closed_form(rng, alpha), reduce(lambda a, b: a - b, holes, fl.Ball((0, 0), 1))


KINDS = [ellipse, bean, balls, ring, intervals, blob, ellipse, bean, ring, disc_with_holes]
KINDS += [ellipsoid]


def drawn(seed):
    """Return the case of a seed. Its domain may touch its box, and its cells need not be square."""
    rng = np.random.default_rng(seed)
    kind = KINDS[seed % len(KINDS)]
    known, domain = kind(rng, float(np.clip(rng.uniform(0, 2.15), 0.1, 2)))
    sides = known.upper - known.lower
    room = rng.choice([0, 0.2]) * rng.random((2, known.dim)) * sides
    known = replace(known, lower=known.lower - room[0], upper=known.upper + room[1])
    most = MOST_CELLS[known.dim] if known.exact else MOST_CELLS_WITHOUT_CLOSED_FORM
    shares = sides / sides.max() if rng.random() < 0.5 else rng.uniform(0.5, 1, known.dim)
    cells = 16 * (most / 16) ** rng.random() * shares / shares.max()
    return Case(kind.__name__, known, domain, np.maximum(np.rint(cells), 8).astype(int))


def operator_of(case, cells):
    known = case.known
    grid = fl.Grid(known.lower, known.upper, cells, domain=case.domain, comm=MPI.COMM_SELF)
    return grid, fl.fractional_laplacian(grid, known.alpha, boundary_correction=True)


def of_high_order(A, load):
    """Return the solution, and the text of its warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solution = fl.solve(A, load, high_order=True)
    return solution, " ".join(str(warning.message) for warning in caught)


def reference(case, grid):
    if case.known.exact:
        return grid.sample(case.known.exact)
    step = max(3, REFERENCE_CELLS // case.cells.max())
    fine_grid, A = operator_of(case, step * case.cells)
    fine = fine_grid.gather(of_high_order(A, case.known.load)[0].u)
    return grid.sample(fine[step - 1 :: step, step - 1 :: step])


def outcome(seed):
    case = drawn(seed)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*falls between the nodes")  # that is part of the trial
        grid, A = operator_of(case, case.cells)
    truth = reference(case, grid)
    solution, warning = of_high_order(A, case.known.load)
    errors = [grid.norm(u - truth, np.inf) for u in (fl.solve(A, case.known.load).u, solution.u)]
    description = f"seed {seed}: {case.kind}, {case.cells} cells, alpha {case.known.alpha:.2f}"
    return Outcome(description, *errors, solution.error_estimate, warning)


def report(outcomes):
    """Print the worst and the usual figures, and return the number of failures."""
    before, after, estimates = np.array([found[1:4] for found in outcomes]).T
    is_raised = np.array([not found.warning for found in outcomes])
    for title, ratios in ("estimate / error", estimates / after), ("gain", before / after):
        for index in np.argsort(ratios)[:4]:
            say(f"{outcomes[index].description:60} {title} {ratios[index]:.2f}")
        for name, is_chosen in ("high order", is_raised), ("with a warning", ~is_raised):
            least, median, most = np.percentile(ratios[is_chosen], [0, 50, 100])
            say(f"{is_chosen.sum()} {name}: {title} {least:.2g} to {most:.2g}, median {median:.2g}")
    harmed = np.sum(after > WORST_RATIO * before)
    too_low = np.sum(estimates < LEAST_ESTIMATE * after)
    say(f"of {len(outcomes)} cases, {harmed} are harmed and {too_low} have too low an estimate")
    return harmed + too_low


if __name__ == "__main__":
    options = parse(__doc__, cases=(240, "how many"), first=(0, "the first seed"))
    world = MPI.COMM_WORLD
    seeds = range(options.first + world.rank, options.first + options.cases, world.size)
    sys.exit(bool(report(list(chain(*world.allgather([outcome(seed) for seed in seeds]))))))
