"""(-Δ)^(α/2) u + u = f on a square, with u given on the whole of the plane outside it.

The solution is smooth, so the error falls faster than any power of h.

    scripts/run -n 2 examples/elliptic2d.py -plot u.png        (about 3 s)
"""

import sys

import petsc4py

petsc4py.init(sys.argv)

import numpy as np

import petsc_fraclap as fl
from petsc_fraclap.command import PLOT, parse, say

options = parse(
    __doc__,
    alpha=(1.0, "the order"),
    cells=(96, "cells per side of the finest grid"),
    data=(["slow", "gaussian"], "u is (1 + |x|²)^(-1/2), or the paper's exp(-36|x|²)"),
    **PLOT,
)
if options.data == "gaussian":
    problem = fl.gallery.gaussian(options.alpha, dim=2, reaction=1)
else:
    problem = fl.gallery.multiquadric(options.alpha, dim=2, power=0.5, reaction=1)

say("cells  iterations  max error")
for cells in (options.cells // 4, options.cells // 2, options.cells):
    grid = problem.grid(cells)
    A = fl.fractional_laplacian(grid, options.alpha, reaction=1)
    solution = fl.solve(A, problem.f, exterior=problem.exact, rtol=1e-13)
    say(f"{cells:5} {solution.iterations:11} {problem.error(grid, solution.u, np.inf):10.2e}")
if options.plot:
    fl.save(options.plot, grid, solution.u)
