"""A stable process starts at x in (0, 1). How long does it stay, and does it leave to the right?

The mean time solves A τ = 1, and the probability A p = 0 with p = 1 on the right. The centred
scheme keeps p between 0 and 1. The closed forms are Getoor's, and Blumenthal, Getoor and Ray's.

    scripts/run -n 2 examples/exit_times.py -plot exit_times.png        (about 3 s)
"""

import sys

import petsc4py

petsc4py.init(sys.argv)

import numpy as np
from scipy.special import betainc, gamma

import petsc_fraclap as fl
from petsc_fraclap.command import PLOT, figure, parse, say

options = parse(__doc__, cells=(1000, "cells in the interval"), **PLOT)
grid, x = fl.Grid(0, 1, options.cells), np.linspace(0.002, 0.998, 499)
times, chances = {}, {}

say("alpha  error in τ  error in p")
for alpha in 0.5, 1.0, 1.5:
    A = fl.fractional_laplacian(grid, alpha, scheme="centered", boundary_correction=True)
    times[alpha] = fl.solve(A, 1).at(x[:, None])
    chances[alpha] = fl.solve(A, 0, exterior=lambda x: x > 1).at(x[:, None])
    time_error = abs(times[alpha] - (x * (1 - x)) ** (alpha / 2) / gamma(1 + alpha)).max()
    chance_error = abs(chances[alpha] - betainc(alpha / 2, alpha / 2, x)).max()
    say(f"{alpha:5} {time_error:11.1e} {chance_error:11.1e}")

if options.plot:
    titles = "mean exit time", "probability of leaving to the right"
    with figure(options.plot, 2) as panels:
        for panel, curves, title in zip(panels, (times, chances), titles, strict=True):
            for alpha, values in curves.items():
                panel.plot(x, values, label=f"α = {alpha}")
            panel.set(title=title, xlabel="starting point")
            panel.legend()
