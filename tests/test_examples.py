"""Every example and script, run as a user would, against a known answer."""

import ast
import re
import shutil
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from kernels import NATIVE
from launching import ROOT, mpiexec, number
from oracles import COMPLEX
from scipy.io import savemat

import petsc_fraclap as fl
from petsc_fraclap import command

EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
PROGRAMS = [path for path in EXAMPLES if path.stem != "user_files"]
LIBRARIES = {"matplotlib", "mpi4py", "numpy", "petsc4py", "scipy", "slepc4py", "user_files"}
# Unchanged copies from release 0.2.0. Their extension keeps formatters and linters away.
RELEASE_EXAMPLES = ROOT / "tests/release_examples"


def example(name, *arguments, ranks=2, **options):
    return mpiexec(ranks, f"examples/{name}.py", *arguments, **options)


def release_example(name, *arguments, ranks=2, **options):
    return mpiexec(ranks, RELEASE_EXAMPLES / f"{name}.py.txt", *arguments, **options)


def rows(output):
    """Return the lines that hold only numbers."""
    lines = [line.split() for line in output.splitlines() if re.fullmatch(r"[-+.\de ]+", line)]
    return np.array(lines, dtype=float)


def is_png(path):
    return path.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_an_example_uses_only_the_public_interface(path):
    allowed = LIBRARIES | sys.stdlib_module_names
    public = {"fl": fl.__all__, "fl.gallery": fl.gallery.__all__}
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            assert node.module.partition(".")[0] in allowed
        elif isinstance(node, ast.Import) and ast.unparse(node) != "import petsc_fraclap as fl":
            assert {alias.name.partition(".")[0] for alias in node.names} <= allowed
        elif isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
            owner = ast.unparse(node.value)
            if owner in public:
                assert node.attr in public[owner]


@pytest.mark.parametrize("path", PROGRAMS, ids=lambda path: path.stem)
def test_an_examples_help_lists_its_options_and_their_defaults(path):
    source = path.read_text()
    help_text = ast.get_docstring(ast.parse(source))
    listed = dict(re.findall(r"^  -(\w+) <([^|>]+).*>: \w", help_text, re.MULTILINE))
    read = re.findall(r'options\.get\w+\("(\w+)", "?(.*?)"?\)', source)
    assert listed == {name: default.lower() or "FILE" for name, default in read}
    assert "Print(__doc__)" in source


@pytest.mark.full
def test_poisson2d_on_eight_ranks():
    output = example("poisson2d", "-cells", 64, ranks=8)
    assert (number("ranks", output), number("unknowns", output)) == (8, 3205)
    assert number("max error", output) < 3e-4
    plain = example("poisson2d", "-cells", 64, "-correction", "false", ranks=1)
    assert number("max error", plain) > 40 * number("max error", output)


@pytest.mark.full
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
    plot = ["-plot", tmp_path / "rates.png"] if s == 4 else []
    output = example("poisson1d", "-alpha", alpha, "-s", s, *plot, ranks=1 + len(plot))
    in_max_norm, in_l2, off_grid = map(float, output.split("rate")[1].split()[:3])
    assert in_max_norm == pytest.approx(s, abs=0.05)
    if s == alpha / 2:
        assert in_l2 == pytest.approx(min(1, (alpha + 1) / 2), abs=0.07)
    else:
        assert off_grid > s
        assert is_png(plot[1])


@pytest.mark.full
def test_l_shape(tmp_path):
    plain, corrected = example("l_shape", "-plot", tmp_path / "u.png").split("corrected")
    assert number("error", corrected) < 5e-5 < number("error", plain) / 10
    assert is_png(tmp_path / "u.png")


@pytest.mark.full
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


@pytest.mark.full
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


@pytest.mark.full
def test_soliton():
    assert number("max error", example("soliton")) < 2e-6


@pytest.mark.skipif(not COMPLEX, reason="needs a complex PETSc")
def test_schrodinger():
    output = example("schrodinger", "-cells", 48)
    assert max(number("norm drift", output), number("energy drift", output)) < 1e-10


