"""The fractional Poisson problem (-Δ)^(α/2) u = 1 + x on the unit disc, with u = 0 outside.

scripts/run -n 8 examples/poisson2d.py -alpha 1.5 -cells 512        (about 2 s)
"""

import sys

import petsc4py

petsc4py.init(sys.argv)

import numpy as np

import petsc_fraclap as fl
from petsc_fraclap.command import FILES, parse, read_files, report, say, timed, write_files

options = parse(
    __doc__,
    alpha=(1.5, "the order; 2 is the Laplacian"),
    cells=(256, "cells per side of the box (-1, 1)²"),
    domain=(["disc", "square"], "where u is unknown"),
    slope=(1.0, "f = 1 + slope·x; with 0 the correction is exact by construction"),
    correction=(True, "correct the boundary singularity; off with -mask or alpha > 2"),
    **FILES,
)
read_files(options, dim=2)
disc = fl.Ball((0, 0), 1) if options.domain == "disc" else None
domain = disc if options.mask is None else options.mask
correct = options.correction and options.mask is None and options.alpha <= 2

with timed() as set_up:
    grid = fl.Grid((-1, -1), (1, 1), options.cells, domain=domain)
    A = fl.fractional_laplacian(grid, options.alpha, boundary_correction=correct)
problem = fl.gallery.linear_load(options.alpha, dim=2, slope=options.slope)
f = fl.load(options.rhs, grid) if options.rhs else problem.f
with timed() as solving:
    solution = fl.solve(A, f)

report(grid, solution, set_up, solving)
say(f"u(0, 0)     {grid.interpolate(solution.u, [(0, 0)])[0]:.6f}")
if isinstance(domain, fl.Ball) and not options.rhs:
    say(f"max error   {problem.error(grid, solution.u, np.inf):.3e}")
write_files(options, grid, solution.u)
