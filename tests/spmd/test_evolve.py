"""Time stepping, against the dense matrix's exponential and Mittag-Leffler functions."""

import gc
import weakref
from functools import cache

import mpmath
import numpy as np
import pytest
from evolving import last
from oracles import (
    COMPLEX,
    DISC,
    L_SHAPE,
    WORLD,
    assert_close,
    box,
    dense,
    matrix_of,
    options,
    rate,
    whole,
)
from petsc4py import PETSc
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import erfcx, gamma

import petsc_fraclap as fl
from petsc_fraclap.evolution.history import History
from petsc_fraclap.exterior.extension import Extension
from petsc_fraclap.toeplitz import Convolution

TIMES = [0, 1e-3, 0.1, 0.3, 1]


def rough(grid):
    return grid.sample(1.0 * (np.random.default_rng(0).random(grid.shape) < 0.5))


@cache
def mittag_leffler(order, z):
    """E(-z), by inverting its Laplace transform."""
    if order == 0.5:
        return erfcx(z)
    return float(mpmath.invertlaplace(lambda s: s ** (order - 1) / (s**order + z), 1, degree=20))


def largest_error(grid, alpha, order, times, rtol):
    values, vectors = np.linalg.eigh(dense(grid, alpha))
    start, errors = rough(grid), []
    A = fl.fractional_laplacian(grid, alpha)
    snapshots = list(fl.evolve(A, start, times, time_order=order, rtol=rtol))
    assert [t for t, _ in snapshots] == times
    for t, u in snapshots:
        decays = (
            np.exp(-values * t)
            if order == 1
            else [mittag_leffler(order, z) for z in values * t**order]
        )
        expected = vectors @ (decays * (vectors.T @ whole(start)))
        errors.append(abs(whole(u) - expected).max() / abs(expected).max())
    return max(errors)


@pytest.mark.quick_cases(1)
@pytest.mark.eight_ranks
@pytest.mark.parametrize("order", [1, 0.5])
def test_the_error_falls_with_rtol(order):
    rtols = [1e-4, 1e-6, 1e-8] if WORLD.size == 1 else [1e-4, 1e-6]
    errors = [largest_error(box(2, 10, DISC), 1.5, order, TIMES, rtol) for rtol in rtols]
    assert errors[1] < 1e-4
    assert -rate(rtols, errors) > 0.6


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("order", [0.1, 0.8, pytest.param(0.99, marks=pytest.mark.full)])
def test_other_time_orders(order):
    assert largest_error(box(1, 16), 0.7, order, [0.01, 5], 1e-6) < 1e-4


@pytest.mark.parametrize(
    "arguments",
    [
        {"boundary_correction": True},
        {"alpha": lambda x, y: 1 + x / 2, "reaction": lambda x, y: x},
        {"regional": True, "tempering": 2, "scheme": "centered"},
        {"alpha": 0},
    ],
)
def test_every_kind_of_operator(arguments):
    grid = box(2, 8, DISC)
    A, start = fl.fractional_laplacian(grid, **{"alpha": 1.2} | arguments), rough(grid)
    assert_close(last(A, start, 0.5), expm(-0.5 * matrix_of(A)) @ whole(start), 1e-5)


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize(
    "chosen",
    [
        {},
        {"ts_arkimex_type": "5"},
        {"ts_arkimex_fully_implicit": True},
        {"ts_type": "bdf", "ts_bdf_order": 4},
        pytest.param({"ts_type": "cn"}, marks=pytest.mark.full),
        {"ts_type": "rosw"},
        {"ts_type": "rk"},
        {"ts_type": "ssp", "ts_dt": 0.004},
        pytest.param(
            {"ts_type": "cn", "ts_dt": 0.003, "pc_type": "mg", "ksp_type": "gmres"},
            marks=pytest.mark.full,
        ),
    ],
    ids=lambda chosen: " ".join(map(str, chosen.values())),
)
def test_a_nonlinear_system_with_any_method(chosen):
    grid = box(1, 12)
    A = [fl.fractional_laplacian(grid, alpha, 0.3) for alpha in (0.6, 1.7)]
    x, matrices = whole(grid.sample(lambda x: x)), [0.3 * dense(grid, a) for a in (0.6, 1.7)]

    def source(t, fields, x):
        u, v = fields
        return 1e6 * v - u**3, 1e-6 * np.cos(3 * t + x) - u * v  # in very different units

    def whole_rate(t, state):
        u, v = state[:11], 1e-6 * state[11:]
        f, g = source(t, (u, v), x)
        return np.concatenate([f - matrices[0] @ u, 1e6 * (g - matrices[1] @ v)])

    expected = solve_ivp(whole_rate, (0, 0.5), np.r_[x > 0, 0 * x], rtol=1e-11, atol=1e-11).y[:, -1]
    with options(**chosen):
        u, v = last(A, (lambda x: x > 0, 0), [0.2, 0.5], source=source)
    assert_close(u, expected[:11], 1e-4)
    assert_close(v, 1e-6 * expected[11:], 1e-4)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("order", [0.15, 0.6])
