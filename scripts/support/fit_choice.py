"""Refit the constants that choose the default preconditioner, and show what each of them gains.

    scripts/run scripts/support/fit_choice.py                 (about 2 min)
    scripts/run scripts/support/fit_choice.py -first 800      on seeds that the fit has not seen
    scripts/run scripts/support/fit_choice.py -measure        on a quiet machine

Random problems are solved with TauPC and with AdditivePC. A solve is not timed: it costs its
iterations times the cost of one, so the results do not depend on the machine's load. The *loss* of
a choice is how much more it costs than the better of the two. The constants are those of
petsc_fraclap/preconditioners/choice.py.
"""

import sys
import timeit
import warnings
from itertools import chain
from math import inf, log2, prod
from typing import NamedTuple
from unittest.mock import patch

import petsc4py

if __name__ == "__main__":
    petsc4py.init(sys.argv)

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc
from scipy.fft import next_fast_len
from scipy.optimize import least_squares

import petsc_fraclap as fl
from petsc_fraclap.command import parse, say
from petsc_fraclap.operators.mat import context_of
from petsc_fraclap.preconditioners import approximation_of, choice
from petsc_fraclap.preconditioners.enclosure import MARGIN

# The costs by which a choice is judged


class Costs(NamedTuple):
    """Costs on a large grid, in products."""

    vectors: float  # CG's own work in an iteration
    tau: float  # one application
    additive: float  # one application
    additive_set_up: float
    sine_cost: float  # the kernel's `cost` of the transforms that `tau` is for


class Prices(NamedTuple):
    """Everything that turns iterations into a cost. `-measure` replaces the defaults below."""

    by_dimension: dict[int, Costs]
    # What does not shrink with the grid, as the number of nodes whose product takes as long.
    per_iteration: float
    per_level: float  # of AdditivePC


# The means of two runs of `-measure`, on the machine of docs/performance.md.
DEFAULT_PRICES = Prices(
    by_dimension={
        1: Costs(vectors=0.44, tau=13.5, additive=0.53, additive_set_up=2.4, sine_cost=22),
        2: Costs(vectors=0.46, tau=0.67, additive=0.31, additive_set_up=1.2, sine_cost=6),
        3: Costs(vectors=0.33, tau=0.49, additive=0.21, additive_set_up=0.5, sine_cost=6),
    },
    per_iteration=11300,
    per_level=5300,
)
PRODUCTS_PER_TERM = 0.7  # of a variable order: the manual has 9.2 products for 13 terms
LARGE = 10**4  # nodes. A smaller solve takes milliseconds, and its overheads are known the least.

# The random problems

RTOL = 1e-10  # the default of `solve`
MOST_ITERATIONS = 600  # a solve that needs more counts as this many
# The share of each kind of problem. "ball" is the scheme.
KINDS = {"plain": 0.7, "two orders": 0.09, "variable order": 0.07, "regional": 0.07, "ball": 0.07}
# The least and the most cells per axis, by dimension. Costly problems get the smaller range.
CELLS = {1: (128, 65536), 2: (24, 600), 3: (12, 72)}
FEWER_CELLS = {1: (64, 1024), 2: (24, 160), 3: (12, 32)}


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def random_cells(rng, dim, least, most):
    """Return cells per axis. Most counts are products of 2, 3 and 5, as the manual advises."""
    counts = [round(log_uniform(rng, least, most))] * dim
    if rng.random() < 0.2:
        counts[-1] = round(log_uniform(rng, least, most))
    if rng.random() < 0.8:
        counts = [next_fast_len(count, real=True) for count in counts]
    return counts


def random_domain(rng, dim):
    """Return None for the whole box, or a ball, a ball with a hole, or a box without a corner."""
    ball = fl.Ball(rng.uniform(-0.1, 0.1, dim), rng.uniform(0.6, 0.9))
    hole = fl.Ball(rng.uniform(-0.2, 0.2, dim), rng.uniform(0.15, 0.3))
    corner = fl.Box(rng.uniform(-0.4, 0.4, dim), [2] * dim)
    whole = fl.Box([-1] * dim, [1] * dim)
    domains = [None, ball, ball - hole, whole - corner]
    return domains[rng.choice(len(domains), p=[0.35, 0.3, 0.15, 0.2])]


