"""Mats and preconditioners that are interrupted, set up again, converted or handed odd Vecs."""

import signal
import sys
from contextlib import suppress
from itertools import count

import numpy as np
import pytest
from oracles import (
    ADDITIVE,
    DISC,
    MULTIGRID,
    TAU,
    WORLD,
    assert_close,
    box,
    dense,
    options,
    random_vec,
    whole,
)
from petsc4py import PETSc

import petsc_fraclap as fl
from petsc_fraclap.runtime.garbage import _live_shells
from petsc_fraclap.runtime.interrupts import uninterrupted
from petsc_fraclap.toeplitz import Convolution, Halo, SineSolver

every_pc = pytest.mark.parametrize("pc", [TAU, ADDITIVE, MULTIGRID], ids=["tau", "additive", "mg"])
FAILURES = (KeyboardInterrupt, PETSc.Error)


@pytest.fixture
def system():
    grid = box(2, 16, DISC)
    f = random_vec(grid)
    return fl.fractional_laplacian(grid, 1.5), f, np.linalg.solve(dense(grid, 1.5), whole(f))


def solves(ksp, f, expected):
    ksp.solve(f, u := f.duplicate())
    assert ksp.getConvergedReason() > 0
    assert_close(u, expected, 1e-8)
    return ksp.getIterationNumber()


@pytest.mark.eight_ranks
@pytest.mark.parametrize(
    "seed", [*range(8), *(pytest.param(s, marks=pytest.mark.full) for s in range(8, 40))]
)
def test_small_domains_in_large_boxes(seed):
    rng = np.random.default_rng(seed)
    dim = 1 + seed % 3
    cells = rng.integers(4, [0, 700, 70, 20][dim], dim)
    mask = np.zeros(cells - 1, bool)
    corner = rng.integers(0, cells - 1) | (seed % 2 * 3)  # such nodes survive on coarse levels
    corner = np.minimum(corner, cells - 2)
    block = mask[tuple(slice(i, i + rng.integers(1, 9)) for i in corner)]
    block[...] = rng.random(block.shape) < rng.choice([0.1, 1])
    mask[tuple(corner)] = True
    grid, alpha = box(dim, cells, mask), rng.choice([0.3, 1, 2])
    expected = np.linalg.solve(dense(grid, alpha), np.ones(grid.size))
    for pc in {}, TAU, ADDITIVE, MULTIGRID:
        with options(**pc):
            assert_close(fl.solve(fl.fractional_laplacian(grid, alpha), 1).u, expected, 1e-8)


@pytest.mark.eight_ranks
def test_multigrid_levels_of_equal_size():
    grid = box(2, 64, fl.Ball((0, 0), 0.1))
    with options(**MULTIGRID):
        u = fl.solve(fl.fractional_laplacian(grid, 2), 1).u
    assert_close(u, np.linalg.solve(dense(grid, 2), np.ones(grid.size)), 1e-8)


@every_pc
@pytest.mark.parametrize("turn", [0, 1, 4, 11])
def test_an_exception_in_a_cycle_spoils_nothing(system, pc, turn, monkeypatch):
    A, f, expected = system
    with options(**pc):
        ksp = fl.create_ksp(A)
        for attempt in lambda: ksp.solve(f, f.duplicate()), lambda: fl.solve(A, f):
            calls = count()

            def failing(original, calls=calls):
                def call(*arguments, **named):
                    if next(calls) == turn:
                        raise KeyboardInterrupt
                    return original(*arguments, **named)

                return call

            with monkeypatch.context() as patch, pytest.raises(FAILURES):
                for owner, name in (Convolution, "apply"), (SineSolver, "apply"), (Halo, "fill"):
                    patch.setattr(owner, name, failing(getattr(owner, name)))
                attempt()
            solves(ksp, f, expected)
            assert_close(fl.solve(A, f).u, expected, 1e-8)
    ksp.destroy()


