"""Run a Python file as one rank of a job that ends if this rank fails. For scripts/run.

Left to itself, a failed rank waits in PetscFinalize for the others, which wait for it elsewhere.
"""

import runpy
import sys
import time
from pathlib import Path

PATIENCE_SECONDS = 3


def run(path: str) -> int:
    sys.path[0] = str(Path(path).resolve().parent)  # as Python itself would have it
    try:
        runpy.run_path(path, run_name="__main__")
    except SystemExit as stop:
        if isinstance(stop.code, int | None):
            return int(stop.code or 0)
        print(stop.code, file=sys.stderr)
        return 1
    except Exception:
        sys.excepthook(*sys.exc_info())
        return 1
    return 0


def abort_unless_all_fail(status: int) -> None:
    from mpi4py import MPI

    if not MPI.Is_initialized() or MPI.Is_finalized():
        return
    everyone_failed, deadline = MPI.COMM_WORLD.Ibarrier(), time.monotonic() + PATIENCE_SECONDS
    while not everyone_failed.Test():
        if time.monotonic() > deadline:
            sys.stdout.flush()
            MPI.COMM_WORLD.Abort(status)
        time.sleep(0.01)


sys.argv.pop(0)
status = run(sys.argv[0])
if status and sys.modules.keys() & {"mpi4py.MPI", "petsc4py.PETSc"}:
    abort_unless_all_fail(status)
sys.exit(status)
