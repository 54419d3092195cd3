"""Run a Python file as one rank of a job that ends if this rank fails. For scripts/run.

Left to itself, a failed rank waits in PetscFinalize for the others, which wait for it elsewhere.
"""

import runpy
import sys
import time
from pathlib import Path


def run(path: str) -> int:
    sys.path[0] = str(Path(path).resolve().parent)
    try:
        runpy.run_path(path, run_name="__main__")
    except SystemExit as stop:
        if isinstance(stop.code, int | None):
            return stop.code or 0
        print(stop.code, file=sys.stderr)
        return 1
    except Exception:
        sys.excepthook(*sys.exc_info())
        return 1
    return 0


sys.argv.pop(0)
status = run(sys.argv[0])
if status and sys.modules.keys() & {"mpi4py.MPI", "petsc4py.PETSc"}:
    from mpi4py import MPI

    if MPI.Is_initialized() and not MPI.Is_finalized() and MPI.COMM_WORLD.size > 1:
        sys.stdout.flush()
        time.sleep(1)  # for the other ranks to say their piece
        MPI.COMM_WORLD.Abort(status)
sys.exit(status)
