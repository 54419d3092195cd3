"""Convergence on (-1, 1), for the solution u ∝ x (1 - x²)^p of (-Δ)^(α/2) u = f.

The max error falls like h^p. For p = α/2, which is what generic data gives, the l2 error falls
like h^min(1, (α+1)/2). With -rhs or -mask it solves your problem (by default f = 1), once.

    scripts/run -n 2 examples/poisson1d.py -alpha 1 -s 4 -plot rates.png        (about 2 s)
"""

import sys

import petsc4py

petsc4py.init(sys.argv)

import numpy as np

import petsc_fraclap as fl
from petsc_fraclap.command import FILES, figure, parse, read_files, say, write_files

options = parse(
    __doc__,
    alpha=(1.0, "the order"),
    s=(2.0, "p, the power at which u vanishes at the ends"),
    cells=(512, "cells of the finest grid"),
    **FILES,
)
read_files(options, dim=1)
if options.rhs or options.mask is not None:
    grid = fl.Grid(-1, 1, options.cells, domain=options.mask)
    f = fl.load(options.rhs, grid) if options.rhs else 1
    solution = fl.solve(fl.fractional_laplacian(grid, options.alpha), f)
    say(f"{grid.size} unknowns, {solution.iterations} iterations")
    write_files(options, grid, solution.u)
    sys.exit()
if options.cells < 32 or not options.s > max(0, options.alpha / 2 - 1):
    raise ValueError("a convergence study needs -cells 32 or more, and -s above 0 and alpha/2 - 1")

problem = fl.gallery.odd_bump(options.alpha, dim=1, power=options.s)
points = np.linspace(-1, 1, 1002)[1:-1]
spacings, errors = [], []
say("cells  iterations  max error   l2 error  off-grid rms")
for cells in (options.cells // 2**k for k in (4, 3, 2, 1, 0)):
    grid = problem.grid(cells)
    solution = fl.solve(problem.operator(grid), problem.f, rtol=1e-13)
    off_grid = grid.interpolate(solution.u, points) - problem.exact(points)
    on_grid = [problem.error(grid, solution.u, order) for order in (np.inf, 2)]
    spacings.append(grid.spacing[0])
    errors.append([*on_grid, np.sqrt(np.mean(off_grid**2))])
    say("{:5} {:11} {:10.2e} {:10.2e} {:13.2e}".format(cells, solution.iterations, *errors[-1]))
rates = np.polyfit(np.log(spacings[-3:]), np.log(errors[-3:]), 1)[0]
say("{:17} {:10.2f} {:10.2f} {:13.2f}".format("rate", *rates))

if options.output:
    fl.save(options.output, grid, solution.u)
if options.plot:
    with figure(options.plot, 2) as (left, right):
        left.loglog(spacings, errors, "o-", label=["max", "l2", "off-grid rms"])
        left.set(
            xlabel="h", ylabel="error", title=f"α = {options.alpha:g}, u ∝ x (1 - x²)^{options.s:g}"
        )
        left.legend()
        right.semilogy(points, abs(off_grid), ".", markersize=2)
        right.set(xlabel="x", ylabel="error", title="between the nodes of the finest grid")
