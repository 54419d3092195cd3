"""Sources that are stiff, switched, unstable or collective, and fields of every size."""

import numpy as np
import pytest
from evolving import last, recorded_steps
from oracles import COMPLEX, DISC, WORLD, assert_close, box, dense, matrix_of, options, rate, whole
from scipy.integrate import quad, solve_ivp
from scipy.linalg import block_diag, expm
from scipy.special import erfcx, gamma
from support.time_sweep import compare, draw

import petsc_fraclap as fl
from petsc_fraclap.evolution.tableaux import TABLEAUX

full = pytest.mark.full
LINE = np.linspace(-1, 1, 9)[1:-1]  # the nodes of box(1, 8)
HUMP = np.cos(np.pi * LINE / 2)


def radau(rate, span, start):
    return solve_ivp(rate, span, start, "Radau", rtol=1e-8, atol=1e-12).y[:, -1]


def local(reaction=0.0):
    """A Mat that couples no nodes, so that closed forms for one equation apply."""
    A = fl.fractional_laplacian(box(1, 8), 1).duplicate()
    A.shift(reaction)
    return A


@pytest.mark.one_rank
@pytest.mark.parametrize(
    "seed",
    [
        19,
        34,
        2389,
        *(pytest.param(s, marks=full) for s in [*range(19), 23, 1074, 1241, 1362, 1365, 3402]),
    ],
)
def test_seeded_problems(seed):
    outcome = compare(draw(seed))
    assert outcome.error < 1e-3
    assert outcome.steps < 4000


@pytest.mark.eight_ranks
def test_a_stiff_system_on_any_ranks():
    assert compare(draw(48), WORLD).error < 1e-5


@pytest.mark.parametrize("tableau", TABLEAUX.values(), ids=TABLEAUX)
def test_the_tableaux_have_their_order(tableau):
    """On u' = λ u + μ u, with λ implicit and μ explicit."""
    steps, errors, estimates = [0.02, 0.01], [], []
    for h in steps:
        ones = np.ones(len(tableau.nodes))
        matrix = np.diag(ones) - h * (-2 * tableau.implicit + 0.7j * tableau.explicit)
        slopes = h * (-2 + 0.7j) * np.linalg.solve(matrix, ones)
        errors.append(abs(1 + tableau.weights @ slopes - np.exp(h * (-2 + 0.7j))))
        estimates.append(abs((tableau.weights - tableau.embedded) @ slopes))
    assert -rate(steps, errors) == pytest.approx(tableau.order + 1, abs=0.1)
    assert -rate(steps, estimates) == pytest.approx(tableau.order, abs=0.2)
    np.testing.assert_allclose(tableau.explicit.sum(axis=1), tableau.nodes, atol=1e-15)


@pytest.mark.parametrize(
    "method", [None, "arkimex", *(pytest.param(m, marks=full) for m in ("rosw", "rk", "bdf"))]
)
@pytest.mark.parametrize(
    "source",
    [lambda on, u: 100 * on * (u - u**3), lambda on, u: 100 * on - u**4],
    ids=["Allen-Cahn", "heater"],
)
def test_a_wild_trial_step_leaves_no_trace(source, method):
    grid = box(1, 8)
    M = 0.01 * dense(grid, 1.5)
    start = radau(lambda t, u: source(0, u) - M @ u, (0, 1), 0.5 + 0 * LINE)
    expected = radau(lambda t, u: source(1, u) - M @ u, (1, 1.3), start)
    A = fl.fractional_laplacian(grid, 1.5, 0.01)
    with options(**{"ts_type": method} if method else {}):
        u = last(A, 0.5, 1.3, source=lambda t, u, x: source(t > 1, u))
    assert_close(u, expected, 1e-3 if method else 1e-5)


@pytest.mark.parametrize("method", [None, "arkimex", "rk"])
def test_a_first_step_that_overflows(method):
    with options(ts_dt=1, **{"ts_type": method} if method else {}):
        u = last(local(), 30, 1, source=lambda t, u, x: -(u**5), rtol=1e-5)
    assert_close(u, np.full(7, (4 + 30.0**-4) ** -0.25), 1e-3)


@full
def test_a_faded_field_is_followed_and_regrows():
    grid = box(1, 8)
    M, A = dense(grid, 1.3), fl.fractional_laplacian(grid, 1.3)
    for t, u in fl.evolve(A, HUMP, [30, 60], source=lambda t, u, x: 2.8 * u * (t > 30)):
        assert_close(u, np.exp(2.8 * (t - 30)) * expm(-t * M) @ HUMP, 1e-3)


@full
def test_decay_to_underflow_takes_few_steps():
    with recorded_steps() as steps:
        (_, small), (_, none) = fl.evolve(local(1), 1, [600, 1e9])
    assert_close(small, np.full(7, np.exp(-600)), 1e-3)
    assert abs(whole(none)).max() < 1e-299
    assert len(steps) < 500


