"""(-Δ)^(α(x)/2) u = 1 on the unit disc, with an order that rises from 0.3 to 1.8 along x.

u leaves the boundary like distance^(α/2): as a cliff on the left, and almost linearly on the right.

    scripts/run -n 2 examples/variable_order.py -plot variable_order.png        (about 3 s)
"""

import sys

import petsc4py

petsc4py.init(sys.argv)

import numpy as np

import petsc_fraclap as fl
from petsc_fraclap.command import PLOT, figure, parse, say

options = parse(__doc__, cells=(256, "cells per side"), **PLOT)
grid = fl.Grid((-1, -1), (1, 1), options.cells, domain=fl.Ball((0, 0), 1))
A = fl.fractional_laplacian(grid, lambda x, y: 1.05 + 0.75 * x, boundary_correction=True)
solution = fl.solve(A, 1)

near, far = solution.at([(-0.999, 0), (0.999, 0)]), solution.at([(-0.998, 0), (0.998, 0)])
left, right = np.log2(far / near)
say(f"iterations      {solution.iterations}")
say(f"left exponent   {left:.3f}  (α/2 = 0.15)")
say(f"right exponent  {right:.3f}  (α/2 = 0.9)")

if options.plot:
    x = np.linspace(-1, 1, 301)
    image = solution.at(np.stack(np.meshgrid(x, x), -1).reshape(-1, 2)).reshape(len(x), -1)
    with figure(options.plot, 2) as (whole, section):
        shading = whole.pcolormesh(x, x, np.ma.masked_equal(image, 0))
        whole.figure.colorbar(shading)
        whole.set(title="u for α = 1.05 + 0.75 x", xlabel="x", ylabel="y", aspect=1)
        section.plot(x, image[len(x) // 2], label="variable order")
        for alpha in 0.3, 1.8:
            constant = fl.gallery.linear_load(alpha, dim=2, slope=0).exact(x, 0 * x)
            section.plot(x, constant, "--", label=f"α = {alpha}")
        section.set(xlabel="x", ylabel="u(x, 0)")
        section.legend()
