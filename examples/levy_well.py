"""The steady density of Lévy flights in the well x⁴/4, which has two humps.

It solves (-Δ)^(α/2) p + (b p)' = 0 for the drift b = -x³. For α = 1 the density is
1 / (π (1 - x² + x⁴)) (Chechkin and others, Chem. Phys. 284, 2002). Brownian motion has one hump.

    scripts/run examples/levy_well.py -plot well.png        (about 2 s)

Options:
  -alpha <1>: the order
  -cells <8192>: cells of the interval (-32, 32)
  -plot <FILE>: draw a picture into this .png file
"""

import sys

import petsc4py

petsc4py.init(sys.argv)  # first, so that PETSc sees the command line

import numpy as np
from petsc4py import PETSc

import petsc_fraclap as fl

Print = PETSc.Sys.Print  # prints on rank 0 only

options = PETSc.Options()
if options.hasName("help") or "--help" in sys.argv:
    Print(__doc__)
alpha = options.getReal("alpha", 1)
cells = options.getInt("cells", 8192)
plot_path = options.getString("plot", "")

# On a periodic interval no flight is lost: a long one lands far out, and slides back as it should.
grid = fl.Grid(-32, 32, cells, boundary="periodic")
drift = fl.advection(grid, lambda x: -(x**3))


def steady_density(alpha):
    """A p = 0 has many solutions. The one of mass 1 is a constant, plus a part of mean zero."""
    A = fl.fractional_laplacian(grid, alpha) + drift
    uniform = grid.sample(1 / 64)
    return uniform + fl.solve(A, -(A * uniform)).u


def cauchy_flights(x):
    return 1 / (np.pi * (1 - x**2 + x**4))


density = steady_density(alpha)
x = np.linspace(-3, 3, 601)
values = grid.interpolate(density, x).real
Print(f"humps at ±  {abs(x[values.argmax()]):.2f}")
if alpha == 1:
    Print(f"max error   {grid.norm(density - grid.sample(cauchy_flights), np.inf):.1e}")

if plot_path:
    brownian = grid.interpolate(steady_density(2), x).real
    if PETSc.COMM_WORLD.rank == 0:
        from matplotlib.figure import Figure

        figure = Figure(figsize=(6.4, 4), layout="constrained")
        panel = figure.subplots()
        panel.plot(x, values, label=f"α = {alpha:g}")
        panel.plot(x[::15], cauchy_flights(x[::15]), "k.", label="closed form for α = 1")
        panel.plot(x, brownian, "--", label="α = 2")
        panel.set(title="Lévy flights in the well x⁴/4", xlabel="x", ylabel="density")
        panel.legend(loc="lower center")
        figure.savefig(plot_path, dpi=100)