def random_reaction(rng, grid, alpha, shape):
    """Return a reaction whose size lies anywhere in the spectrum, or up to ten times above it."""
    size = log_uniform(rng, 1, 10 * (np.pi / min(grid.spacing)) ** alpha)
    radius = rng.uniform(0.2, 0.7)

    def distance(*x):
        return np.sqrt(sum((coordinate - 0.1) ** 2 for coordinate in x))

    reactions = {
        "none": 0.0,
        "constant": size,
        "jump": lambda *x: size * (distance(*x) < radius),
        "well": lambda *x: size * distance(*x) ** 2,
    }
    return reactions[shape]


def random_problem(seed):
    """Return the grid and the Mat of the problem with this seed."""
    rng = np.random.default_rng(seed)
    kind = str(rng.choice(list(KINDS), p=list(KINDS.values())))
    dim = int(rng.choice([1, 2, 3], p=[0.1, 0.6, 0.3]))
    alpha = rng.uniform(0.1, 1.95)
    if kind == "plain" and rng.random() < 0.25:
        alpha = rng.uniform(2, 6)
    is_costly = alpha > 2 or kind in ("variable order", "ball")
    cells = random_cells(rng, dim, *(FEWER_CELLS if is_costly else CELLS)[dim])
    domain = random_domain(rng, dim)
    grid = fl.Grid([-1] * dim, [1] * dim, cells, domain=domain, comm=MPI.COMM_SELF)

    shape = rng.choice(["none", "constant", "jump", "well"], p=[0.4, 0.2, 0.2, 0.2])
    if kind in ("regional", "ball") and shape != "well":
        shape = "constant"  # both are singular without a reaction
    arguments = {"alpha": alpha, "reaction": random_reaction(rng, grid, alpha, shape)}
    other_alpha = rng.uniform(0.1, 1.95)
    if kind == "two orders":
        arguments["alpha"] = alpha, other_alpha
        arguments["coefficient"] = 1, log_uniform(rng, 1e-3, 1)
    elif kind == "variable order":
        arguments["alpha"] = lambda x, *_: alpha + (other_alpha - alpha) * (x + 1) / 2
    elif kind == "regional":
        arguments["regional"] = True
    elif kind == "ball":
        arguments["scheme"] = "ball"
    elif isinstance(domain, fl.Ball) and alpha < 2:
        arguments["boundary_correction"] = bool(rng.random() < 0.5)
    return grid, fl.fractional_laplacian(grid, **arguments)


def count_iterations(A, load, preconditioner):
    """Return the iterations of the default KSP with this preconditioner."""
    ksp = fl.create_ksp(A)
    ksp.getPC().setPythonContext(preconditioner)
    ksp.setTolerances(rtol=RTOL, max_it=MOST_ITERATIONS)
    solution = load.duplicate()
    ksp.solve(load, solution)
    iterations = ksp.getIterationNumber() if ksp.getConvergedReason() > 0 else MOST_ITERATIONS
    solution.destroy()
    ksp.destroy()
    return iterations


class Case(NamedTuple):
    """A problem, and the iterations that it took."""

    features: choice.Features
    terms: int
    tau_iterations: int
    additive_iterations: int

    @property
    def nodes(self):
        return prod(self.features.shape)

    @property
    def failures(self):
        """How many of the two solves did not converge."""
        return [self.tau_iterations, self.additive_iterations].count(MOST_ITERATIONS)


def features_of(A):
    return choice.features_of(approximation_of(context_of(A).operator).model)


def solved_case(seed):
    grid, A = random_problem(seed)
    load = grid.sample(lambda x, *_: 1 + x)
    case = Case(
        features=features_of(A),
        terms=len(context_of(A).operator.terms),
        tau_iterations=count_iterations(A, load, fl.TauPC()),
        additive_iterations=count_iterations(A, load, fl.AdditivePC()),
    )
    load.destroy()
    A.destroy()
    return case


# Judging and fitting


