"""Anomalous and normal diffusion together: [λ (-Δ)^(α₁/2) + (1 - λ) (-Δ)^(α₂/2)] u = f.

The domain is (-1, 1)², and f is a central peak within a ring. The mass is ∫ u².

    scripts/run -n 2 examples/coexistence2d.py -plot profiles.png        (about 2 s)
"""

import sys

import petsc4py

petsc4py.init(sys.argv)

import numpy as np

import petsc_fraclap as fl
from petsc_fraclap.command import PLOT, figure, parse, say

options = parse(
    __doc__,
    alpha1=(0.5, "the order that λ weights"),
    alpha2=(2.0, "the order that 1 - λ weights"),
    cells=(128, "cells per side"),
    **PLOT,
)
grid = fl.Grid((-1, -1), (1, 1), options.cells)
x = np.linspace(-1, 1, options.cells + 1)
shares, profiles, masses = [0, 0.25, 0.5, 0.75, 0.9, 0.99, 1], [], []

say("lambda  iterations   u(0, 0)  u(0.5, 0)       mass")
for share in shares:
    problem = fl.gallery.coexistence(share, (options.alpha1, options.alpha2))
    solution = fl.solve(problem.operator(grid), problem.f)
    profiles.append(grid.interpolate(solution.u, np.column_stack([x, 0 * x])))
    masses.append(grid.norm(solution.u) ** 2)
    centre, halfway = np.interp([0, 0.5], x, profiles[-1])
    say(f"{share:6} {solution.iterations:11} {centre:9.5f} {halfway:10.5f} {masses[-1]:10.3e}")

if options.plot:
    with figure(options.plot, 2) as (left, right):
        left.plot(x, np.transpose(profiles), label=[f"λ = {share}" for share in shares])
        left.set(xlabel="x", ylabel="u(x, 0)", title=f"α = {options.alpha1}, {options.alpha2}")
        right.legend(*left.get_legend_handles_labels(), title="profiles")
        right.semilogy(shares, masses, "o-")
        right.set(xlabel="λ", ylabel="mass")
