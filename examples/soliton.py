"""The Benjamin-Ono soliton, (-Δ)^(1/2) Q + Q = Q² on the line, by SNES. It is Q = 2/(1 + x²).

The box cuts off its tail, so the error is about 2/half_side².

    scripts/run -n 2 examples/soliton.py -snes_monitor        (about 1 s)
"""

import sys

import petsc4py

petsc4py.init(sys.argv)

import numpy as np
from petsc4py import PETSc

import petsc_fraclap as fl
from petsc_fraclap.command import parse, say

options = parse(__doc__, half_side=(1000.0, "of the box"), cells=(16384, "cells in the box"))
grid = fl.Grid(-options.half_side, options.half_side, options.cells)
A = fl.fractional_laplacian(grid, alpha=1, reaction=1)


def residual(snes: PETSc.SNES, Q: PETSc.Vec, out: PETSc.Vec) -> None:
    A.mult(Q, out)
    out.array[:] -= Q.array_r**2


def jacobian(snes: PETSc.SNES, Q: PETSc.Vec, J: PETSc.Mat, _: PETSc.Mat) -> None:
    A.copy(J)
    J.setDiagonal(-2 * Q, PETSc.InsertMode.ADD_VALUES)


snes = PETSc.SNES().create()
snes.setFunction(residual, A.createVecLeft())
snes.setJacobian(jacobian, A.duplicate())
snes.ksp.setType(PETSc.KSP.Type.MINRES)  # the Jacobian is indefinite
snes.ksp.pc.setType(PETSc.PC.Type.PYTHON)
snes.ksp.pc.setPythonContext(fl.AdditivePC())
snes.setFromOptions()
Q = grid.sample(lambda x: 2 / np.cosh(np.minimum(abs(x), 50)))
snes.solve(None, Q)
if snes.getConvergedReason() < 0:
    raise fl.ConvergenceError(f"SNES failed with reason {snes.getConvergedReason()}")

say(f"Newton steps  {snes.getIterationNumber()}")
say(f"max error     {grid.norm(Q - grid.sample(lambda x: 2 / (1 + x**2)), np.inf):.3e}")