@pytest.mark.quick_cases(1)
@pytest.mark.one_rank
@every_pc
@pytest.mark.parametrize("points", [25, pytest.param(400, marks=pytest.mark.full)])
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_ctrl_c_at_any_call(system, pc, points, request):
    # A job in the background starts with the signal ignored.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, previous))
    A, f, expected = system

    def run(stop):
        """Interrupt on entering the stop-th function of ours, in a set-up and a short solve."""
        calls = count()

        def trace(frame, event, argument):
            if "petsc_fraclap" in frame.f_globals.get("__name__", "") and next(calls) == stop:
                signal.raise_signal(signal.SIGINT)

        sys.settrace(trace)
        try:
            fl.solve(A, f, rtol=0.1)
        finally:
            sys.settrace(None)
        return next(calls)

    with options(**pc):
        run(-1)
        for stop in np.unique(np.linspace(0, run(-1) - 1, points, dtype=int)):
            with suppress(*FAILURES):
                run(stop)
            assert_close(fl.solve(A, f).u, expected, 1e-8)


def test_a_delayed_interrupt_keeps_no_frame_alive(request):
    """In a `destroy`, that frame would hold a PETSc object which has been freed."""
    frames = []
    previous = signal.signal(signal.SIGINT, lambda number, frame: frames.append(frame))
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, previous))
    with uninterrupted():
        signal.raise_signal(signal.SIGINT)
        assert frames == []
    assert frames == [None]


@every_pc
def test_a_set_up_that_failed_is_made_again(system, pc, monkeypatch):
    A, f, expected = system
    with options(**pc):
        ksp = fl.create_ksp(A)
    iterations = solves(ksp, f, expected)
    A.scale(-2)
    with monkeypatch.context() as patch, pytest.raises((ZeroDivisionError, PETSc.Error)):
        patch.setattr(type(ksp.getPC().getPythonContext()), "_set_up", lambda *_: 1 / 0)
        ksp.solve(f, f.duplicate())
    assert solves(ksp, f, expected / -2) == iterations


@pytest.mark.parametrize("pc", [{}, TAU, ADDITIVE, MULTIGRID, {"pc_type": "mg"}])
def test_options_can_be_read_again(system, pc):
    A, f, expected = system
    with options(**pc):
        ksp = fl.create_ksp(A)
        ksp.setFromOptions()
        iterations = solves(ksp, f, expected)
        ksp.setFromOptions()
        assert solves(ksp, f, expected) == iterations
    with options(pc_type="jacobi"):
        ksp.setFromOptions()
        assert solves(ksp, f, expected) > iterations


def test_contexts_can_be_swapped_and_shared(system):
    A, f, expected = system
    ksp, other = fl.create_ksp(A), fl.create_ksp(fl.fractional_laplacian(box(1, 9), 1))
    for context in fl.MultigridPC(), fl.AdditivePC(), fl.TauPC():
        for solver in ksp, other:
            solver.getPC().setPythonContext(context)
        iterations = solves(ksp, f, expected)
        other.solve(*other.getOperators()[0].createVecs())
        assert solves(ksp, f, expected) == iterations


def test_a_snes_keeps_our_multigrid(system):
    A, f, expected = system
    with options(pc_type="mg", snes_type="ksponly"):
        snes = PETSc.SNES().create()
        snes.setKSP(fl.create_ksp(A))
        snes.setFunction(lambda snes, x, residual: A.mult(x, residual), f.duplicate())
        snes.setJacobian(lambda *_: None, A)
        snes.setFromOptions()
        snes.solve(f, u := 0 * f)
    assert isinstance(snes.getKSP().getPC().getPythonContext(), fl.MultigridPC)
    assert_close(u, expected, 1e-8)
    snes.destroy()


def test_multigrid_takes_other_bounds_and_a_second_smoother(system):
    A, f, expected = system

    def iterations(**more):
        with options(pc_type="mg", **more):
            return solves(fl.create_ksp(A), f, expected)

    default = iterations()
    assert iterations(mg_levels_ksp_chebyshev_esteig="0,0.9,0,5") > default
    assert iterations(pc_mg_distinct_smoothup=None) == default
    more = {"pc_mg_distinct_smoothup": None, "ksp_type": "fgmres"}
    assert iterations(mg_levels_up_ksp_max_it=8, **more) < iterations(**more)


