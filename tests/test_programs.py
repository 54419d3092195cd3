"""Whole programs: imports, launching, restarts, and the code in the manual."""

import inspect
import re
import sys
from typing import Any

import numpy as np
import pytest
from launching import ENVIRONMENT, ROOT, mpiexec, number, run

GRID = "import petsc_fraclap as fl; grid = fl.Grid((0, 0), (1, 2), (8, 9))\n"


def test_import_starts_nothing():
    code = """
import sys
from petsc_fraclap import *
stencil_weights(1, (4, 4)), Ball(0, 1)
print([name for name in sys.modules if name.startswith(("petsc4py", "mpi4py"))])
"""
    assert run([sys.executable, "-c", code]).strip() == "[]"


def test_a_missing_petsc4py_is_explained():
    code = "import sys; sys.modules['petsc4py'] = None\n" + GRID
    assert "scripts/setup" in run([sys.executable, "-c", code], fails=True)


@pytest.mark.full
def test_a_file_from_three_ranks_loads_on_two(tmp_path):
    field = "grid.sample(lambda x, y: x / 3 + y / 7)"
    mpiexec(3, "-c", GRID + f"fl.save('u.npy', grid, {field})", cwd=tmp_path)
    code = GRID + f"assert fl.load('u.npy', grid).equal({field})"
    mpiexec(2, "-c", code, cwd=tmp_path)


@pytest.mark.full
def test_a_killed_write_leaves_the_previous_file(tmp_path):
    code = """
import os
from petsc_fraclap.files import shared_file
fl.save("u.npy", grid, grid.sample(1))
transfer = shared_file._transfer
shared_file._transfer = lambda *arguments: (transfer(*arguments), os.kill(os.getpid(), 9))
fl.save("u.npy", grid, grid.sample(2))
"""
    mpiexec(2, "-c", GRID + code, cwd=tmp_path, fails=True)
    np.testing.assert_array_equal(np.load(tmp_path / "u.npy"), np.ones((7, 8)))


@pytest.mark.full
def test_progress_shows_on_a_terminal_only():
    code = (
        GRID
        + "fl.runtime.progress.QUIET_SECONDS = 0; fl.solve(fl.fractional_laplacian(grid, 1), 1)"
    )
    assert "iteration 3, residual" in run([sys.executable, "-c", code], FRACLAP_TERMINAL="1")
    assert "iteration" not in run([sys.executable, "-c", code], FRACLAP_TERMINAL="")


@pytest.mark.parametrize(
    "last_line, status",
    [("sys.exit(int(sys.argv[1]))", 7), ("world.barrier() if world.rank else 1 / 0", 1)],
)
@pytest.mark.full
def test_the_launcher_passes_on_arguments_and_failures(last_line, status, tmp_path):
    program = tmp_path / "program.py"
    program.write_text(f"import sys\nfrom petsc4py.PETSc import COMM_WORLD as world\n{last_line}")
    mpiexec(2, "scripts/support/launch.py", program, 7, fails=status)


@pytest.mark.skipif(
    not ENVIRONMENT.get("VIRTUAL_ENV", "").startswith(str(ROOT / ".venv")),
    reason="would start a set-up",
)
def test_scripts_run(tmp_path):
    stack = ENVIRONMENT["VIRTUAL_ENV"].rpartition(".venv")[2].lstrip("-") or "auto"
    command = [ROOT / "scripts/run", "-n", 3, ROOT / "examples/poisson2d.py", "-cells", 16]
    assert number("ranks", run(command, cwd=tmp_path, FRACLAP_STACK=stack)) == 3


@pytest.mark.quick_cases(1)
@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/guide.md",
        "docs/embedding.md",
        "docs/operators.md",
        "docs/boundaries.md",
        "docs/drift.md",
        "docs/recipes.md",
        "docs/time.md",
        "docs/accuracy.md",
    ],
)
def test_the_manuals_code_runs(page, tmp_path):
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert blocks
    mpiexec(2, "-c", "\n".join(blocks), cwd=tmp_path)


