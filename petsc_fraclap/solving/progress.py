"""A line on the terminal that shows how a long solve is getting on."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from ..runtime.libraries import PETSc

QUIET_SECONDS = 2.0
ERASE_LINE = "\r\x1b[K"


def _on_terminal() -> bool:
    # mpiexec puts pipes between the ranks and the terminal, so scripts/run sets the variable.
    stated = os.environ.get("FRACLAP_TERMINAL")
    return stated == "1" if stated else sys.stderr is not None and sys.stderr.isatty()


@contextmanager
def show_progress(ksp: PETSc.KSP) -> Iterator[None]:
    start, shown, first_norm = time.monotonic(), False, 0.0

    def monitor(ksp: PETSc.KSP, iteration: int, norm: float) -> None:
        nonlocal shown, first_norm
        first_norm = first_norm or norm or 1.0
        seconds = time.monotonic() - start
        if seconds > QUIET_SECONDS and speaks:
            shown = True
            line = f"iteration {iteration}, residual {norm / first_norm:.1e}, {seconds:.0f} s"
            print(ERASE_LINE + line, end="", file=sys.stderr, flush=True)

    speaks = ksp.getComm().getRank() == 0 and _on_terminal()
    ksp.setMonitor(monitor)  # on every rank: a method may compute more when it is monitored
    try:
        yield
    finally:
        if shown:
            print(ERASE_LINE, end="", file=sys.stderr, flush=True)
