"""Every example and script, run as a user would, against a known answer."""

import re
import shutil
from importlib.util import find_spec

import numpy as np
import pytest
from kernels import NATIVE
from launching import ROOT, mpiexec, number
from oracles import COMPLEX

import petsc_fraclap as fl


def example(name, *arguments, ranks=2, **options):
    return mpiexec(ranks, f"examples/{name}.py", *arguments, **options)


def rows(output):
    """The lines that hold only numbers."""
    lines = [line.split() for line in output.splitlines() if re.fullmatch(r"[-+.\de ]+", line)]
    return np.array(lines, dtype=float)


def is_png(path):
    return path.read_bytes().startswith(b"\x89PNG")


@pytest.mark.full
def test_poisson2d_on_eight_ranks():
    output = example("poisson2d", "-cells", 64, ranks=8)
    assert (number("ranks", output), number("unknowns", output)) == (8, 3205)
    assert number("max error", output) < 3e-4
    plain = example("poisson2d", "-cells", 64, "-correction", "false", ranks=1)
    assert number("max error", plain) > 40 * number("max error", output)


@pytest.mark.skipif(not NATIVE, reason="needs the compiled kernel")
def test_poisson2d_runs_on_the_kernel_and_the_additive_pc_by_default():
    output = example("poisson2d", "-ksp_view", ranks=8)
    assert "FFT library native" in output
    assert "AdditivePC" in output
    assert number("iterations", output) <= 18


def test_poisson2d_on_the_square():
    output = example("poisson2d", "-domain", "square", "-alpha", 1, ranks=1)
    assert number("u(0, 0)", output) == pytest.approx(0.699710, abs=5e-5)


@pytest.mark.full
def test_poisson3d(tmp_path):
    output = example("poisson3d", "-cells", 32, "-plot", tmp_path / "u.png")
    assert number("max error", output) < 2e-3
    assert is_png(tmp_path / "u.png")


@pytest.mark.parametrize("alpha, s", [(1, 4), (0.5, 0.25), (1.5, 0.75)])
@pytest.mark.full
def test_poisson1d_rates(alpha, s, tmp_path):
    plot = ["-plot", tmp_path / "rates.png"] * (s == 4)
    output = example("poisson1d", "-alpha", alpha, "-s", s, *plot, ranks=1 + len(plot))
    in_max_norm, in_l2, off_grid = map(float, output.split("rate")[1].split()[:3])
    assert in_max_norm == pytest.approx(s, abs=0.05)
    if s == alpha / 2:
        assert in_l2 == pytest.approx(min(1, (alpha + 1) / 2), abs=0.07)
    else:
        assert off_grid > s
        assert is_png(plot[1])


def test_l_shape(tmp_path):
    plain, corrected = example("l_shape", "-plot", tmp_path / "u.png").split("corrected")
    assert number("error", corrected) < 5e-5 < number("error", plain) / 10
    assert is_png(tmp_path / "u.png")


def test_elliptic2d():
    assert rows(example("elliptic2d", "-cells", 48))[-1, -1] < 1e-10


@pytest.mark.full
def test_coexistence2d(tmp_path):
    table = rows(example("coexistence2d", "-plot", tmp_path / "u.png"))
    assert (np.diff(table[:, -1]) > 0).all()  # as in the paper, the mass grows with λ
    assert is_png(tmp_path / "u.png")


def test_heat():
    assert number("decay rate", example("heat")) == pytest.approx(2.0061190, abs=1e-3)


@pytest.mark.full
def test_heat_with_multigrid():
    pc = ["-pc_type", "python", "-pc_python_type", "petsc_fraclap.MultigridPC"]
    output = example("heat", "-cells", 16, *pc)
    assert number("decay rate", output) == pytest.approx(2.0061190, abs=1e-2)


def test_allen_cahn():
    output = example("allen_cahn")
    assert number("Newton steps", output) <= 6
    assert number("max error", output) < 1e-6


@pytest.mark.skipif(not find_spec("slepc4py"), reason="needs slepc4py")
@pytest.mark.parametrize(
    "dim, cells, expected, tolerance",
    [
        (1, 1024, [1.1577738837], 3e-5),
        (1, 4096, [1.1577738837, 2.7547547422, 4.3168010666], 3e-5),
        (2, 128, [2.0061190329, 3.4533347442, 3.4533347442], 5e-4),
        (3, 32, [2.7547547422], 3e-3),
    ],
)
@pytest.mark.full
def test_eigenvalues(dim, cells, expected, tolerance):
    output = example("eigenvalues", "-dim", dim, "-cells", cells, "-count", len(expected))
    found = [number(f"eigenvalue {index + 1}", output) for index in range(len(expected))]
    assert found == pytest.approx(expected, abs=tolerance)


def test_soliton():
    assert number("max error", example("soliton")) < 2e-6


@pytest.mark.skipif(not COMPLEX, reason="needs a complex PETSc")
def test_schrodinger():
    output = example("schrodinger", "-cells", 48)
    assert max(number("norm drift", output), number("energy drift", output)) < 1e-10


def test_obstacle():
    output = example("obstacle")
    assert number("contact radius", output) == pytest.approx(0.5, abs=0.01)
    assert number("max error", output) < 1e-6


