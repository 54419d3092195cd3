"""Recover a varying order α(x) and a coefficient c from noisy values of two solutions.

The model is c (-Δ)^(α(x)/2) u = f on (-1, 1). The misfit's gradient takes one solve with the
transpose for each load, however many parameters there are: see docs/recipes.md.

    scripts/run examples/fit_order.py -plot fit.png        (about 6 s)

Options:
  -noise <0.01>: the standard deviation of the data's errors
  -degree <4>: of the polynomial that describes the order
  -plot <FILE>: draw a picture into this .png file
"""

import sys

import petsc4py

petsc4py.init(sys.argv)  # first, so that PETSc sees the command line

import numpy as np
from numpy.polynomial.legendre import legval
from petsc4py import PETSc
from scipy.optimize import minimize

import petsc_fraclap as fl

Print = PETSc.Sys.Print  # prints on rank 0 only

options = PETSc.Options()
if options.hasName("help") or "--help" in sys.argv:
    Print(__doc__)
noise = options.getReal("noise", 0.01)
degree = options.getInt("degree", 4)
plot_path = options.getString("plot", "")

STEP = 1e-4  # of the central difference in α
TRUE_COEFFICIENT = 1.5
LOADS = [lambda x: 1 + 0 * x, lambda x: 3 * np.sin(np.pi * x)]
CELLS = 128
grid = fl.Grid(-1, 1, CELLS)
nodes = np.linspace(-1, 1, CELLS + 1)[1:-1]


def true_order(x):
    return 1 + 0.4 * np.sin(2.5 * x)


def operator(grid, order, coefficient):
    # The centred scheme's weights are the quickest to make, which counts on so small a grid.
    return fl.fractional_laplacian(
        grid, order, coefficient, scheme="centered", boundary_correction=True
    )


def measured(load, seed):
    """Values from a finer grid than the fit's, so that the two do not share their errors."""
    fine = fl.Grid(-1, 1, 8 * CELLS)
    solution = fl.solve(operator(fine, true_order, TRUE_COEFFICIENT), load)
    errors = np.random.default_rng(seed).normal(0, noise, len(nodes))
    return grid.sample(solution.at(nodes) + errors)


def order_of(parameters, x):
    """The parameters are log c, and then a Legendre series. tanh keeps the order within (0, 2)."""
    return 1 + 0.9 * np.tanh(legval(x, parameters[1:]))


def misfit_and_gradient(parameters):
    coefficient = np.exp(parameters[0])
    order = grid.sample(lambda x: order_of(parameters, x))
    A, above, below = (operator(grid, order + step, coefficient) for step in (0, STEP, -STEP))
    by_order = (above - below) * (0.5 / STEP)  # row i is the derivative by α(x_i)
    transposed = A.copy().transpose()

    def by_parameter(k):
        """The derivative of the order by the k-th term of the series."""
        slope = grid.sample(lambda x: 0.9 / np.cosh(legval(x, parameters[1:])) ** 2)
        return slope * grid.sample(lambda x: legval(x, np.eye(degree + 1)[k]))

    misfit = 0
    gradient = np.zeros(len(parameters))
    for load, values in zip(LOADS, data, strict=True):
        u = fl.solve(A, load).u
        adjoint = fl.solve(transposed, u - values).u
        misfit += (u - values).norm() ** 2 / 2
        gradient[0] -= adjoint.dot(A * u).real
        at_nodes = adjoint * (by_order * u)
        gradient[1:] -= [at_nodes.dot(by_parameter(k)).real for k in range(degree + 1)]
    return misfit, gradient


data = [measured(load, seed) for seed, load in enumerate(LOADS)]

# Check the gradient along one direction, by differences of the misfit.
point, direction = np.random.default_rng(0).normal(0, 0.2, (2, degree + 2))
ahead, behind = (misfit_and_gradient(point + step * direction)[0] for step in (1e-4, -1e-4))
slope = misfit_and_gradient(point)[1] @ direction
Print(f"gradient's error   {abs((ahead - behind) / 2e-4 / slope - 1):.1e}")

# Every rank has the same numbers, and so takes the same steps.
result = minimize(misfit_and_gradient, np.zeros(degree + 2), jac=True, method="BFGS")
x = np.linspace(-0.9, 0.9, 181)
Print(f"evaluations        {result.nfev}")
Print(f"coefficient        {np.exp(result.x[0]):.3f}")
Print(f"order's error      {abs(order_of(result.x, x) - true_order(x)).max():.3f}")

if plot_path:
    A = operator(grid, lambda x: order_of(result.x, x), np.exp(result.x[0]))
    fitted = [grid.gather(fl.solve(A, load).u) for load in LOADS]
    given = [grid.gather(values) for values in data]
    if PETSc.COMM_WORLD.rank == 0:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(9, 3.6), layout="constrained")
        left, right = figure.subplots(1, 2)
        dots = left.plot(nodes, np.transpose(given), "k.", markersize=3)
        lines = left.plot(nodes, np.transpose(fitted), "C0")
        left.legend([dots[0], lines[0]], ["data", "fit"])
        left.set(title="The solutions for two loads", xlabel="x", ylabel="u")
        right.plot(nodes, true_order(nodes), "k--", label="true")
        right.plot(nodes, order_of(result.x, nodes), label="fit")
        right.set(title="The order", xlabel="x", ylabel="α")
        right.legend()
        figure.savefig(plot_path, dpi=100)
