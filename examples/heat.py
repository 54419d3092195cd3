"""Fractional heat flow u_t + (-Δ)^(1/2) u = 0 on the unit disc, by TS with adaptive steps.

In the end u decays at the rate of the first eigenvalue, 2.0061190.

    scripts/run -n 2 examples/heat.py -ts_monitor        (about 3 s)
"""

import sys

import petsc4py

petsc4py.init(sys.argv)

import numpy as np
from petsc4py import PETSc

import petsc_fraclap as fl
from petsc_fraclap.command import parse, say

options = parse(__doc__, cells=(64, "cells per side"))
grid = fl.Grid((-1, -1), (1, 1), options.cells, domain=fl.Ball((0, 0), 1))
A = fl.fractional_laplacian(grid, alpha=1, boundary_correction=True)


def residual(ts: PETSc.TS, t: float, u: PETSc.Vec, u_t: PETSc.Vec, out: PETSc.Vec) -> None:
    A.multAdd(u, u_t, out)


def jacobian(
    ts: PETSc.TS, t: float, u: PETSc.Vec, u_t: PETSc.Vec, shift: float, J: PETSc.Mat, _: PETSc.Mat
) -> None:
    A.copy(J)  # shares the weights
    J.shift(shift)


ts = PETSc.TS().create()
ts.setType(PETSc.TS.Type.ARKIMEX)
ts.setProblemType(PETSc.TS.ProblemType.LINEAR)
ts.setIFunction(residual, A.createVecLeft())
ts.setIJacobian(jacobian, A.duplicate())
ts.setTimeStep(1e-3)
ts.setTolerances(rtol=1e-5, atol=1e-9)
ts.setExactFinalTime(PETSc.TS.ExactFinalTime.MATCHSTEP)
ksp = ts.getKSP()
ksp.setType(PETSc.KSP.Type.CG)
ksp.setTolerances(rtol=1e-8)
ksp.getPC().setType(PETSc.PC.Type.PYTHON)
ksp.getPC().setPythonContext(fl.TauPC())
ts.setFromOptions()

u, norms = grid.sample(lambda x, y: np.sqrt(1 - x**2 - y**2)), []
for end in 2, 3:
    ts.setMaxTime(end)
    ts.solve(u)
    norms.append(grid.norm(u))
say(f"steps       {ts.getStepNumber()}")
say(f"decay rate  {np.log(norms[0] / norms[1]):.5f}")