def test_the_manual_covers_the_interface():
    import petsc_fraclap as fl
    from petsc_fraclap.runtime.options import OPTIONS

    api, options = ((ROOT / "docs" / page).read_text() for page in ("api.md", "options.md"))
    assert [name for name in fl.__all__ + fl.gallery.__all__ if f"`{name}" not in api] == []
    assert [name for name in OPTIONS if f"-fraclap_{name}" not in options] == []


RUN = """
import sys, numpy as np
import petsc4py; petsc4py.init(sys.argv)
import petsc_fraclap as fl
grid = fl.Grid((-1, -1), (1, 1), 12, domain=fl.Ball((0, 0), 1))
A, film = fl.fractional_laplacian(grid, 1.3), fl.TimeSeries("film.pvd", grid)
def run(start, times):
    return fl.evolve(A, start, times, source=lambda t, u, x, y: np.cos(5 * t) * x + u - u**3)
"""


@pytest.mark.full
def test_a_run_is_left_early_and_restarted_on_other_ranks(tmp_path):
    first = """
unfinished = run(lambda x, y: x > 0, [0.1, 0.2, 0.3, 0.4])
for t, u in unfinished:
    film.write(t, u=u)
    if t == 0.2:
        break
"""
    second = """
for t, u in run(fl.load("film_frames/000001.vti", grid), [0.3, 0.4]):
    film.write(t, u=u)
from petsc4py import PETSc
del PETSc.Options()["ts_init_time"]
*_, (_, unbroken) = run(lambda x, y: x > 0, [0.1, 0.2, 0.3, 0.4])
PETSc.Sys.Print("difference", grid.norm(u - unbroken, np.inf) / grid.norm(u, np.inf))
"""
    mpiexec(3, "-c", RUN + first, cwd=tmp_path)
    output = mpiexec(2, "-c", RUN + second, "-ts_init_time", 0.2, cwd=tmp_path)
    assert number("difference", output) < 1e-6
    assert re.findall(r'timestep="(.*?)"', (tmp_path / "film.pvd").read_text()) == [
        "0.1",
        "0.2",
        "0.3",
        "0.4",
    ]


@pytest.mark.full
def test_a_killed_run_leaves_a_film_that_goes_on(tmp_path):
    killed = """
import os
from petsc_fraclap.files import shared_file
film.write(0, u=grid.sample(1))
transfer = shared_file._transfer
shared_file._transfer = lambda *arguments: (transfer(*arguments), os.kill(os.getpid(), 9))
film.write(1, u=grid.sample(2))
"""
    mpiexec(2, "-c", RUN + killed, cwd=tmp_path, fails=True)
    assert (tmp_path / "film.pvd").read_text().count("DataSet") == 1
    again = "film.write(2, u=fl.load('film_frames/000000.vti', grid))"
    mpiexec(1, "-c", RUN + again, cwd=tmp_path)
    assert (tmp_path / "film.pvd").read_text().count("DataSet") == 2


@pytest.mark.full
def test_evolve_shows_progress_on_a_terminal(tmp_path):
    code = RUN + "fl.runtime.progress.QUIET_SECONDS = 0; list(run(1, 0.01))"
    assert "of 0.01, step 2" in run(
        [sys.executable, "-c", code], cwd=tmp_path, FRACLAP_TERMINAL="1"
    )


def test_public_names_have_docstrings_and_named_types():
    import petsc_fraclap as fl

    things = [getattr(fl, name) for name in fl.__all__]
    things += [getattr(fl.gallery, name) for name in fl.gallery.__all__]
    for owner in fl.Grid, fl.Solution, fl.TimeSeries, fl.gallery.Problem:
        things += [getattr(owner, name) for name in vars(owner) if not name.startswith("_")]
    for thing in (thing for thing in things if callable(thing) or isinstance(thing, property)):
        assert thing.__doc__, thing
        if inspect.isroutine(thing) or "__init__" in getattr(thing, "__dict__", ()):
            for parameter in inspect.signature(thing).parameters.values():
                assert parameter.annotation not in ("Any", Any) or parameter.name == "options", (
                    thing
                )