def test_host_code():
    errors = re.findall(r"max error (\S+)", example("host_code", ranks=4))
    assert len(errors) == 2
    assert max(map(float, errors)) < 1e-8


@pytest.mark.parametrize("shape", [(21,), (11, 14), (5, 6, 7)])
@pytest.mark.full
def test_a_users_own_problem(shape, tmp_path):
    rng = np.random.default_rng(0)
    rhs, mask, u = (tmp_path / f"{name}.npy" for name in ("rhs", "mask", "u"))
    np.save(rhs, np.asfortranarray(rng.random(shape, np.float32)))
    np.save(mask, rng.integers(0, 2, shape))
    example(f"poisson{len(shape)}d", "-alpha", 0, "-rhs", rhs, "-mask", mask, "-output", u)
    np.testing.assert_allclose(np.load(u), np.load(rhs) * np.load(mask), atol=1e-12)


@pytest.mark.parametrize(
    "arguments, message",
    [
        (["-ksp_max_it", 2], "ConvergenceError.*DIVERGED"),
        (["-alpha", -1], "alpha must lie"),
        (["-alpah", 1], "did you mean -alpha"),
        (["-cells", "many"], "-cells takes a whole number"),
        (["-mask", "missing.npy"], "missing.npy"),
    ],
)
def test_a_failing_example_ends_the_job(arguments, message):
    assert re.search(message, example("poisson2d", *arguments, fails=True))


def test_petsc_can_see_inside():
    views = ["-ksp_view", "-log_view", "-help", "-fraclap_fft", "scipy", "-fraclap_shceme", "cube"]
    output = example(
        "poisson2d", "-cells", 32, "-pc_type", "mg", "-mg_levels_ksp_max_it", 3, *views
    )
    for expected in (
        "alpha 1.5",
        "scheme cube, FFT library scipy",
        "31 x 31 nodes",
        "type: mg",
        "-fraclap_memory_check <true|false>",
        "-domain <disc|square>",
    ):
        assert expected in output
    assert re.findall(r"nothing has read the option (\S+):", output) == ["-fraclap_shceme"]
    flops = {
        row[0]: float(row[5])
        for row in map(str.split, output.splitlines())
        if row and row[0].startswith("FracLap")
    }
    assert min(flops[f"FracLap{name}"] for name in ("Weights", "FFT", "PC")) > 0
    assert "FracLapExchange" in flops


@pytest.mark.full
def test_the_papers_tables():
    assert "236 of 236 entries match" in mpiexec(2, "scripts/reproduce_paper.py", timeout=300)


@pytest.mark.full
def test_the_benchmark_compares_like_with_like():
    output = mpiexec(2, "scripts/benchmark.py", "-most", 0.4)
    assert number("difference", output) < 1e-12


@pytest.mark.full
def test_variable_order(tmp_path):
    output = example("variable_order", "-cells", 96, "-plot", tmp_path / "u.png")
    assert number("left exponent", output) == pytest.approx(0.15, abs=0.02)
    assert number("right exponent", output) == pytest.approx(0.9, abs=0.02)
    assert is_png(tmp_path / "u.png")


@pytest.mark.full
def test_exit_times(tmp_path):
    table = rows(example("exit_times", "-plot", tmp_path / "u.png"))
    assert table[:, 1].max() < 1e-6 and table[:, 2].max() < 1e-3
    assert is_png(tmp_path / "u.png")


@pytest.mark.full
def test_gray_scott(tmp_path):
    files = ["-film", tmp_path / "dish.pvd", "-plot", tmp_path / "u.png"]
    output = example("gray_scott", "-cells", 48, "-end", 300, "-feed", 0, "-kill", 0, *files)
    x = np.linspace(-1, 1, 49)
    x, y = (axis[np.hypot(x[:, None], x) < 1 - 1e-9] for axis in np.meshgrid(x, x))
    seeds = (np.hypot(x - 0.2, y) < 0.1) | (np.hypot(x + 0.3, y - 0.35) < 0.07)
    total = number("mean of u", output) + number("mean of v", output)  # conserved without a feed
    assert total == pytest.approx(1 - seeds.mean() / 4, abs=2e-4)
    assert len(list((tmp_path / "dish_frames").iterdir())) == 31 and is_png(tmp_path / "u.png")


@pytest.mark.full
def test_subdiffusion(tmp_path):
    table = rows(example("subdiffusion", "-plot", tmp_path / "u.png", ranks=1))
    np.testing.assert_allclose(table[:, 1], table[:, 2], rtol=0.05)
    assert is_png(tmp_path / "u.png")


@pytest.mark.full
def test_an_example_runs_when_copied_out(tmp_path):
    shutil.copy(ROOT / "examples/poisson2d.py", tmp_path)
    np.save(tmp_path / "f.npy", np.ones((65, 65)))
    output = mpiexec(2, "poisson2d.py", "-rhs", "f.npy", "-cells", 64, cwd=tmp_path)
    assert number("u(0, 0)", output) == pytest.approx(
        fl.gallery.linear_load(1.5, 2).exact(0, 0), abs=1e-5
    )
