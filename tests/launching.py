"""Starting real MPI jobs, with a time-out."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
# Taken before this process starts MPI, whose variables would confuse a new job.
ENVIRONMENT = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    **os.environ,
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}


def run(command, *, timeout=120, fails=False, cwd=ROOT, **variables):
    """The output and errors of a command, which must succeed unless it `fails`."""
    process = subprocess.Popen(
        list(map(str, command)),
        cwd=cwd,
        env=ENVIRONMENT | variables,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    )
    try:
        output = process.communicate(timeout=timeout)[0]
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, signal.SIGTERM)
        raise AssertionError(f"hung:\n{process.communicate(timeout=20)[0]}") from None
    expected = process.returncode != 0 if fails is True else process.returncode == fails
    assert expected, f"exit code {process.returncode}:\n{output}"
    return output


def mpiexec(ranks, *arguments, **options):
    return run(["mpiexec", "-n", ranks, sys.executable, *arguments], **options)


def number(label, output):
    """The number that follows `label` in a program's output."""
    return float(re.search(rf"{re.escape(label)}\s+([-+.\de]+)", output)[1])
