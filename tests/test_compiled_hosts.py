"""Programs in C and Fortran that load `FractionalMat`, against closed forms."""

import os
import re
import shutil
from pathlib import Path

import numpy as np
import petsc4py
import pytest
from launching import ROOT, number, run

from petsc_fraclap.description import OPERATOR_OPTIONS

BY_DMDA = "-dm_mat_type python -mat_python_type petsc_fraclap.FractionalMat"
TAU = "-pc_type python -pc_python_type petsc_fraclap.TauPC"
ADDITIVE = "-pc_type python -pc_python_type petsc_fraclap.AdditivePC"
ONE_AND_FOUR = pytest.mark.parametrize("ranks", [1, pytest.param(4, marks=pytest.mark.full)])


def petsc_folder():
    """The installation that petsc4py uses."""
    config = petsc4py.get_config()
    return Path(os.environ.get("PETSC_DIR", config["PETSC_DIR"]), config["PETSC_ARCH"])


def skip(reason):
    if os.environ.get("FRACLAP_REQUIRE_HOSTS"):  # CI must not pass by skipping
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="module")
def launch(tmp_path_factory):
    """A function that builds a program with the examples' makefile, and runs it."""
    petsc = petsc_folder()
    if not (petsc / "include/petscdmda.h").exists():
        skip(f"PETSc's headers are not in {petsc}: on Debian, install libpetsc-real-dev")
    for tool in ("make", "pkg-config"):
        if not shutil.which(tool):
            skip(f"{tool} is not installed")
    folder = tmp_path_factory.mktemp("hosts")
    variables = {"PETSC_DIR": str(petsc), "PETSC_ARCH": ""}

    def launch(name, ranks, arguments, **options):
        make = [
            "make",
            "-C",
            ROOT / "examples/hosts",
            f"VPATH={ROOT}/tests/hosts",
            "CFLAGS=-Werror",
        ]
        run([*make, f"OUT={folder}", folder / name], **variables)
        command = ["mpiexec", "-n", ranks, folder / name, "-python", *arguments.split()]
        return run(command, cwd=folder, **variables, **options)

    return launch


@pytest.mark.full
def test_make_builds_in_place(launch, tmp_path):
    folder = shutil.copytree(ROOT / "examples/hosts", tmp_path / "hosts")
    run(["make", "clean", "mixed"], cwd=folder, PETSC_DIR=str(petsc_folder()), PETSC_ARCH="")
    assert (folder / "mixed").exists()


@ONE_AND_FOUR
def test_the_example_in_c(launch, ranks):
    points, nu, alpha = 48, 0.1, 0.7
    sizes = f"-da_grid_x {points} -da_grid_y {points}"
    output = launch("mixed", ranks, f"-fraclap_alpha {alpha} {sizes} -ksp_type cg {TAU}")
    # The fractional part is exact for the wave, so the error is that of the five-point stencil.
    h = 2 * np.pi / points
    stencil = sum((2 * np.sin(k * h / 2) / h) ** 2 for k in (1, 2))
    error = nu * (5 - stencil) / (5 ** (alpha / 2) + nu * stencil + 1)
    assert number("max error", output) == pytest.approx(error, rel=1e-3)
    assert number("iterations", output) <= 2


@ONE_AND_FOUR
def test_the_example_in_fortran(launch, ranks):
    if not any(petsc_folder().rglob("petscdmda.mod")):
        pytest.skip("this PETSc has no Fortran modules")
    output = launch("disc", ranks, f"{BY_DMDA} -fraclap_ball 0,0,1 -ksp_type cg {ADDITIVE}")
    assert number("largest", output) == pytest.approx(2 / np.pi, abs=1e-5)
    assert number("integral", output) == pytest.approx(4 / 3, abs=3e-4)


@pytest.mark.full
@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize(
    "case, arguments, tolerances",
    [
        ("algebra", "", {"changed": 1e-12, "original": 1e-12}),
        ("newton", f"-snes_rtol 1e-12 -ksp_type cg {ADDITIVE}", {"solution": 1e-10}),
        # The trapezoidal rule errs by t λ³ Δt² exp(-λ t) / 12 = 9.4e-6.
        ("heat", f"-ts_type cn -ksp_rtol 1e-12 {TAU}", {"solution": 1e-5}),
        ("leak", f"-ksp_rtol 1e-12 {TAU}", {"solution": 1e-10}),
    ],
    ids=["algebra", "newton", "heat", "leak"],
)
def test_a_hosts_calls(launch, ranks, case, arguments, tolerances):
    output = launch("calls", ranks, f"-case {case} {BY_DMDA} -fraclap_alpha 0.7 {arguments}")
    for label, tolerance in tolerances.items():
        assert number(label, output) < tolerance
    assert len(output.splitlines()) == len(tolerances)


@ONE_AND_FOUR
def test_a_mistake_gives_each_rank_a_code_and_the_host_goes_on(launch, ranks):
    output = launch("calls", ranks, f"-case mistakes {BY_DMDA}")
    messages = {
        "no grid": "or give -lost_fraclap_cells",
        "a slip": "did you mean -bad_fraclap_alpha?",
        "an entry": "has no entries",
        "one rank's row": "rows must lie",
    }
    for label, message in messages.items():
        codes = re.findall(rf"{label} gave code (-?\d+)", output)
        assert len(codes) == ranks and min(map(int, codes)) > 0
        assert output.count(message) == ranks
    assert number("afterwards", output) < 1e-12


@pytest.mark.full
def test_a_bad_option_ends_an_ordinary_host(launch):
    output = launch("mixed", 3, "-fraclap_ball 0,0,0,1", fails=True)
    assert "-fraclap_ball has 3 dimensions" in output
    assert "Caught signal" not in output


@pytest.mark.full
def test_help_lists_each_option_once(launch):
    output = launch("calls", 2, f"-help {BY_DMDA}")
    for name in OPERATOR_OPTIONS:
        assert output.count(f"  -fraclap_{name} ") == 1
