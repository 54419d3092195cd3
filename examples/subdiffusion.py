"""Subdiffusion, D_t^β u + (-Δ)^(1/2) u = 0 on (-1, 1) from u = 1, with Caputo's derivative.

For β = 1, u dies out exponentially. Below that it falls like t^-β only: in the end, u(0, t) is
t^-β / Γ(1 - β) times the mean exit time from 0, which is 1.

    scripts/run examples/subdiffusion.py -plot subdiffusion.png        (about 3 s)
"""

import sys

import petsc4py

petsc4py.init(sys.argv)

import numpy as np
from scipy.special import rgamma

import petsc_fraclap as fl
from petsc_fraclap.command import PLOT, figure, parse, say

options = parse(__doc__, cells=(128, "cells in the interval"), **PLOT)
grid, x = fl.Grid(-1, 1, options.cells), np.linspace(-1, 1, options.cells + 1)
A = fl.fractional_laplacian(grid, alpha=1, boundary_correction=True)
times, profiles = 10.0 ** np.linspace(-3, 4, 29), {}

for beta in 0.3, 0.6, 0.9, 1:
    run = fl.evolve(A, 1, times[times <= 10] if beta == 1 else times, time_order=beta, rtol=1e-5)
    profiles[beta] = np.array([grid.interpolate(u, x[:, None]) for _, u in run])

say("beta  u(0, 10000)  asymptote")
for beta in 0.3, 0.6, 0.9:
    say(f"{beta:4} {profiles[beta][-1].max():12.4e} {times[-1] ** -beta * rgamma(1 - beta):10.4e}")

if options.plot:
    with figure(options.plot, 2) as (decay, shape):
        for beta, values in profiles.items():
            decay.loglog(times[: len(values)], values.max(axis=1), label=f"β = {beta}")
            shape.plot(x, values[times.searchsorted(1)])
        decay.set(xlabel="t", ylabel="u(0, t)")
        decay.legend()
        shape.set(xlabel="x", ylabel="u(x, 1)")
