"""(-Δ)^(α/2) u + u = 1 + x on (-1, 1), with each operator that goes by that name.

The integral operator lets jumps leave the interval, and the regional one forbids them. The spectral
ones are powers of the Laplacian with a Dirichlet or a Neumann condition. All four differ, the more
so the smaller α is. At α = 2 they fall into two pairs.

    scripts/run examples/three_operators.py -plot operators.png        (about 2 s)

Options:
  -alpha <0.8>: the order
  -cells <2048>: cells of the interval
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
alpha = options.getReal("alpha", 0.8)
cells = options.getInt("cells", 2048)
plot_path = options.getString("plot", "")


def operator(grid, **arguments):
    return fl.fractional_laplacian(grid, alpha, reaction=1, **arguments)


# A regional operator's domain is the cells around its nodes, so its box is half a cell wider.
half_cell = 1 / cells
wider = fl.Grid(-1 - half_cell, 1 + half_cell, cells + 1)
operators = {
    "integral": operator(fl.Grid(-1, 1, cells), boundary_correction=True),
    "spectral-dirichlet": operator(fl.Grid(-1, 1, cells, boundary="spectral-dirichlet")),
    "regional": operator(wider, regional=True, scheme="centered"),
    "spectral-neumann": operator(fl.Grid(-1, 1, cells, boundary="spectral-neumann")),
}

x = np.linspace(-1, 1, 801)
curves = {}
Print(f"{'':20}   u(0)  u(0.99)  integral")
for name, A in operators.items():
    solution = fl.solve(A, lambda x: 1 + x)
    middle, near_the_end = solution.at([0, 0.99]).real
    Print(f"{name:20} {middle:6.4f} {near_the_end:8.4f} {solution.integral().real:9.4f}")
    curves[name] = solution.at(x).real

if plot_path and PETSc.COMM_WORLD.rank == 0:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4), layout="constrained")
    panel = figure.subplots()
    for name, curve in curves.items():
        panel.plot(x, curve, "--" if name.startswith("spectral") else "-", label=name)
    panel.set(title=f"(-Δ)^(α/2) u + u = 1 + x, for α = {alpha:g}", xlabel="x", ylabel="u")
    panel.legend()
    figure.savefig(plot_path, dpi=100)
