"""The Mat and its algebra against the dense matrix."""

import numpy as np
import pytest
from kernels import KERNELS, NATIVE
from oracles import DISC, WORLD, assert_close, box, dense, options, random_vec, whole
from petsc4py import PETSc
from support.benchmarks.traffic import counted, formula

import petsc_fraclap as fl
from petsc_fraclap.operators.mat import context_of


@pytest.mark.eight_ranks
@pytest.mark.parametrize("scheme", ["cube", "ball"])
@pytest.mark.parametrize(
    "cells, domain",
    [((2,), None), ((30,), None), ((2, 9), None), ((12, 7), DISC), ((4, 2, 8), None)],
)
def test_mixed_operator_equals_the_dense_sum(cells, domain, scheme):
    grid = box(len(cells), cells, domain)
    x, reaction = random_vec(grid), random_vec(grid, 1)
    A = fl.fractional_laplacian(grid, (0.7, 2, 0), (2, 0.1, 3), reaction=reaction, scheme=scheme)
    matrix = sum(c * dense(grid, alpha, scheme) for alpha, c in [(0.7, 2), (2, 0.1), (0, 3)])
    matrix += np.diag(whole(reaction))
    assert_close(A * x, matrix @ whole(x))
    assert_close(A.getDiagonal(), matrix.diagonal())


@pytest.mark.parametrize("seed", range(6))
def test_symmetric_and_positive(seed):
    rng = np.random.default_rng(seed)
    shape = rng.integers(2, 12, 1 + seed % 3)
    grid = box(len(shape), shape + 1, rng.random(shape) < 0.8)
    A = fl.fractional_laplacian(grid, rng.uniform(0, 4))
    x, y = random_vec(grid, 1), random_vec(grid, 2)
    assert x.dot(A * y) == pytest.approx(y.dot(A * x), rel=1e-11)
    assert x.dot(A * x).real > 0
    A.assemble()
    assert A.isSymmetricKnown() == (True, True)


@pytest.fixture
def system():
    grid = box(2, (3, 9), DISC)  # on three ranks, one owns nothing
    return (
        grid,
        fl.fractional_laplacian(grid, 1.2, reaction=2),
        dense(grid, 1.2) + 2 * np.eye(grid.size),
    )


def test_transposed_and_added_products(system):
    grid, A, matrix = system
    x, y, result = random_vec(grid), random_vec(grid, 1), grid.sample(0)
    A.multTranspose(x, result)
    assert_close(result, matrix @ whole(x))
    for add in A.multAdd, A.multTransposeAdd:
        expected = matrix @ whole(x) + whole(y)
        add(x, y, result)
        assert_close(result, expected)
        add(x, y, y)
        assert_close(y, expected)


def test_algebra(system):
    grid, A, matrix = system
    x, d, identity = random_vec(grid), random_vec(grid, 1), np.eye(grid.size)

    def check(mat, expected):
        assert_close(mat * x, expected @ whole(x))
        assert_close(mat.getDiagonal(), expected.diagonal())

    B, zero = A.duplicate(copy=True), A.duplicate()
    check(zero, 0 * matrix)
    B.shift(3)
    B.scale(-0.5)
    check(B, changed := -0.5 * (matrix + 3 * identity))
    B.setDiagonal(d, PETSc.InsertMode.ADD_VALUES)
    check(B, changed + np.diag(whole(d)))
    B.setDiagonal(d)
    check(B, changed := changed * (1 - identity) + np.diag(whole(d)))
    B.copy(zero)
    B.zeroEntries()
    B.shift(4)
    check(B, 4 * identity)
    check(zero, changed)
    check(A, matrix)