def solve_costs(case, prices):
    """Return the cost of the solve with τ and with AdditivePC, in products."""
    features = case.features
    dim = len(features.shape)
    costs = prices.by_dimension[dim]
    product = PRODUCTS_PER_TERM * case.terms if features.has_variable_symbol else 1
    common = product + costs.vectors + prices.per_iteration / case.nodes
    if features.is_regional:  # τ works on a wider box, of a size that is fast
        tau = costs.tau * (1 + 2 * MARGIN) ** dim
    else:
        tau = costs.tau * features.sine_cost / costs.sine_cost
    levels = log2(1 + min(features.shape))
    additive = costs.additive + prices.per_level * levels / case.nodes
    with_tau = case.tau_iterations * (common + tau)
    with_additive = case.additive_iterations * (common + additive) + costs.additive_set_up
    return with_tau, with_additive


def losses(cases, prices, hidden):
    """Return a row of the table, for a choice that sees `hidden` in place of the true features."""
    costs = np.array([solve_costs(case, prices) for case in cases])
    takes_tau = [choice.tau_is_faster(case.features._replace(**hidden)) for case in cases]
    chosen = np.where(takes_tau, costs[:, 0], costs[:, 1])
    best = costs.min(axis=1)
    nodes = np.array([case.nodes for case in cases])

    def mean_loss(selected):
        return np.exp(np.log(chosen / best)[selected].mean()) - 1

    on_all = mean_loss(nodes > 0)
    on_large = mean_loss(nodes >= LARGE)
    on_total = (chosen @ nodes) / (best @ nodes) - 1
    return f"{on_all:8.2%}{on_large:8.2%}{on_total:8.2%}"


def show_ablation(cases, prices):
    """Print the loss without each constant and each special case in turn."""
    neutral_constants = {
        "ADDITIVE_PER_NODE": 0,
        "PER_ITERATION": 0,
        "PER_LEVEL": 0,
        "LONE_LINE_FACTOR": 1,
        "CONTRAST_EXPONENT": 0,
        "CONDITION_EXPONENT": 0,
        "HIGH_ORDER": inf,
        "SHARE_ON_A_BOX": 1,
    }
    say(f"{'':32}{losses(cases, prices, {})}  as it is")
    for name, value in neutral_constants.items():
        with patch.object(choice, name, value):
            say(f"{'without ' + name:32}{losses(cases, prices, {})}")
    for name in "has_variable_symbol", "is_regional":
        say(f"{'without ' + name:32}{losses(cases, prices, {name: False})}")


def show_fits(cases, prices):
    """Print the exponents that fit log(iteration ratio) best, for several HIGH_ORDERs."""

    def is_fitted(case):
        features = case.features
        is_special = features.has_variable_symbol or features.is_regional
        return not is_special and case.failures == 0

    fitted = list(filter(is_fitted, cases))
    observed = [case.tau_iterations / case.additive_iterations for case in fitted]

    def with_exponents(exponents):
        contrast, condition = exponents
        return patch.multiple(choice, CONTRAST_EXPONENT=contrast, CONDITION_EXPONENT=condition)

    def misfits(exponents):
        with with_exponents(exponents):
            predicted = [choice.iteration_ratio(case.features) for case in fitted]
        return np.log(predicted) - np.log(observed)

    for order in 2, 3, 4:
        with patch.object(choice, "HIGH_ORDER", order):
            exponents = least_squares(misfits, [0.1, 0.1]).x
            with with_exponents(exponents):
                name = f"refitted: {exponents[0]:.3f}, {exponents[1]:.3f}, {order}"
                say(f"{name:32}{losses(cases, prices, {})}")
    say("(CONTRAST_EXPONENT, CONDITION_EXPONENT, HIGH_ORDER)")


def report(cases, prices):
    solvable = [case for case in cases if case.failures < 2]
    say(f"{len(solvable)} of {len(cases)} problems converged with at least one preconditioner.")
    say(f"The loss, as a geometric mean over all and over those of {LARGE} nodes or more,")
    say("and of the total time:")
    say(f"{'':32}{'all':>8}{'large':>8}{'total':>8}")
    show_ablation(solvable, prices)
    show_fits(solvable, prices)


# Measuring the costs