@pytest.mark.full
@pytest.mark.skipif(COMPLEX, reason="a complex PETSc has no TRON")
def test_obstacle():
    output = example("obstacle")
    assert number("contact radius", output) == pytest.approx(0.5, abs=0.01)
    assert number("max error", output) < 1e-6


@pytest.mark.full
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


@pytest.mark.parametrize("name", ["f.npz:f", "f.mat", "f.csv", "f.png", "f.vti"])
@pytest.mark.full
def test_a_file_of_any_format_sets_the_cells(name, tmp_path):
    image = pytest.importorskip("PIL.Image")
    values = np.full((6, 9), 255.0)
    np.savez(tmp_path / "f.npz", f=values, other=0)
    savemat(tmp_path / "f.mat", {"f": values})
    np.savetxt(tmp_path / "f.csv", values, delimiter=";", header="a title", comments="")
    image.fromarray(values.T.astype(np.uint8)).save(tmp_path / "f.png")
    if name == "f.vti":
        example("poisson2d", "-rhs", tmp_path / "f.mat", "-output", tmp_path / name, ranks=1)
    # The mask includes the boundary nodes, so the smaller file must set the cells.
    np.save(tmp_path / "mask.npy", np.ones((8, 11)))
    output = example("poisson2d", "-rhs", tmp_path / name, "-mask", tmp_path / "mask.npy")
    assert number("unknowns", output) == values.size


@pytest.mark.full
@pytest.mark.parametrize(
    "name, shape",
    [
        ("m.csv", (6, 9)),
        pytest.param("m.npy", (4, 5, 6), marks=pytest.mark.full),
        pytest.param("m.mat", (11,), marks=pytest.mark.full),
        pytest.param("m.npz:m", (6, 9), marks=pytest.mark.full),
    ],
)
def test_nan_in_a_mask_is_outside(name, shape, tmp_path):
    values = np.random.default_rng(0).choice([0, 1, np.nan], shape)
    np.save(tmp_path / "m.npy", values)
    np.savez(tmp_path / "m.npz", m=values, other=0)
    savemat(tmp_path / "m.mat", {"m": values, "title": "a mask"})
    np.savetxt(tmp_path / "m.csv", values.reshape(len(values), -1), delimiter=";")
    files = ["-mask", tmp_path / name, "-output", tmp_path / "u.npy"]
    example(f"poisson{len(shape)}d", "-alpha", 0, *files)
    np.testing.assert_array_equal(abs(np.load(tmp_path / "u.npy")) > 1e-6, values == 1)


@pytest.mark.full
def test_a_signed_distance_is_no_mask(tmp_path):
    np.save(tmp_path / "distance.npy", abs(np.linspace(-1, 1, 41)) - 0.5)
    assert "-level_set" in example("poisson1d", "-mask", tmp_path / "distance.npy", fails=True)


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize(
    "arguments, message",
    [
        (["-ksp_max_it", 2], "ConvergenceError.*DIVERGED"),
        pytest.param(["-alpha", -1], "alpha must lie", marks=pytest.mark.full),
        pytest.param(["-domain", "disk"], "takes disc or square", marks=pytest.mark.full),
        pytest.param(["-cells", "many"], "many has no integer value", marks=pytest.mark.full),
        (["-mask", "missing.npy"], "missing.npy"),
    ],
)
def test_a_failing_example_ends_the_job(arguments, message):
    assert re.search(message, example("poisson2d", *arguments, fails=True))


@pytest.mark.full
def test_a_picture_that_fails_on_rank_0_ends_the_job(tmp_path):
    arguments = ["-cells", 16, "-plot", tmp_path / "nowhere/u.png"]
    assert "nowhere/u.png" in example("l_shape", *arguments, fails=True, timeout=60)


