"""Whole programs: imports, launching, restarts, and the code in the manual."""

import re
import sys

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


def test_a_file_from_three_ranks_loads_on_two(tmp_path):
    field = "grid.sample(lambda x, y: x / 3 + y / 7)"
    mpiexec(3, "-c", GRID + f"fl.save('u.npy', grid, {field})", cwd=tmp_path)
    code = GRID + f"assert fl.load('u.npy', grid).equal({field})"
    mpiexec(2, "-c", code, cwd=tmp_path)


def test_a_killed_write_leaves_the_previous_file(tmp_path):
    code = """
import os
from petsc_fraclap.files import storage
fl.save("u.npy", grid, grid.sample(1))
transfer = storage._transfer
storage._transfer = lambda *arguments: (transfer(*arguments), os.kill(os.getpid(), 9))
fl.save("u.npy", grid, grid.sample(2))
"""
    mpiexec(2, "-c", GRID + code, cwd=tmp_path, fails=True)
    np.testing.assert_array_equal(np.load(tmp_path / "u.npy"), np.ones((7, 8)))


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
    mpiexec(2, "scripts/launch.py", program, 7, fails=status)


@pytest.mark.skipif(
    not ENVIRONMENT.get("VIRTUAL_ENV", "").startswith(str(ROOT / ".venv")),
    reason="would start a set-up",
)
def test_scripts_run(tmp_path):
    stack = ENVIRONMENT["VIRTUAL_ENV"].rpartition(".venv")[2].lstrip("-") or "auto"
    command = [ROOT / "scripts/run", "-n", 3, ROOT / "examples/poisson2d.py", "-cells", 16]
    assert number("ranks", run(command, cwd=tmp_path, FRACLAP_STACK=stack)) == 3


@pytest.mark.parametrize(
    "page", ["README.md", "docs/guide.md", "docs/embedding.md", "docs/operators.md", "docs/time.md"]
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
