"""Dense references, and small helpers for tests that run on every rank."""

from contextlib import contextmanager

import numpy as np
import pytest
from mpi4py import MPI
from petsc4py import PETSc

import petsc_fraclap as fl

WORLD = MPI.COMM_WORLD
COMPLEX = np.dtype(PETSc.ScalarType).kind == "c"
real_only = pytest.mark.skipif(COMPLEX, reason="needs a real PETSc")
DISC = fl.Ball((0, 0), 1)
L_SHAPE = fl.Polygon([(-1, -1), (1, -1), (1, 0), (0, 0), (0, 1), (-1, 1)])
TAU = {"pc_type": "python", "pc_python_type": "petsc_fraclap.TauPC"}
ADDITIVE = {"pc_type": "python", "pc_python_type": "petsc_fraclap.AdditivePC"}
MULTIGRID = {"pc_type": "python", "pc_python_type": "petsc_fraclap.MultigridPC"}


def box(dim, cells, domain=None, **arguments):
    return fl.Grid((-1,) * dim, (1,) * dim, cells, domain=domain, **arguments)


def toeplitz_matrix(weights, indices):
    """The dense matrix on the nodes whose indices are the rows of `indices`."""
    return weights[tuple(abs(i[:, None] - i) for i in indices.T)]


def dense(grid, alpha, scheme="cube"):
    """The matrix in the order of the grid's Vecs, found from the coordinates alone."""
    points = np.vstack(WORLD.allgather(grid.coordinates))
    indices = np.rint((points - points.min(axis=0)) / grid.spacing).astype(int)
    return toeplitz_matrix(fl.stencil_weights(alpha, grid.shape, grid.spacing, scheme), indices)


def whole(vec):
    values = np.concatenate(WORLD.allgather(vec.array_r.copy()))
    return values if values.imag.any() else values.real


def matrix_of(A):
    """The dense matrix of a Mat, from its product with each unit vector."""
    x = A.createVecRight()
    rows = np.arange(*x.getOwnershipRange())
    columns = []
    for column in range(x.getSize()):
        x.array[:] = rows == column
        columns.append(whole(A * x))
    return np.transpose(columns)


def random_vec(grid, seed=0):
    return grid.sample(np.random.default_rng(seed).standard_normal(grid.shape))


def assert_close(actual, expected, tolerance=1e-12):
    """Relative to the largest expected value."""
    if isinstance(actual, PETSc.Vec):
        actual = whole(actual)
    np.testing.assert_allclose(actual, expected, rtol=0, atol=tolerance * np.abs(expected).max())


def write(path, writer, *arguments):
    """On rank 0, for all."""
    WORLD.Barrier()
    if WORLD.rank == 0:
        writer(path, *arguments)
    WORLD.Barrier()


def rate(cells, errors):
    return -np.polyfit(np.log(cells), np.log(errors), 1)[0]


@contextmanager
def options(**values):
    database = PETSc.Options()
    if PETSc.Sys.getVersion() >= (3, 25):  # it would store them under their new names
        for old, new in ("ts_dt", "ts_time_step"), ("ts_max_reject", "ts_max_step_rejections"):
            values = {name.replace(old, new): value for name, value in values.items()}
    for name, value in values.items():
        database[name] = value
    try:
        yield
    finally:
        for name in values:
            del database[name]
