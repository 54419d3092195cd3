"""`FractionalMat`, made by options as a compiled host makes it, against dense matrices."""

import numpy as np
import pytest
from oracles import ADDITIVE, WORLD, assert_close, options, toeplitz_matrix, whole
from petsc4py import PETSc

import petsc_fraclap as fl

TYPE = "petsc_fraclap.FractionalMat"


def host_mat(layout, prefix=None):
    """A Mat on a DMDA, or one with so many rows on this rank."""
    A = PETSc.Mat().create()
    if isinstance(layout, PETSc.DM):
        A.setDM(layout)
        layout = layout.createGlobalVec().getLocalSize()
    A.setSizes(((layout, None),) * 2)
    A.setOptionsPrefix(prefix)
    A.setType("python")
    A.setPythonType(TYPE)
    return A.setUp()


def uneven_share(rows):
    """This rank's rows in a layout that follows no planes, and leaves the first of three empty."""
    ends = np.rint(rows * np.linspace(0, 1, WORLD.size + 1) ** 5).astype(int)
    return int(np.diff(ends)[WORLD.rank])


def indices_of(da):
    """Each row's place along the axes, in PETSc's order."""
    ranges = [range(*ends) for ends in da.getRanges()]
    own = np.array(np.meshgrid(*ranges, indexing="ij")).T.reshape(-1, da.getDim())
    return np.vstack(WORLD.allgather(own))


def stiffness(alpha, shape, spacing, indices, scheme="cube"):
    return toeplitz_matrix(fl.stencil_weights(alpha, shape, spacing, scheme), indices)


def check(A, matrix):
    x = A.createVecRight()
    values = np.random.default_rng(0).normal(size=len(matrix))
    x.array[:] = values[slice(*x.getOwnershipRange())]
    assert_close(whole(A * x), matrix @ values)


@pytest.mark.eight_ranks
@pytest.mark.parametrize("sizes", [(9, 11), (17,), (5, 7, 6)], ids=str)
def test_a_dmda_makes_it_and_gives_it_its_coordinates_afterwards(sizes):
    da = PETSc.DMDA().create(sizes=sizes)
    da.setMatType("python")
    with options(mat_python_type=TYPE, fraclap_alpha=0.7, fraclap_correction=False):
        A = da.createMat()
        da.setUniformCoordinates(0, 1, 2, 5, -1, 1)
        spacing = np.divide([1, 3, 2][: len(sizes)], np.subtract(sizes, 1))
        check(A, stiffness(0.7, sizes, spacing, indices_of(da)))


def test_axes_and_a_horizon():
    """Below one cell, the operator of order 1 along an axis is second differences times δ/π."""
    da = PETSc.DMDA().create(sizes=(9, 11))
    given = {"a_fraclap_axes": 0, "a_fraclap_alpha": 0.7, "b_fraclap_axes": 1}
    with options(b_fraclap_horizon=0.01, **given):
        A, B = host_mat(da, "a_"), host_mat(da, "b_")
        weights = np.zeros((9, 11))
        weights[:, 0] = fl.stencil_weights(0.7, 9, 1 / 6)
        check(A, toeplitz_matrix(weights, indices_of(da)))
        A.axpy(100 * np.pi, B)
        weights[0, :2] += 72, -36
        check(A, toeplitz_matrix(weights, indices_of(da)))


def test_two_prefixes_live_side_by_side():
    da = PETSc.DMDA().create(sizes=(9, 11))
    first = {"alpha": "0.5,2", "coefficient": "2,0.1", "reaction": 3, "lower": 0, "upper": "1,3"}
    second = {"alpha": 1.5, "scheme": "centered"}
    given = {f"a_fraclap_{name}": value for name, value in first.items()}
    given |= {f"b_fraclap_{name}": value for name, value in second.items()}
    with options(a_fraclap_correction=False, b_fraclap_boundary_correction=False, **given):
        A, B = host_mat(da, "a_"), host_mat(da, "b_")
        arguments = (9, 11), (0.1, 0.25), indices_of(da)
        check(A, 2 * stiffness(0.5, *arguments) + 0.1 * stiffness(2, *arguments) + 3 * np.eye(99))
        # Without coordinates, the cells are square and the longest side is (-1, 1).
        check(B, stiffness(1.5, (9, 11), (1 / 6, 1 / 6), indices_of(da), "centered"))


