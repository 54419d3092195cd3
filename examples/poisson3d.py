"""(-Δ)^(α/2) u = 1 + x in the unit ball of three dimensions, with u = 0 outside.

scripts/run -n 2 examples/poisson3d.py -cells 64 -output u.vti        (about 2 s)
"""

import sys

import petsc4py

petsc4py.init(sys.argv)

import numpy as np

import petsc_fraclap as fl
from petsc_fraclap.command import FILES, parse, read_files, report, say, timed, write_files

options = parse(
    __doc__,
    alpha=(1.0, "the order"),
    cells=(48, "cells per side of the box (-1, 1)³"),
    domain=(["ball", "cube"], "where u is unknown"),
    correction=(True, "correct the boundary singularity; off with -mask or alpha > 2"),
    **FILES,
)
read_files(options, dim=3)
is_ball = options.domain == "ball" and options.mask is None
correct = options.correction and options.mask is None and options.alpha <= 2

with timed() as set_up:
    domain = fl.Ball((0, 0, 0), 1) if is_ball else options.mask
    grid = fl.Grid((-1, -1, -1), (1, 1, 1), options.cells, domain=domain)
    A = fl.fractional_laplacian(grid, options.alpha, boundary_correction=correct)
problem = fl.gallery.linear_load(options.alpha, dim=3)
with timed() as solving:
    solution = fl.solve(A, fl.load(options.rhs, grid) if options.rhs else problem.f)

report(grid, solution, set_up, solving)
if is_ball and not options.rhs:
    say(f"max error   {problem.error(grid, solution.u, np.inf):.3e}")
write_files(options, grid, solution.u)
