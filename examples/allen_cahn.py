"""A steady fractional Allen-Cahn equation, ε (-Δ)^(α/2) u + u³ - u = f on the unit disc, by SNES.

f is made for the solution u = (1 - |x|²)⁴.

    scripts/run -n 2 examples/allen_cahn.py -snes_monitor        (about 1 s)
"""

import sys

import petsc4py

petsc4py.init(sys.argv)

import numpy as np
from petsc4py import PETSc

import petsc_fraclap as fl
from petsc_fraclap.command import parse, say

options = parse(
    __doc__, alpha=(1.5, "the order"), epsilon=(0.5, "diffusivity"), cells=(64, "cells per side")
)
bump = fl.gallery.bump(options.alpha, dim=2, power=4)
grid = bump.grid(options.cells)
A = fl.fractional_laplacian(grid, options.alpha, options.epsilon)
f = grid.sample(lambda *x: options.epsilon * bump.f(*x) + bump.exact(*x) ** 3 - bump.exact(*x))


def residual(snes: PETSc.SNES, u: PETSc.Vec, out: PETSc.Vec) -> None:
    A.mult(u, out)
    out.array[:] += u.array_r**3 - u.array_r


def jacobian(snes: PETSc.SNES, u: PETSc.Vec, J: PETSc.Mat, _: PETSc.Mat) -> None:
    A.copy(J)
    derivative.array[:] = 3 * u.array_r**2 - 1
    J.setDiagonal(derivative, PETSc.InsertMode.ADD_VALUES)


derivative, J = A.createVecLeft(), A.duplicate(copy=True)
snes = PETSc.SNES().create()
snes.setFunction(residual, A.createVecLeft())
snes.setJacobian(jacobian, J)
snes.setKSP(fl.create_ksp(J))
snes.setFromOptions()
u = grid.sample(0)
snes.solve(f, u)
if snes.getConvergedReason() < 0:
    raise fl.ConvergenceError(f"SNES failed with reason {snes.getConvergedReason()}")

say(f"Newton steps  {snes.getIterationNumber()}")
say(f"max error     {bump.error(grid, u, np.inf):.3e}")