def test_an_output_does_not_depend_on_later_ones():
    grid = box(1, 8)
    A = fl.fractional_laplacian(grid, 1.3, 1e-3, reaction=1e4)
    M = matrix_of(A)
    steady = np.linalg.solve(M, np.full(7, 1e4))
    alone, first = (next(fl.evolve(A, 0, times, source=1e4))[1] for times in ([3e-4], [3e-4, 1e3]))
    assert_close(first, steady - expm(-3e-4 * M) @ steady, 1e-5)
    np.testing.assert_array_equal(whole(first), whole(alone))


@pytest.mark.parametrize(
    "order, chosen", [(1, {}), pytest.param(0.6, {}, marks=full), (1, {"ts_type": "arkimex"})]
)
def test_a_field_that_is_round_off(order, chosen):
    A = fl.fractional_laplacian(box(1, 8), 1.3)

    def source(t, fields, x):
        return 0, 0, fields[0] - fields[1] / 3

    with options(**chosen), recorded_steps() as steps:
        *_, w = last([A, A, A], [HUMP, 3 * HUMP, 0], 1, source=source, time_order=order)
    assert abs(whole(w)).max() < 1e-13
    assert len(steps) < (100 if order == 1 else 400)


@pytest.mark.parametrize("power", [0.5, pytest.param(6, marks=full)])
def test_a_field_that_leaves_zero_like_a_power(power):
    u = last(local(), 0, 2, source=lambda t, u, x: t**power)
    assert_close(u, np.full(7, 2 ** (power + 1) / (power + 1)), 1e-5)


@pytest.mark.parametrize("order", [1, pytest.param(0.5, marks=full)])
def test_a_source_that_starts_as_a_staircase_of_round_off(order):
    with recorded_steps() as steps:
        u = last(local(), 0, 1, source=lambda t, u, x: 1 - np.cos(t), time_order=order)
    series = [(-1) ** (n + 1) / gamma(2 * n + 1 + order) for n in range(1, 10)]
    assert_close(u, np.full(7, sum(series)), 1e-5)
    assert len(steps) < 500


def test_a_field_that_dies_out():
    run = fl.evolve(
        local(), 1, [1, 3], source=lambda t, u, x: -np.sqrt(np.maximum(u, 0)), rtol=1e-4
    )
    (_, half), (_, gone) = run
    assert_close(half, np.full(7, 0.25), 1e-3)
    assert abs(whole(gone)).max() < 1e-6


@full
@pytest.mark.parametrize("order", [1, 0.5])
def test_the_flank_of_a_gaussian_pulse(order):
    """It rises from underflow."""

    def pulse(t):
        return np.exp(-(((t - 1) / 0.02) ** 2))

    def kernel(s):
        return np.exp(-s) if order == 1 else 1 / np.sqrt(np.pi * s) - erfcx(np.sqrt(s))

    expected = quad(lambda t: pulse(t) * kernel(2 - t), 0.8, 1.2, epsabs=0)[0]
    with recorded_steps() as steps:
        u = last(local(1), 0, 2, source=lambda t, u, x: pulse(t), time_order=order)
    assert_close(u, np.full(7, expected), 1e-4)
    assert len(steps) < 1000


@pytest.mark.quick_cases(2)
@pytest.mark.parametrize("order", [1, 0.5])
@pytest.mark.parametrize("width, times", [(1e-4, [1, 1 + 1e-4, 2]), (0.021, [2])])
def test_a_pulse(order, width, times):
    """A short one is named by its ends. One of over 1% of the time is found anyway."""
    decay = (lambda s: np.exp(-s)) if order == 1 else (lambda s: erfcx(np.sqrt(s)))
    u = last(local(1), 0, times, source=lambda t, u, x: 1 < t < 1 + width, time_order=order)
    assert_close(u, np.full(7, decay(1 - width) - decay(1)), 1e-3)


@full
def test_caputo_does_not_call_the_source_at_zero():
    u = last(local(), 0, 1, source=lambda t, u, x: t**-0.2, time_order=0.7, rtol=1e-5)
    assert_close(u, np.full(7, 1.164229713725303 / 0.886226925452758), 1e-4)  # Γ(0.8) / Γ(1.5)


