"""`python -m petsc_fraclap`, as a user runs it."""

import os
import re
import shlex
import signal
import subprocess
import sys

import numpy as np
import pytest
from launching import ENVIRONMENT, mpiexec, number
from scipy.io import savemat

import petsc_fraclap as fl

full = pytest.mark.full


def fraclap(line, folder, ranks=1, **options):
    return mpiexec(ranks, "-m", "petsc_fraclap", *shlex.split(line), cwd=folder, **options)


@pytest.fixture
def folder(tmp_path):
    x = np.linspace(-1, 1, 65)
    distance = np.hypot(x[:, None], x) - 1
    savemat(tmp_path / "f.mat", {"f": np.ones((65, 65))})
    np.savez(tmp_path / "disc.npz", distance=distance, inside=distance < -1e-9)
    (tmp_path / "l.csv").write_text("x;y\n-1;-1\n1;-1\n1;0\n0;0\n0;1\n-1;1\n")
    return tmp_path


@full
def test_the_help_fits_a_screen(tmp_path):
    lines = fraclap("-help", tmp_path, ranks=2).splitlines()
    assert len(lines) < 24 and max(map(len, lines)) <= 80
    assert lines[-4] == "Examples:"


@full
def test_the_helps_examples_run(folder):
    for line in fraclap("-help", folder).splitlines()[-3:]:
        assert number("residual", fraclap(line.partition("fraclap")[2], folder, ranks=2)) < 1e-9
    assert (folder / "u.png").exists() and (folder / "u.vti").exists()


@full
def test_an_array_with_its_boundary_is_cropped(folder):
    line = "-level_set disc.npz:distance -rhs f.mat -cells 64 -output u.npy -ksp_rtol 1e-8"
    output = fraclap(line, folder, ranks=3)
    assert "(-1, 1) x (-1, 1) in 64 x 64 cells" in output and "correction on" in output
    assert "warning" not in output and "note" not in output
    assert number("u(0,0)", output) == pytest.approx(2 / np.pi, abs=2e-4)
    assert np.load(folder / "u.npy").shape == (63, 63)


@full
def test_a_file_that_sets_the_cells_says_how(folder):
    output = fraclap("-mask disc.npz:inside -ksp_rtoll 1", folder)
    assert re.search(
        r"interior nodes, so -cells 66,66.*\n.*boundary nodes, give -cells 64,64", output
    )
    assert "correction off" in output and "nothing has read the option -ksp_rtoll" in output


@pytest.mark.parametrize(
    "line, label, expected",
    [
        ("-polygon l.csv -at -0.5,-0.5", "u(-0.5,-0.5)", 0.486700),
        # Below one cell, the operator is second differences times δ/π.
        pytest.param(
            "-axes 1 -horizon 0.001 -cells 8,16 -rhs 0.001", "u(0,0)", np.pi / 2, marks=full
        ),
        pytest.param("-lower 0 -upper 2 -rhs 3 -exterior 1", "u(1)", 4, marks=full),
        pytest.param("-ball 0,0,0,1 -alpha 2 -coefficient 0.5", "u(0,0,0)", 1 / 3, marks=full),
        pytest.param("-regional -reaction 4 -mass 2 -cells 20,10", "u(0,0)", 0.25, marks=full),
        pytest.param("-ball 0,0,1 -alpha f.mat -cells 64", "u(0,0)", 2 / np.pi, marks=full),
    ],
)
def test_known_values(line, label, expected, folder):
    assert number(label, fraclap(line, folder)) == pytest.approx(expected, abs=1e-4)


def test_the_high_order_and_its_estimate(tmp_path):
    output = fraclap("-ball 0,1 -alpha 2 -reaction 4 -cells 128 -at 0.9", tmp_path)
    error = abs(number("u(0.9)", output) - (1 - np.cosh(1.8) / np.cosh(2)) / 4)
    assert "high order  on" in output and error < number("estimate", output) < 1e-5


@full
@pytest.mark.parametrize(
    "line, reason",
    [
        ("-high_order false", "as asked"),
        ("-polygon l.csv", "the domain has a corner"),
        ("-tempering 1", "it does not support tempering"),
        ("-horizon 0.5", "it does not support horizon"),
        ("-axes 1", "it does not support axes"),
    ],
)
def test_the_summary_says_why_there_is_no_high_order(line, reason, folder):
    output = fraclap(f"{line} -cells 32", folder, ranks=2)
    assert f"high order  off: {reason}" in output and "warning" not in output.lower()


@full
def test_convergence(tmp_path):
    """The plain scheme is of first order inside, and the solution is √(1 - x²)."""
    output = fraclap("-ball 0,1 -correction false -at 0,0.5 -convergence", tmp_path, ranks=2)
    found = re.findall(r"u\((.+)\) +(\S+) +order (\S+), likely error (\S+)", output)
    assert len(found) == 2
    for x, value, order, likely in np.array(found, float):
        assert order == pytest.approx(1, abs=0.05)
        assert likely == pytest.approx(abs(value - np.sqrt(1 - x**2)), rel=0.1)


@pytest.mark.parametrize(
    "line, message",
    [
        ("-mask disc.npz:distance", "signed distance.*-level_set disc.npz:distance"),
        pytest.param("-mask disc.npz", "distance, inside. Pick one", marks=full),
        pytest.param("-rhs f.mat -cells 20", r"has shape \(65, 65\)", marks=full),
        pytest.param("-rhs f.mat -convergence", "-rhs holds values for one grid", marks=full),
        pytest.param("-high_order -mass 1", "-high_order does not support mass", marks=full),
        pytest.param("-rhs 1,5", "decimal point", marks=full),
        pytest.param("-ball 0,0,1 -polygon l.csv", "both domains", marks=full),
        pytest.param("-output nowhere/u.npy", "no folder", marks=full),
        pytest.param("-levelset x.npy", "did you mean -level_set", marks=full),
    ],
)
def test_mistakes_end_the_job(line, message, folder):
    output = fraclap(line, folder, ranks=2, fails=True)
    assert re.search(message, output) and "Traceback" not in output