MEASURED_CELLS = {1: 2**20, 2: 1024, 3: 128}
SMALL_CELLS = 16  # in 2D: so few that only the overheads are left
TIMED_ITERATIONS = 5  # fewer than any of these solves needs


class Timings(NamedTuple):
    """Nanoseconds on one box."""

    features: choice.Features
    product: float
    vectors: float
    tau: float
    additive: float
    additive_set_up: float


def nanoseconds(function, turns=7):
    return 1e9 * min(timeit.repeat(function, number=1, repeat=turns))


def timings_on_box(dim, cells):
    grid = fl.Grid([-1] * dim, [1] * dim, cells, comm=MPI.COMM_SELF)
    A = fl.fractional_laplacian(grid, 1.5)
    x = grid.sample(1)
    y = grid.sample(0)
    product = nanoseconds(lambda: A.mult(x, y))

    ksp = fl.create_ksp(A)
    ksp.setTolerances(max_it=TIMED_ITERATIONS)
    pc = ksp.getPC()
    pc.setPythonContext(fl.TauPC())
    tau = nanoseconds(lambda: pc.apply(x, y))
    pc.setPythonContext(fl.AdditivePC())
    first_application = nanoseconds(lambda: pc.apply(x, y), turns=1)  # which sets it up
    additive = nanoseconds(lambda: pc.apply(x, y))
    pc.setType(PETSc.PC.Type.NONE)
    iteration = nanoseconds(lambda: ksp.solve(x, y)) / TIMED_ITERATIONS

    features = features_of(A)
    for petsc_object in ksp, A, x, y:
        petsc_object.destroy()
    return Timings(
        features=features,
        product=product,
        vectors=iteration - product,
        tau=tau,
        additive=additive,
        additive_set_up=first_application - additive,
    )


def measured_prices():
    """Return this machine's prices, and print the times of choice.py that follow from them."""
    large = {dim: timings_on_box(dim, cells) for dim, cells in MEASURED_CELLS.items()}
    by_dimension = {
        dim: Costs(
            vectors=timings.vectors / timings.product,
            tau=timings.tau / timings.product,
            additive=timings.additive / timings.product,
            additive_set_up=timings.additive_set_up / timings.product,
            sine_cost=timings.features.sine_cost,
        )
        for dim, timings in large.items()
    }
    square = large[2]
    product_per_node = square.product / prod(square.features.shape)

    small = timings_on_box(2, SMALL_CELLS)
    typical_iterations = 12  # over which the set-up is spread
    additive = small.additive + small.additive_set_up / typical_iterations
    per_level = (additive - small.tau) / log2(SMALL_CELLS)
    per_iteration = small.product + small.vectors + small.tau
    prices = Prices(by_dimension, per_iteration / product_per_node, per_level / product_per_node)

    # choice.py counts in the nanoseconds of a machine whose product takes the kernel's `cost`.
    product_cost = square.features.product_cost
    line = by_dimension[1]
    say(prices)
    say(f"ADDITIVE_PER_NODE = {by_dimension[2].additive * product_cost:.1f}")
    say(f"PER_ITERATION = {prices.per_iteration * product_cost:.1e}")
    say(f"PER_LEVEL = {prices.per_level * product_cost:.1e}")
    say(f"LONE_LINE_FACTOR = {line.tau * product_cost / line.sine_cost:.1f}")
    return prices


def main():
    options = parse(
        __doc__,
        cases=(800, "how many problems"),
        first=(0, "the first seed"),
        measure=(False, "measure the costs on this machine, which must be quiet"),
    )
    warnings.filterwarnings("ignore", ".*falls between the nodes")  # the smallest grids are coarse
    world = MPI.COMM_WORLD
    prices = DEFAULT_PRICES
    if options.measure:
        if world.size > 1:
            raise ValueError("-measure takes one rank, since others would disturb it")
        prices = measured_prices()
    # Each rank solves whole problems of its own.
    seeds = range(options.first + world.rank, options.first + options.cases, world.size)
    own_cases = [solved_case(seed) for seed in seeds]
    report(list(chain(*world.allgather(own_cases))), prices)


if __name__ == "__main__":
    main()
