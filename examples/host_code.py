"""A host code with its own communicators, DMDA and assembled block, on (-1.5, 1.5)²:

    (-Δ)^(α/2) u + u - v = f,        -Δv + v - u = g.

The ranks split into two groups, each of which solves for its own α by MatNest and fieldsplit.
The data are made for u = exp(-36|x|²) and v = (9/4 - x²)(9/4 - y²).

    scripts/run -n 4 examples/host_code.py -ksp_converged_reason        (about 2 s)
"""

import sys

import petsc4py

petsc4py.init(sys.argv)

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

import petsc_fraclap as fl
from petsc_fraclap.command import parse, say

options = parse(__doc__, cells=(64, "cells per side"))
group = MPI.COMM_WORLD.rank % 2
comm, alpha = MPI.COMM_WORLD.Split(group), (0.6, 1.4)[group]
da = PETSc.DMDA().create([options.cells - 1] * 2, stencil_width=1, comm=comm)

grid = fl.Grid.from_dmda(da, (-1.5, -1.5), (1.5, 1.5))
A = fl.fractional_laplacian(grid, alpha, reaction=1)


def five_point(centre: float, neighbour: float) -> PETSc.Mat:
    mat, row, column = da.createMat(), PETSc.Mat.Stencil(), PETSc.Mat.Stencil()
    (x_start, x_stop), (y_start, y_stop) = da.getRanges()
    for i in range(x_start, x_stop):
        for j in range(y_start, y_stop):
            row.index = i, j
            for index in (i, j), (i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1):
                if min(index) >= 0 and max(index) < options.cells - 1:
                    column.index = index
                    mat.setValueStencil(row, column, centre if index == (i, j) else neighbour)
    mat.assemble()
    return mat


h = grid.spacing[0]
coupling = five_point(-1, 0)
blocks = [[A, coupling], [coupling, five_point(1 + 4 / h**2, -1 / h**2)]]
system = PETSc.Mat().createNest(blocks, comm=comm)
system.assemble()
fields = system.getNestISs()[0]

ksp = PETSc.KSP().create(comm)
ksp.setOperators(system)
ksp.setType(PETSc.KSP.Type.CG)
ksp.setTolerances(rtol=1e-11)
pc = ksp.getPC()
pc.setType(PETSc.PC.Type.FIELDSPLIT)
pc.setFieldSplitType(PETSc.PC.CompositeType.ADDITIVE)
pc.setFieldSplitIS(("u", fields[0]), ("v", fields[1]))
u_solver, v_solver = pc.getFieldSplitSubKSP()
u_solver.getPC().setType(PETSc.PC.Type.PYTHON)
u_solver.getPC().setPythonContext(fl.TauPC())
v_solver.getPC().setType(PETSc.PC.Type.GAMG)
ksp.setFromOptions()

gaussian = fl.gallery.gaussian(alpha, dim=2, reaction=1)
u, v = grid.sample(gaussian.exact), grid.sample(lambda x, y: (2.25 - x**2) * (2.25 - y**2))
f = grid.sample(gaussian.f) - v
g = grid.sample(lambda x, y: 9 - 2 * x**2 - 2 * y**2) + v - u
solution, rhs = (PETSc.Vec().createMPI(system.getSizes()[0], comm=comm) for _ in range(2))
rhs.array[:] = np.concatenate([f.array_r, g.array_r])
ksp.solve(rhs, solution)
if ksp.getConvergedReason() < 0:
    raise fl.ConvergenceError(f"KSP failed with reason {ksp.getConvergedReason()}")

solution.array[:] -= np.concatenate([u.array_r, v.array_r])
error = solution.norm(PETSc.NormType.INFINITY)
say(f"alpha {alpha}: {ksp.getIterationNumber()} iterations, max error {error:.2e}", comm=comm)