@pytest.mark.parametrize("k", [pytest.param(1e3, marks=full), 1e7])
def test_stiffness_costs_no_steps(k):
    grid = box(1, 8)
    M, A = dense(grid, 1.3), fl.fractional_laplacian(grid, 1.3)
    with recorded_steps() as steps:
        u = last(A, 0.1 * HUMP, 1, source=lambda t, u, x: k * (u - u**3))
    assert_close(u, radau(lambda t, u: k * (u - u**3) - M @ u, (0, 1), 0.1 * HUMP), 1e-6)
    assert len(steps) < 150


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize("order", [1, pytest.param(0.5, marks=full)])
@pytest.mark.parametrize("diffuses", [True, False])
def test_a_fast_exchange(order, diffuses):
    grid = box(2, 8, DISC)
    A = fl.fractional_laplacian(grid, 1.5)
    B = fl.fractional_laplacian(grid, 0.7, 0.05) if diffuses else None
    M = block_diag(dense(grid, 1.5), 0.05 * diffuses * dense(grid, 0.7))
    M += 1e5 * np.kron([[1, -1], [-1, 1]], np.eye(grid.size))
    values, vectors = np.linalg.eigh(M)
    decays = np.exp(-values) if order == 1 else erfcx(values)
    expected = vectors @ (decays * vectors[: grid.size].sum(axis=0))

    def exchange(t, fields, x, y):
        flow = 1e5 * (fields[0] - fields[1])
        return -flow, flow

    with recorded_steps() as steps:
        u, v = last([A, B], [1, 0], 1, source=exchange, time_order=order)
    assert_close(np.r_[whole(u), whole(v)], expected, 1e-5)
    assert len(steps) < (150 if order == 1 else 400)


@full
@pytest.mark.parametrize(
    "source, start",
    [
        (lambda u, v: (-v * u / (1e-4 + u), v * u / (1e-4 + u) - v / 20), (1, 1)),
        (lambda u, v: (100 * (v - abs(u) ** 0.5), 100 * (abs(u) ** 0.5 - v)), (1, 0.1)),
        (lambda u, v: (8 * u - np.arctanh(u), u - v), (0.5, 1)),
        (
            lambda u, v: (
                2 - 1e3 * (np.clip(10 * u - 10, 0, 1) - v),
                1e3 * (np.clip(10 * u - 10, 0, 1) - v),
            ),
            (0.9, 0),
        ),
    ],
    ids=["Monod", "Freundlich", "Flory-Huggins", "melting"],
)
def test_a_stiff_source_with_a_root_a_pole_or_a_kink(source, start):
    grid = box(1, 4)
    M = block_diag(0.01 * dense(grid, 1.5), np.zeros((3, 3)))
    with np.errstate(invalid="ignore"):
        expected = radau(
            lambda t, y: np.concatenate(source(*y.reshape(2, 3))) - M @ y,
            (0, 2),
            np.repeat(start, 3),
        )
    A = fl.fractional_laplacian(grid, 1.5, 0.01)
    with recorded_steps() as steps:
        u, v = last([A, None], start, 2, source=lambda t, fields, x: source(*fields))
    assert_close(np.r_[whole(u), whole(v)], expected, 1e-4)
    assert len(steps) < 600


@full
@pytest.mark.parametrize("order, dose", [(0.2, 1e-9), pytest.param(0.8, 1e-4, marks=full)])
def test_what_is_left_of_a_short_dose(order, dose):
    u = last(local(), 0, [dose, 1], source=lambda t, u, x: t < dose, time_order=order)
    expected = -np.expm1(order * np.log1p(-dose)) / gamma(1 + order)
    assert_close(u, np.full(7, expected), 1e-4)


@pytest.mark.parametrize("ramp", [0, 0.1])
def test_a_state_that_becomes_unstable_is_left(ramp):
    """u = 1 is at rest, up to a disturbance far below rtol."""

    def growth(t):
        return 400 * (np.clip((t - 10) / ramp, 0, 1) if ramp else t > 10)

    end = 10 + ramp / 2 + 18 / 400 + ramp / 100
    folds = quad(growth, 10, end, points=[min(10 + ramp, end)])[0]
    u = last(local(), 1 + 2.0**-26, end, source=lambda t, u, x: growth(t) * (u - 1) * (2 - u))
    assert_close(u, np.full(7, 1 + 1 / (1 + 2.0**26 * np.exp(-folds))), 1e-3)


@full
def test_a_turing_pattern_grows_from_below_rtol():
    grid = box(1, 16)
    A = [fl.fractional_laplacian(grid, 2, c, regional=True, scheme="centered") for c in (1, 40)]
    M = block_diag(*map(matrix_of, A))
    start = 1 + 1e-9 * np.random.default_rng(0).standard_normal(15)

    def source(t, fields, x):
        u, v = fields
        return 200 * (0.1 - u + 0.9 * u * u * v), 200 * 0.9 * (1 - u * u * v)

    def whole_rate(t, y):
        return np.concatenate(source(t, y.reshape(2, -1), None)) - M @ y

    expected = solve_ivp(whole_rate, (0, 5), np.r_[start, start], "Radau", max_step=0.004).y[
        :15, -1
    ]
    assert np.ptp(expected) > 1
    assert_close(last(A, [start, start], 5, source=source)[0], expected, 1e-3)


