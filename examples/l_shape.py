"""(-Δ)^(α/2) u = 1 on an L-shape: a domain from two boxes, and values between the nodes.

scripts/run -n 2 examples/l_shape.py -alpha 1 -plot l_shape.png        (about 3 s)
"""

import sys

import petsc4py

petsc4py.init(sys.argv)

import numpy as np

import petsc_fraclap as fl
from petsc_fraclap.command import PLOT, figure, parse, say

# u(-0.5, -0.5) to 5e-6, model-computed by extrapolation.
KNOWN = {0.5: 0.763670, 1.0: 0.486700, 1.5: 0.268212}

options = parse(
    __doc__, alpha=(1.0, "the order, up to 2"), cells=(256, "cells per side of (-1, 1)²"), **PLOT
)
domain = fl.Box((-1, -1), (1, 1)) - fl.Box((0, 0), (1, 1))
grid = fl.Grid((-1, -1), (1, 1), options.cells, domain=domain)

solutions = {}
for name in "plain", "corrected":
    A = fl.fractional_laplacian(grid, options.alpha, boundary_correction=name == "corrected")
    solutions[name] = fl.solve(A, 1)
    (value,) = solutions[name].at([(-0.5, -0.5)])
    error = f"  error {abs(value - KNOWN[options.alpha]):.1e}" if options.alpha in KNOWN else ""
    say(f"{name:10} u(-0.5, -0.5) = {value:.6f}{error}")

if options.plot:
    x = np.linspace(-1, 1, 201)
    image = solutions["corrected"].at(np.stack(np.meshgrid(x, x), -1).reshape(-1, 2))
    t = np.linspace(-4, 1, 200) * grid.spacing[0]
    lines = {name: solution.at(np.column_stack([t, t])) for name, solution in solutions.items()}
    with figure(options.plot, 2) as (whole, corner):
        shading = whole.contourf(x, x, image.reshape(len(x), -1), 20)
        whole.figure.colorbar(shading)
        whole.set(title=f"u for α = {options.alpha:g}", xlabel="x", ylabel="y", aspect=1)
        for name, values in lines.items():
            corner.plot(t / grid.spacing[0], values, label=name)
        corner.set(
            title="the last cells before the inner corner", xlabel="x = y, in cells", ylabel="u"
        )
        corner.legend()