@full
def test_a_failure_on_one_rank_ends_the_job(tmp_path):
    code = """
import sys
from importlib import import_module
from mpi4py import MPI
command = import_module("petsc_fraclap.command.main")
if MPI.COMM_WORLD.rank == 1:
    command.solve_quietly = None
command.main()
"""
    assert "TypeError" in mpiexec(2, "-c", code, "-cells", 8, cwd=tmp_path, fails=True, timeout=60)


def test_the_version(tmp_path):
    output = fraclap("--version", tmp_path)
    assert re.fullmatch(rf"petsc_fraclap {fl.__version__}, on PETSc [\d.]+\n", output)


@full
@pytest.mark.parametrize(
    "text, line, message",
    [
        ("0,1,2\n" + "1.0,1.0,1.0\n" * 3, "-rhs", "header that numbers the columns"),
        ("0,1.0,1.0\n1,1.0,1.0\n2,1.0,1.0\n", "-rhs", "may number the rows"),
        ("0\n" + "0.5\n" * 5, "-rhs", "header that numbers the columns"),
        ("x,f\n-1,0\n0,1\n1,2\n", "-rhs", "has a column x"),
        ("".join(f"{x / 4},1\n" for x in range(9)), "-rhs", "looks like the coordinate x"),
        ("0,1\n1.0,0.0\n2.0,0.0\n2.0,1.0\n", "-polygon", "write it with decimal points"),
    ],
)
def test_a_table_that_reads_in_two_ways_is_refused(text, line, message, tmp_path):
    (tmp_path / "f.csv").write_text(text)
    assert message in fraclap(f"{line} f.csv", tmp_path, fails=True)


@full
def test_a_polygon_from_pandas_with_its_index(tmp_path):
    (tmp_path / "p.csv").write_text(",0,1\n0,1.0,0.0\n1,2.0,0.0\n2,2.0,1.0\n3,1.0,1.0\n")
    assert "(1, 2) x (0, 1)" in fraclap("-polygon p.csv -cells 8", tmp_path)


@full
def test_each_output_is_an_input(tmp_path):
    box = "-lower 0,0 -upper 2,1 -cells 12,8"
    fraclap(f"{box} -output u.mat,u.csv,u.vti", tmp_path, ranks=2)
    lines = f"{box} -rhs u.mat", f"{box} -rhs u.csv", "-rhs u.vti"  # which knows its box
    assert len({number("u(1,0.5)", fraclap(line, tmp_path)) for line in lines}) == 1
    assert "another grid" in fraclap("-lower 0,0 -upper 1,1 -mask u.vti", tmp_path, fails=True)


@full
def test_a_possible_header_that_is_read_as_values_gets_a_note(tmp_path):
    (tmp_path / "f.csv").write_text("0,1,2,3,4\n" + "0.5,0.5,0.5,0.5,0.5\n" * 6)
    output = fraclap("-rhs f.csv -cells 8,6", tmp_path)
    assert re.search(r"note +every number in f.csv .*\n.*may be a header", output)


@full
def test_a_closed_pipe_ends_the_command_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "petsc_fraclap", "-cells", "8"]
    result = subprocess.run(
        command, env=ENVIRONMENT, stdout=writer, stderr=subprocess.PIPE, timeout=60
    )
    os.close(writer)
    assert (result.returncode, result.stderr) == (-signal.SIGPIPE, b"")


@full
def test_boundaries(tmp_path):
    output = fraclap("-boundary exterior,periodic -cells 64,8 -at 0.6,3", tmp_path, ranks=2)
    assert number("u(0.6,3)", output) == pytest.approx(0.8, abs=1e-5)
    x = (np.arange(16) + 0.5) / 16
    np.save(tmp_path / "f.npy", np.cos(np.pi * x))
    line = "-boundary spectral-neumann -lower 0 -upper 1 -rhs f.npy -at 0 -output u.vti"
    assert number("u(0)", fraclap(line, tmp_path)) == pytest.approx(1 / np.pi, abs=1e-6)
    output = fraclap("-boundary spectral-neumann -rhs u.vti -at 0", tmp_path)
    assert number("u(0)", output) == pytest.approx(1 / np.pi**2, abs=1e-6)
    assert "-boundary takes" in fraclap("-boundary neumann", tmp_path, fails=True)


@full
def test_a_velocity(tmp_path):
    # u = (cos x + 2 sin x) / 5 solves (-Δ)^(1/2) u + 2 u' = cos x.
    x = 2 * np.pi * np.arange(128) / 128
    np.savez(tmp_path / "data.npz", f=np.cos(x), b=2 + 0 * x)
    line = f"-boundary periodic -lower 0 -upper {2 * np.pi} -rhs data.npz:f -at 0 -velocity"
    for velocity in "2", "data.npz:b":
        output = fraclap(f"{line} {velocity}", tmp_path, ranks=2)
        assert number("u(0)", output) == pytest.approx(0.2, abs=1e-4)
    line = "-ball 0,0,1 -cells 16 -velocity"
    assert "each of 2 axes" in fraclap(f"{line} 1", tmp_path, fails=True)
    assert "Péclet" in fraclap(f"{line} 5,1 -correction true", tmp_path, fails=True)
