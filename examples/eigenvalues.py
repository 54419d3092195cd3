"""The lowest eigenvalues of (-Δ)^(α/2) on the unit ball, by SLEPc (the `eigen` extra).

For α = 1 they are 1.1577739, 2.7547547 and 4.3168011 in 1D, 2.0061190 and twice 3.4533347 in 2D,
and 2.7547547 in 3D.

    scripts/run -n 2 examples/eigenvalues.py -dim 2 -cells 128        (about 2 s)
"""

import sys

import petsc4py

petsc4py.init(sys.argv)

from petsc4py import PETSc
from slepc4py import SLEPc

import petsc_fraclap as fl
from petsc_fraclap.command import parse, say

options = parse(
    __doc__,
    alpha=(1.0, "the order"),
    dim=(2, "1, 2 or 3"),
    cells=(64, "cells per side"),
    count=(3, "how many eigenvalues"),
)
ball = fl.Ball([0] * options.dim, 1)
grid = fl.Grid([-1] * options.dim, [1] * options.dim, options.cells, domain=ball)
A = fl.fractional_laplacian(grid, options.alpha, boundary_correction=True)

eps = SLEPc.EPS().create()
eps.setOperators(A)
eps.setProblemType(SLEPc.EPS.ProblemType.HEP)
eps.setType(SLEPc.EPS.Type.LOBPCG)  # a block method, so it finds repeated eigenvalues
eps.setWhichEigenpairs(SLEPc.EPS.Which.SMALLEST_REAL)
eps.setDimensions(options.count)
eps.getST().setType(SLEPc.ST.Type.PRECOND)
eps.getST().setPreconditionerMat(A)
ksp = eps.getST().getKSP()
ksp.setType(PETSc.KSP.Type.PREONLY)
ksp.getPC().setType(PETSc.PC.Type.PYTHON)
ksp.getPC().setPythonContext(fl.TauPC())
eps.setFromOptions()
eps.solve()
if eps.getConverged() < options.count:
    raise fl.ConvergenceError(f"SLEPc found {eps.getConverged()} eigenvalues: raise -eps_max_it")

for index in range(options.count):
    say(f"eigenvalue {index + 1}  {eps.getEigenvalue(index).real:.7f}")