@pytest.mark.eight_ranks
@pytest.mark.parametrize("sizes", [(17,), (9, 10), (8, 9, 8)])
@pytest.mark.parametrize("split_axis", [None, 0, -1])
def test_dmda_order(sizes, split_axis):
    processes = None
    if split_axis is not None:
        processes = [1] * len(sizes)
        processes[split_axis] = WORLD.size
    da = PETSc.DMDA().create(sizes, proc_sizes=processes, stencil_width=0)
    grid = fl.Grid.from_dmda(da, [0] * len(sizes), np.add(sizes, 1))  # node j is at j + 1
    x = da.createGlobalVec()
    indices = np.meshgrid(*(range(*span) for span in da.getRanges()), indexing="ij")
    da.getVecArray(x)[...] = np.cos(sum((axis + 1) * (i + 1) for axis, i in enumerate(indices)))
    da.destroy()

    def field(*x):
        return np.cos(sum((axis + 1) * c for axis, c in enumerate(x)))

    assert_close(grid.sample(field), whole(x))
    assert_close(field(*grid.coordinates.T), x.array_r)
    assert_close(grid.sample(WORLD.bcast(grid.gather(x))), whole(x))
    A, matrix = fl.fractional_laplacian(grid, 0.8), dense(grid, 0.8)
    assert_close(A * x, matrix @ whole(x))
    for pc in "python", "mg":
        with options(pc_type=pc):
            assert_close(fl.solve(A, x).u, np.linalg.solve(matrix, whole(x)), 1e-9)


def test_dmda_mistakes():
    with pytest.raises(ValueError, match="degrees of freedom"):
        fl.Grid.from_dmda(PETSc.DMDA().create((6, 6), dof=2), (0, 0), (1, 1))
    da = PETSc.DMDA().create((6, 6))
    with pytest.raises(ValueError, match="2 coordinates, like the DMDA"):
        fl.Grid.from_dmda(da, 0, 1)
    with pytest.raises(ValueError, match="layout"):
        box(2, 7).sample(da.createGlobalVec())


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"alpha": -1}, "alpha"),
        ({"alpha": np.nan}, "alpha"),
        ({"alpha": (1, 2), "coefficient": (1, 2, 3)}, "length"),
        ({"alpha": (1, 2), "coefficient": (1, -1)}, "coefficient"),
        ({"alpha": 1, "reaction": np.ones(7)}, "reaction"),
        ({"alpha": 1, "scheme": "sphere"}, "scheme"),
        ({"alpha": 1, "prefix": "-inner"}, "prefix"),
        ({"alpha": 1, "boundary_correction": "no"}, "boundary_correction"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        fl.fractional_laplacian(box(2, 4), **arguments)


def test_options_win_under_each_prefix():
    grid = box(2, 8)
    x = random_vec(grid)
    with options(a_fraclap_scheme="ball", b_fraclap_fft="scipy", c_fraclap_fft="fastest"):
        A, B = (fl.fractional_laplacian(grid, 1, prefix=prefix) for prefix in ("a_", "b_"))
        with pytest.raises(ValueError, match="-c_fraclap_fft"):
            fl.fractional_laplacian(grid, 1, prefix="c_")
    assert_close(A * x, dense(grid, 1, "ball") @ whole(x))
    assert_close(B * x, dense(grid, 1) @ whole(x))


@pytest.mark.parametrize("kernel", sorted({kernel.name for kernel in KERNELS}))
@pytest.mark.parametrize("cells", [(40,), (12, 7), (5, 6, 8)], ids=str)
def test_every_kernel_solves(kernel, cells):
    grid = box(len(cells), cells, fl.Ball([0] * len(cells), 1))
    with options(fraclap_fft=kernel, fraclap_threads=2):
        A = fl.fractional_laplacian(grid, 1.2)
    assert context_of(A).operator.terms[0].stencil.kernel.name == kernel
    assert_close(fl.solve(A, 1).u, np.linalg.solve(dense(grid, 1.2), np.ones(grid.size)), 1e-9)


def test_the_number_of_threads(monkeypatch):
    def threads():
        return (
            context_of(fl.fractional_laplacian(box(1, 4), 1))
            .operator.terms[0]
            .stencil.kernel.threads
        )

    for variable, expected in ("", 1), ("3,2", 3), ("many", 1), ("0", 1):
        monkeypatch.setenv("OMP_NUM_THREADS", variable)
        assert threads() == expected
    with options(fraclap_threads=5):
        assert threads() == 5
    for mistake in 0, "two", 1.5, None:
        with options(fraclap_threads=mistake), pytest.raises(ValueError, match="-fraclap_threads"):
            threads()


@pytest.mark.eight_ranks
@pytest.mark.skipif(not NATIVE, reason="the formula is the compiled kernel's")
@pytest.mark.parametrize("cells", [(20, 300), (6, 9, 5), (9, 60, 12)])
def test_traffic_of_an_iteration_follows_the_formula(cells):
    grid = box(len(cells), cells)
    assert counted(fl.fractional_laplacian(grid, 1.5)) == formula(grid.shape, WORLD.size)