@pytest.mark.full
def test_petsc_can_see_inside():
    views = ["-ksp_view", "-log_view", "-help", "-options_left"]
    ours = ["-fraclap_fft", "scipy", "-fraclap_shceme", "cube"]
    multigrid = ["-pc_type", "mg", "-mg_levels_ksp_max_it", 3]
    output = example("poisson2d", "-cells", 32, *multigrid, *ours, *views)
    for expected in (
        "alpha 1.5",
        "scheme cube, FFT library scipy",
        "31 x 31 nodes",
        "type: mg",
        "-fraclap_memory_check <true|false>",
        "-domain <disc|square>",
    ):
        assert expected in output
    assert re.findall(r"Option left: name:(\S+)", output) == ["-fraclap_shceme"]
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
def test_attenuated_wave(tmp_path):
    picture = tmp_path / "wave.png"
    small = "attenuated_wave", "-cells", 64
    free = rows(example(*small, "-damping", 1e-9))[:, 1]
    np.testing.assert_allclose(free, np.pi / 2, rtol=1e-3)  # the pulse's ½ ∫ |∇u|²
    energies = rows(example(*small, "-plot", picture))[:, 1]
    assert (np.diff(energies) < -0.05).all() and is_png(picture)


@pytest.mark.full
def test_three_operators(tmp_path):
    output = example("three_operators", "-alpha", 2, "-plot", tmp_path / "u.png")
    for name in "integral", "spectral-dirichlet":
        assert number(f"\n{name}", output) == pytest.approx(1 - 1 / np.cosh(1), abs=1e-4)
    for name in "regional", "spectral-neumann":
        assert number(f"{name} {' ' * (20 - len(name))}1.0000", output) == pytest.approx(
            1.99 - np.sinh(0.99) / np.cosh(1), abs=1e-4
        )
    assert is_png(tmp_path / "u.png")


@pytest.mark.full
def test_levy_well(tmp_path):
    output = example("levy_well", "-plot", tmp_path / "u.png")
    assert number("max error", output) < 3e-4
    assert number("humps at ±", output) == pytest.approx(0.5**0.5, abs=0.01)
    assert is_png(tmp_path / "u.png")


@pytest.mark.full
def test_fit_order(tmp_path):
    output = example("fit_order", "-plot", tmp_path / "u.png")
    assert number("gradient's error", output) < 1e-5
    assert number("coefficient", output) == pytest.approx(1.5, abs=0.02)
    assert number("order's error", output) < 0.03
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


def test_the_releases_examples_import_every_helper_that_they_may():
    imported = set()
    for path in RELEASE_EXAMPLES.iterdir():
        names = re.search(r"from petsc_fraclap.command import (.*)", path.read_text())[1]
        imported.update(names.split(", "))
    assert imported == set(command.__all__) - {"main"}


def test_the_releases_poisson2d_still_runs(tmp_path):
    np.save(tmp_path / "f.npy", np.ones((15, 19)))
    np.save(tmp_path / "mask.npy", np.tri(15, 19))
    files = ["-rhs", "f.npy", "-mask", "mask.npy", "-output", "u.npy"]
    output = release_example("poisson2d", "-alpha", 0, *files, "-help", cwd=tmp_path)
    assert "-domain <disc|square>: where u is unknown" in output
    assert "so 16 x 20 cells" in output  # its -cells takes only one number
    assert (number("ranks", output), number("unknowns", output)) == (2, 120)
    assert number("set-up", output) > 0
    np.testing.assert_allclose(np.load(tmp_path / "u.npy"), np.tri(15, 19), atol=1e-12)


@pytest.mark.full
def test_the_releases_l_shape_still_runs(tmp_path):
    output = release_example("l_shape", "-cells", 64, "-plot", tmp_path / "u.png")
    assert number("error", output.split("corrected")[1]) < 1e-3
    assert is_png(tmp_path / "u.png")


@pytest.mark.parametrize(
    "arguments, message",
    [(["-alpah", 1], "did you mean -alpha"), (["-cells", "many"], "-cells takes a whole number")],
)
@pytest.mark.full
def test_the_releases_examples_still_check_their_options(arguments, message):
    assert message in release_example("poisson2d", *arguments, fails=True)


@pytest.mark.full
def test_the_releases_examples_still_warn_of_unread_options():
    options = ["-fraclap_fft", "scipy", "-fraclap_shceme", "cube", "-log_view"]
    output = release_example("poisson2d", "-cells", 16, *options)
    assert re.findall(r"nothing has read the option (\S+):", output) == ["-fraclap_shceme"]