def test_a_periodic_dmda_gives_periodic_axes():
    da = PETSc.DMDA().create(sizes=(12, 10), boundary_type=("periodic", "periodic"))
    da.setUniformCoordinates(0, 2 * np.pi, 0, np.pi)
    x, y = da.getCoordinates().array_r.reshape(-1, 2).T
    u = da.createGlobalVec()
    u.array[:] = np.sin(3 * x) * np.cos(4 * y)
    with options(fraclap_alpha=0.6):
        assert_close(whole(host_mat(da) * u), 5**0.6 * whole(u))


@pytest.mark.eight_ranks
@pytest.mark.parametrize("rows", ["box", "all nodes", "unknowns"])
def test_without_a_dmda_the_rows_may_have_any_layout(rows):
    indices = np.array(list(np.ndindex(9, 11)))
    matrix = stiffness(1.2, (9, 11), (0.2, 1 / 6), indices)
    inside = np.hypot(*((indices + 1) * (0.2, 1 / 6) - 1).T) < 0.9
    if rows == "all nodes":
        matrix *= np.outer(inside, inside) | np.eye(99, dtype=bool)
    if rows == "unknowns":
        matrix = matrix[inside][:, inside]
    given = {"alpha": 1.2, "cells": "10,12", "lower": -1, "upper": 1, "correction": False}
    given |= {} if rows == "box" else {"ball": "0,0,0.9"}
    with options(**{f"fraclap_{name}": value for name, value in given.items()}):
        check(host_mat(uneven_share(len(matrix))), matrix)


def test_the_correction_is_on_as_in_the_command():
    da = PETSc.DMDA().create(sizes=(63, 63))
    da.setUniformCoordinates(-31 / 32, 31 / 32, -31 / 32, 31 / 32)
    x, y = da.getCoordinates().array_r.real.reshape(-1, 2).T
    f, u = da.createGlobalVec(), da.createGlobalVec()
    f.set(1)
    with options(fraclap_ball="0,0,1", ksp_type="cg", ksp_rtol=1e-10, **ADDITIVE):
        ksp = PETSc.KSP().create()
        ksp.setOperators(host_mat(da))
        ksp.setFromOptions()
        ksp.solve(f, u)
    u.array[:] -= 2 / np.pi * np.sqrt(np.maximum(1 - x**2 - y**2, 0))
    assert u.norm(PETSc.NormType.INFINITY) < 1e-3  # without the correction, 0.05
    assert ksp.getIterationNumber() <= 20


@pytest.mark.parametrize("method", ["solve", "solveTranspose"])
@pytest.mark.parametrize("kind", ["box", "disc", "periodic"])
def test_a_solve_may_be_the_first_use(kind, method):
    """The load outside a domain, or the mean of a periodic one, is dropped even then."""
    da = PETSc.DMDA().create(sizes=(15,), boundary_type=("periodic",) * (kind == "periodic"))
    x = (indices_of(da)[:, 0] + 1) / 8 - 1
    f, u = da.createGlobalVec(), da.createGlobalVec()
    f.array[:] = (1 + x)[slice(*f.getOwnershipRange())]
    domain = {"fraclap_ball": "0,0.6", "fraclap_lower": -1, "fraclap_upper": 1}
    with options(ksp_type="cg", ksp_rtol=1e-12, pc_type="none", **domain if kind == "disc" else {}):
        A = host_mat(da)
        ksp = PETSc.KSP().create()
        ksp.setOperators(A)
        ksp.setFromOptions()
        getattr(ksp, method)(f, u)
    loads = {"box": 1 + x, "disc": (1 + x) * (abs(x) < 0.6), "periodic": x - x.mean()}
    assert_close(whole(A * u), loads[kind], 1e-9)
    assert bool(A.getNullSpace()) == (kind != "box")