def test_caputo_with_a_stiff_nonlinear_source(order):
    """u = (1 + t^order + t²) cos x, by construction."""
    grid = box(1, 12)
    A, shape = fl.fractional_laplacian(grid, 1.3), grid.sample(np.cos)
    image, calls = (A * shape).array.real.copy(), []

    def source(t, u, x):
        calls.append(t)
        size = 1 + t**order + t**2
        derivative = gamma(1 + order) + 2 * t ** (2 - order) / gamma(3 - order)
        return derivative * np.cos(x) + size * image + 50 * ((size * np.cos(x)) ** 3 - u**3)

    assert_close(last(A, shape, 1, source=source, time_order=order), 3 * whole(shape), 1e-5)
    assert len(calls) < 1500


@pytest.mark.parametrize("order", [1, 0.5])
def test_a_source_that_switches_on(order):
    A = fl.fractional_laplacian(box(1, 4), 0, 2)
    u = last(A, 0, [0.3, 1], source=lambda t, u, x: t >= 0.3, time_order=order)
    decay = np.exp(-1.4) if order == 1 else erfcx(2 * np.sqrt(0.7))
    assert_close(u, np.full(3, (1 - decay) / 2), 1e-4)


@pytest.mark.parametrize("order", [1, 0.5])
def test_physical_units(order):
    small, plain = fl.Grid(0, 2e-9, 12), box(1, 12)
    A = fl.fractional_laplacian(small, 1.5, 1e-9**1.5 / 1e-24**order)
    u = last(A, 1e-200, 1e-24, time_order=order, exterior=3e-200)
    expected = last(fl.fractional_laplacian(plain, 1.5), 1, 1, time_order=order, exterior=3)
    assert_close(1e200 * whole(u), whole(expected), 1e-5)


@pytest.mark.full
def test_exterior_data_is_computed_once(monkeypatch):
    grid, images, calls = box(1, 24), Extension.images, []
    A = fl.fractional_laplacian(grid, 1.2, boundary_correction=True)
    steady = fl.solve(A, lambda x: x, exterior=lambda x: 2 + np.tanh(x))
    monkeypatch.setattr(Extension, "images", lambda *given: calls.append(1) or images(*given))
    for exterior in lambda x: 2 + np.tanh(x), steady:
        u = last(A, 0, [1, 30], source=grid.sample(lambda x: x), exterior=exterior)
        assert_close(u, whole(steady.u), 1e-6)
    step = A.copy()
    step.scale(0.1)
    step.shift(1)
    again = fl.solve(step, 1, exterior=steady)
    assert len(calls) == 1
    assert_close(again.u, whole(fl.solve(step, 1, exterior=lambda x: 2 + np.tanh(x)).u))
    for other in fl.fractional_laplacian(grid, 1.3), fl.fractional_laplacian(box(1, 24), 1.2):
        with pytest.raises(ValueError, match="pass the data itself"):
            fl.solve(other, 1, exterior=steady)


@pytest.mark.parametrize("order", [1, 0.7])
def test_a_regional_operator_conserves_mass(order):
    grid = box(2, 16, L_SHAPE)
    A, start = fl.fractional_laplacian(grid, 1.5, regional=True), rough(grid)
    for _, u in fl.evolve(A, start, [0.1, 10], time_order=order, rtol=1e-4):
        assert u.sum() == pytest.approx(start.sum(), rel=1e-12)


@pytest.mark.skipif(not COMPLEX, reason="needs a complex PETSc")
def test_schrodinger():
    grid = box(1, 12)
    A, start = fl.fractional_laplacian(grid, 1), rough(grid)
    A.scale(1j)
    expected = expm(-0.3j * (dense(grid, 1) - np.eye(11))) @ whole(start)
    assert_close(last(A, start, 0.3, source=lambda t, u, x: 1j * u), expected, 1e-4)


def test_on_a_dmda():
    grid = fl.Grid.from_dmda(PETSc.DMDA().create((7, 6)), (-1, -1), (1, 1))
    u = last(fl.fractional_laplacian(grid, 1), 0, 40, source=lambda t, u, x, y: x + 2 * y)
    assert_close(
        u, np.linalg.solve(dense(grid, 1), whole(grid.sample(lambda x, y: x + 2 * y))), 1e-5
    )


