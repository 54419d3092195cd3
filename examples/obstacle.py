"""An obstacle problem by TAO: minimise ½ u·(-Δ)^(α/2) u - f·u on the unit disc, with u ≥ obstacle.

The data are made so that u = (1 - |x|²)⁴, which touches the obstacle where |x| ≤ 1/2.

    scripts/run -n 2 examples/obstacle.py -tao_monitor        (about 1 s)
"""

import sys

import petsc4py

petsc4py.init(sys.argv)

import numpy as np
from petsc4py import PETSc

import petsc_fraclap as fl
from petsc_fraclap.command import parse, say

options = parse(__doc__, alpha=(1.0, "the order"), cells=(64, "cells per side"))
bump = fl.gallery.bump(options.alpha, dim=2, power=4)
grid = bump.grid(options.cells)
A = bump.operator(grid)
f = grid.sample(lambda x, y: bump.f(x, y) - 10 * np.maximum(0.25 - x**2 - y**2, 0))
obstacle = grid.sample(lambda x, y: bump.exact(x, y) - np.maximum(x**2 + y**2 - 0.25, 0))


def energy(tao: PETSc.TAO, u: PETSc.Vec, gradient: PETSc.Vec) -> float:
    A.mult(u, gradient)
    gradient.axpy(-1, f)
    return (u.dot(gradient) - u.dot(f)) / 2


tao = PETSc.TAO().create()
tao.setType(PETSc.TAO.Type.TRON)
tao.setObjectiveGradient(energy, A.createVecLeft())
tao.setHessian(lambda *unused: None, A)
tao.setVariableBounds(obstacle, grid.sample(PETSc.INFINITY))
pc = tao.getKSP().getPC()  # for the submatrix of the nodes that do not touch
pc.setType(PETSc.PC.Type.PYTHON)
pc.setPythonContext(fl.AdditivePC())
tao.setTolerances(gatol=1e-6, grtol=0)
tao.setFromOptions()
u = grid.sample(1)
tao.solve(u)
if tao.getConvergedReason() < 0:
    raise fl.ConvergenceError(f"TAO failed with reason {tao.getConvergedReason()}")

contact = u.duplicate()
contact.array[:] = u.array_r <= obstacle.array_r
say(f"contact radius  {grid.norm(contact) / np.sqrt(np.pi):.3f}")
say(f"max error       {bump.error(grid, u, np.inf):.3e}")