def test_a_sharp_ignition_is_no_blow_up():
    """It takes 1e-20, far below the round-off in t."""
    u = last(
        local(), 0, 1, source=lambda t, u, x: 1e20 * (t > 0.5) * (1 - u) * (u + 0.1), rtol=1e-4
    )
    assert_close(u, np.ones(7), 1e-6)


@pytest.mark.eight_ranks
@pytest.mark.parametrize("k", [1, 1e4])
@pytest.mark.parametrize("order", [1, pytest.param(0.5, marks=full)])
def test_a_source_may_reduce_multiply_and_solve(k, order):
    grid = box(1, 8)
    A, B = fl.fractional_laplacian(grid, 1.3), fl.fractional_laplacian(grid, 0.6)

    def source(t, u, x):
        mean = WORLD.allreduce(u.sum()) / grid.size
        result = k * (mean - u) - (B * grid.sample(u)).array.real
        return result + fl.solve(B, u).u.array.real if k == 1 else result

    M = dense(grid, 1.3) + dense(grid, 0.6) + k * (np.eye(7) - 1 / 7)
    values, vectors = np.linalg.eigh(M - (k == 1) * np.linalg.inv(dense(grid, 0.6)))
    decays = np.exp(-values / 4) if order == 1 else erfcx(values / 2)
    with recorded_steps() as steps:
        u = last(A, 1 + LINE, 0.25, source=source, time_order=order, rtol=1e-4)
    assert_close(u, vectors @ (decays * (vectors.T @ (1 + LINE))), 1e-3)
    assert len(steps) < 150


def test_a_field_that_does_not_diffuse():
    grid = box(1, 8)
    A = fl.fractional_laplacian(grid, 1)
    v, u = last([None, A], [LINE, 0], 30, source=[1, 0], exterior=2)
    assert_close(v, LINE + 30)
    assert_close(u, np.full(7, 2), 1e-6)
    with pytest.raises(ValueError, match=r"at least one Mat.*A\.duplicate\(\)"):
        fl.evolve([None, None], [0, 0], 1)


@pytest.mark.skipif(not COMPLEX, reason="needs a complex PETSc")
def test_a_stiff_source_without_a_complex_derivative():
    with recorded_steps() as steps:
        u = last(local(-1j), 0.5, 1, source=lambda t, u, x: 1e5 * u * (1 - abs(u) ** 2), rtol=1e-5)
    assert_close(u, np.full(7, np.exp(1j)), 1e-3)
    assert len(steps) < 300


def test_mass_is_kept_for_any_time():
    grid = box(1, 8)
    A = fl.fractional_laplacian(grid, 1.3, regional=True, scheme="centered")
    for _, u in fl.evolve(A, HUMP, [1, 1e8, 1e12, 1e16]):
        assert u.sum() == pytest.approx(HUMP.sum(), rel=1e-13)


@pytest.mark.eight_ranks
@pytest.mark.parametrize("grid", [(1, 4), (1, 9, fl.Ball(0, 0.5)), (2, 6), (2, 7, DISC)], ids=str)
def test_an_array_of_this_ranks_unknowns_is_a_field(grid):
    grid = box(*grid)
    own = grid.coordinates[:, 0]
    expected = whole(grid.sample(lambda x, *others: x))
    assert_close(grid.sample(own), expected)
    assert_close(last(fl.fractional_laplacian(grid, 0), own, 1), expected / np.e, 1e-5)
    with pytest.raises(ValueError, match="NaN"):
        grid.sample(own * np.nan)


@pytest.mark.parametrize(
    "arguments, message",
    [
        ({"source": lambda t, x, y: x}, r"called as source\(t, u, x, y\)"),
        ({"source": lambda x, y: x}, r"takes the arguments \(x, y\)"),
        ({"exterior": lambda t, x, y: x}, r"exterior\(x, y\).*cannot depend on time"),
        ({"initial": lambda x: x}, r"initial\(x, y\)"),
    ],
)
def test_a_callback_with_the_wrong_arguments(arguments, message):
    A = fl.fractional_laplacian(box(2, 4), 1)
    with pytest.raises(ValueError, match=message):
        fl.evolve(A, **{"initial": 0, "times": 1} | arguments)


def test_a_source_for_each_field_is_refused():
    with pytest.raises(ValueError, match="one callable for all fields"):
        fl.evolve([local(), None], [0, 0], 1, source=[lambda t, u, x: u] * 2)


def test_a_type_error_within_a_callback_is_its_own():
    with pytest.raises(TypeError, match="NoneType"):
        box(1, 8).sample(lambda x: len(None))