def test_a_pushed_prefix_is_left_as_it_was(system):
    (A, f, expected), database = system, PETSc.Options()
    before = database.getAll()
    database.prefixPush("a_")
    database.prefixPush("b_")
    try:
        database["pc_type"] = "mg"
        assert_close(fl.solve(A, f, prefix="a_b_").u, expected, 1e-8)
        database["two"] = 2
    finally:
        database.prefixPop()
        database["one"] = 1
        database.prefixPop()
    added = {key: database.getAll()[key] for key in database.getAll().keys() - before.keys()}
    for key in added:
        del database[key]
    assert added == {"a_b_pc_type": "mg", "a_b_two": "2", "a_one": "1"}


def test_converting_in_place_leaves_no_handle():
    grid = box(2, 6)
    A = fl.fractional_laplacian(grid, 1)
    context = id(A.getPythonContext())
    A.convert("dense")
    assert_close(np.vstack(WORLD.allgather(A.getDenseArray().copy())), dense(grid, 1))
    assert context not in [key[0] for key in _live_shells()]
    A.destroy()


def test_a_nest_is_read_like_any_vec(system, folder):
    A, f, expected = system
    grid, nest = A.getPythonContext().grid, PETSc.Vec().createNest([f])
    assert grid.norm(nest) == grid.norm(f)
    assert grid.sample(nest).equal(f)
    assert_close(fl.solve(A, nest).u, expected, 1e-8)
    assert grid.interpolate(nest, [(0.1, 0.2)]) == grid.interpolate(f, [(0.1, 0.2)])
    np.testing.assert_array_equal(grid.gather(nest), grid.gather(f))
    fl.save(folder / "nest.npy", grid, nest)
    assert fl.load(folder / "nest.npy", grid).equal(f)
    A.mult(nest, result := PETSc.Vec().createNest([f.duplicate()]))
    assert grid.sample(result).equal(A * f)


def test_a_dmdas_mat_makes_and_wants_its_vecs():
    da = PETSc.DMDA().create((8, 6), proc_sizes=(WORLD.size, 1), stencil_width=0)
    grid = fl.Grid.from_dmda(da, (0, 0), (2, 1))
    u = grid.sample(lambda x, y: x + 10 * y)
    for vec in fl.fractional_laplacian(grid, 1).createVecs():
        assert vec.query("__PETSc_dm") == da
        u.copy(vec)
        assert grid.sample(vec).equal(u)
    transposed = PETSc.DMDA().create((6, 8), proc_sizes=(1, WORLD.size), stencil_width=0)
    plain = fl.Grid((0, 0), (2, 1), (9, 7))
    for other in plain.sample(1), da.createNaturalVec(), transposed.createGlobalVec():
        with pytest.raises(ValueError, match="wrong layout"):
            grid.sample(other)
    with pytest.raises(ValueError, match="wrong layout"):
        plain.sample(PETSc.Vec().createNest([u]))


def test_padding_bytes_do_not_count_as_a_difference():
    array = np.arange(49.0).reshape(7, 7).astype(np.longdouble)
    if np.finfo(np.longdouble).nmant == 63:  # x87, with six spare bytes
        array.view(np.uint8).reshape(49, -1)[:, 10:] = WORLD.rank
    assert box(2, 8).sample(array).sum() == 48 * 49 / 2


@pytest.mark.parametrize("name", ["u.npy", "u.vti"])
def test_files_in_a_deep_folder(folder, name):
    deep, grid = folder.joinpath(*["d:" * 100] * 15), box(2, 8)
    deep.mkdir(parents=True, exist_ok=True)
    for place in folder, deep:
        fl.save(place / name, grid, u := random_vec(grid))
    assert (deep / name).read_bytes() == (folder / name).read_bytes()
    assert name == "u.vti" or fl.load(deep / name, grid).equal(u)