@pytest.mark.parametrize("order", [1, 0.5])
def test_fixed_steps_and_limits(order):
    A, seen = fl.fractional_laplacian(box(1, 6), 1, prefix="heat_"), set()
    with options(heat_ts_adapt_type="none", heat_ts_dt=0.1, heat_ts_max_time=2.5):
        run = fl.evolve(
            A, 1, [0.05, 1, 2, 3], source=lambda t, u, x: seen.add(t) or 0, time_order=order
        )
        assert [t for t, _ in run] == [0.05, 1, 2]
    assert 20 <= len(seen) <= 22 * (6 if order == 1 else 1)
    with options(heat_ts_max_steps=3):
        assert [t for t, _ in fl.evolve(A, 1, [0, 1], time_order=order)] == [0]


@pytest.mark.parametrize("order", [1, 0.5])
def test_times_that_differ_by_round_off(order):
    assert largest_error(box(1, 6), 1, order, [0.3, 0.1 + 0.2, 0.3 + 1e-10, 1], 1e-6) < 1e-4


@pytest.mark.full
def test_the_history_grows_like_a_logarithm():
    """Against the derivative of t³."""
    sizes = []
    for steps in 100, 1000, 10_000:
        history, h = History(0.4, 1, 1e-9, np.zeros(1)), 1 / steps
        for t in h * np.arange(steps - 1):
            history.add(h, np.array([[3 * t**2 * h], [3 * t * h**2], [h**3]]))
        past = 3 * mpmath.betainc(3, 0.6, 0, 1 - h) / gamma(0.6)
        assert history.after(h)[0] == pytest.approx(float(past), rel=1e-8)
        sizes.append(history.size)
    assert sizes[-1] - sizes[0] <= 14


def on_the_last_rank(function):
    return lambda t, u, x: function(u) if t > 0.1 and WORLD.rank == WORLD.size - 1 else 0 * u


@pytest.mark.parametrize("order", [1, 0.6])
@pytest.mark.parametrize(
    "arguments, kind, message",
    [
        ({"source": lambda t, u, x: 20 * u**2, "rtol": 1e-3}, fl.ConvergenceError, "blows up"),
        ({"source": on_the_last_rank(lambda u: 1 / 0)}, ZeroDivisionError, "division"),
        (
            {"source": on_the_last_rank(lambda u: u * np.nan)},
            ValueError,
            "source is NaN .* t = 0.1",
        ),
        ({"source": on_the_last_rank(lambda u: np.ones(99))}, ValueError, "one value per unknown"),
        ({"times": [0.2, 0.2]}, ValueError, "times must increase"),
        ({"times": [-1, 1]}, ValueError, "times must not begin before t = 0"),
        ({"times": []}, ValueError, "times must be"),
        ({"initial": np.ones(3)}, ValueError, "initial has shape"),
        ({"time_order": 1.5}, ValueError, "time_order must"),
        ({"rtol": 0}, ValueError, "rtol must"),
    ],
)
def test_failures_reach_every_rank(arguments, kind, message, order):
    A = fl.fractional_laplacian(box(1, 8), 1)
    with pytest.raises(kind, match=message):
        last(A, **{"initial": 1, "times": [0.5], "time_order": order, "rtol": 1e-4} | arguments)


@pytest.mark.parametrize(
    "chosen, kind, message",
    [
        ({"ksp_max_it": 1, "pc_type": "none"}, fl.ConvergenceError, "DIVERGED"),
        ({"ts_dt": 1, "ts_max_reject": 0}, fl.ConvergenceError, "DIVERGED_STEP_REJECTED"),
        ({"ts_type": "euler", "ts_dt": 10}, fl.ConvergenceError, "overflowed"),
        ({"ts_type": "euler"}, ValueError, "give -ts_(dt|time_step)"),
    ],
)
def test_failed_steps(chosen, kind, message):
    with options(**chosen), pytest.raises(kind, match=message):
        last(fl.fractional_laplacian(box(1, 8), 1), 1, 1e4)


@pytest.mark.parametrize("order", [1, 0.5])
def test_leaving_early_frees_everything(order):
    def source(t, u, x):
        return 0

    A, alive = fl.fractional_laplacian(box(1, 8), 1), weakref.ref(source)
    for _ in fl.evolve(A, 1, [1e-3, 2], source=source, time_order=order, rtol=1e-3):
        break
    del source
    gc.collect()
    assert alive() is None
    assert fl.solve(A, 1).residual < 1e-9


@pytest.mark.parametrize("calls", [0, 1, 2, 3, 4, 9, 30])
def test_ctrl_c(calls, monkeypatch):
    grid, apply, count = box(2, 8), Convolution.apply, iter(range(10**9))
    A = fl.fractional_laplacian(grid, 1)

    def interrupted(*arguments):
        if next(count) == calls:
            raise KeyboardInterrupt
        apply(*arguments)

    monkeypatch.setattr(Convolution, "apply", interrupted)
    with pytest.raises(KeyboardInterrupt):
        last(A, 1, 0.1)
    assert_close(last(A, 1, 0.01), expm(-0.01 * dense(grid, 1)).sum(axis=1), 1e-5)