def test_a_view_describes_a_dmdas_mat(folder):
    da = PETSc.DMDA().create(sizes=(9, 11))
    da.setMatType("python")
    with options(mat_python_type=TYPE, fraclap_alpha=0.75):
        A = da.createMat()
        A.shift(1)
    viewer = PETSc.Viewer().createASCII(str(folder / "view"))
    A.view(viewer)
    viewer.destroy()
    WORLD.Barrier()
    assert "0.75" in (folder / "view").read_text()


def test_fields_and_masks_come_from_files(folder):
    random = np.random.default_rng(0)
    mask, reaction = random.random((9, 11)) < 0.8, random.random((9, 11))
    if WORLD.rank == 0:
        np.save(folder / "mask.npy", mask)
        np.save(folder / "reaction.npy", reaction)
    WORLD.Barrier()
    da = PETSc.DMDA().create(sizes=(9, 11))
    places = tuple(indices_of(da).T)
    matrix = stiffness(1, (9, 11), (1 / 6, 1 / 6), indices_of(da))
    matrix *= np.outer(mask[places], mask[places]) | np.eye(99, dtype=bool)
    with options(fraclap_mask=folder / "mask.npy", fraclap_reaction=folder / "reaction.npy"):
        check(host_mat(da), matrix + np.diag((mask * reaction)[places]))
        assert f"of which {mask.sum()} are inside" in refusal(lambda: host_mat(1))


def test_set_from_options_keeps_what_the_host_has_done():
    da = PETSc.DMDA().create(sizes=(15,))
    with options(mat_python_type=TYPE, fraclap_alpha=0.7, fraclap_correction=False):
        A = host_mat(da)
        A.shift(2)
        A.setFromOptions()
        check(A.setUp(), stiffness(0.7, (15,), (1 / 8,), indices_of(da)) + 2 * np.eye(15))


@pytest.mark.parametrize(
    "given, message",
    [
        ({"alpah": 1}, "did you mean -my_fraclap_alpha"),
        ({"alpha": "big"}, "-my_fraclap_alpha takes numbers"),
        ({"alpha": -1}, "alpha"),
        ({"rhs": 1}, "belongs to the command"),
        ({"cells": 7}, "-my_fraclap_cells does not fit"),
        ({"ball": "0,0,0,1"}, "-my_fraclap_ball has 3 dimensions"),
        ({"mask": "missing.npy"}, "missing.npy"),
        ({"lower": 2}, "-my_fraclap_lower 2,2 must lie below -my_fraclap_upper"),
    ],
    ids=lambda case: next(iter(case)) if isinstance(case, dict) else "",
)
def test_a_bad_option_is_named(given, message):
    da = PETSc.DMDA().create(sizes=(9, 9))
    with options(**{f"my_fraclap_{name}": value for name, value in given.items()}):
        assert message in refusal(lambda: host_mat(da, "my_"))


def test_a_bad_layout_is_named():
    assert "DMCreateMatrix" in refusal(lambda: host_mat(4))
    with options(fraclap_cells="5,7"):
        assert "4 x 6 nodes" in refusal(lambda: host_mat(5))
    with options(fraclap_alpha=1):
        assert "DMDACreateCompatibleDMDA" in refusal(
            lambda: host_mat(PETSc.DMDA().create(sizes=(9, 9), dof=2))
        )
        mirrored = PETSc.DMDA().create(sizes=(9,), boundary_type=("mirror",), stencil_width=1)
        assert "-fraclap_boundary" in refusal(lambda: host_mat(mirrored))
        da = PETSc.DMDA().create(sizes=(9, 9))
        da.setUniformCoordinates()
        da.getCoordinates().array[:] **= 2
        assert "uniform grid" in refusal(lambda: host_mat(da))


def refusal(action):
    """The message of our own error, which petsc4py may have wrapped in one of PETSc's."""
    with pytest.raises((PETSc.Error, ValueError, OSError)) as caught:
        action()
    return str(caught.value.__cause__ or caught.value)
