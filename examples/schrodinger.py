"""A wave packet in a trap: i ψ_t = (-Δ)^(α/2) ψ + |x|² ψ in the plane, by TS on a complex PETSc.

The Crank-Nicolson rule conserves both the norm and the energy.

    FRACLAP_STACK=complex scripts/run -n 2 examples/schrodinger.py -plot psi.png        (about 3 s)
"""

import sys

import petsc4py

petsc4py.init(sys.argv)

import numpy as np
from petsc4py import PETSc

import petsc_fraclap as fl
from petsc_fraclap.command import PLOT, parse, say

options = parse(__doc__, alpha=(1.5, "the order"), cells=(96, "cells per side"), **PLOT)
if PETSc.ScalarType is not np.complex128:
    raise ValueError("this example needs a complex PETSc: run it with FRACLAP_STACK=complex")
grid = fl.Grid((-6, -6), (6, 6), options.cells)
H = fl.fractional_laplacian(grid, options.alpha, reaction=lambda x, y: x**2 + y**2)
psi = grid.sample(lambda x, y: np.exp(-((x - 1.5) ** 2) - y**2 + 2j * y))


def norm_and_energy() -> np.ndarray:
    return np.array([grid.norm(psi), psi.dot(H * psi).real * np.prod(grid.spacing)])


ts = PETSc.TS().create()
ts.setType(PETSc.TS.Type.CN)
ts.setProblemType(PETSc.TS.ProblemType.LINEAR)
generator = -1j * H
ts.setRHSFunction(lambda ts, t, psi, out: generator.mult(psi, out), H.createVecLeft())
ts.setRHSJacobian(lambda ts, t, psi, J, _: generator.copy(J), H.duplicate())
ts.setTimeStep(0.02)
ts.setMaxTime(2)
ts.setExactFinalTime(PETSc.TS.ExactFinalTime.MATCHSTEP)
ksp = ts.getKSP()  # GMRES, which suits: a step's matrix is not Hermitian
ksp.setTolerances(rtol=1e-12)
ksp.getPC().setType(PETSc.PC.Type.PYTHON)
ksp.getPC().setPythonContext(fl.TauPC())
ts.setFromOptions()

before = norm_and_energy()
ts.solve(psi)
drift = abs(norm_and_energy() / before - 1)
say(f"steps         {ts.getStepNumber()}")
say(f"norm drift    {drift[0]:.1e}")
say(f"energy drift  {drift[1]:.1e}")
if options.plot:
    fl.save(options.plot, grid, psi)
