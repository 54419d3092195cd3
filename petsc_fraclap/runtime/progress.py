"""A line on the terminal that shows how a long computation is getting on."""

from __future__ import annotations

import os
import sys
import time

from .libraries import MPI

QUIET_SECONDS = 2.0
ERASE_LINE = "\r\x1b[K"


class ProgressLine:
    """As a context manager, it erases itself. Only rank 0 speaks."""

    def __init__(self, comm: MPI.Comm) -> None:
        self._speaks = comm.rank == 0 and _on_terminal()
        self._start, self._is_shown = time.monotonic(), False

    def show(self, text: str) -> None:
        seconds = time.monotonic() - self._start
        if self._speaks and seconds > QUIET_SECONDS:
            self._is_shown = True
            print(f"{ERASE_LINE}{text}, {seconds:.0f} s", end="", file=sys.stderr, flush=True)

    def __enter__(self) -> ProgressLine:
        return self

    def __exit__(self, *error: object) -> None:
        if self._is_shown:
            self._is_shown = False
            print(ERASE_LINE, end="", file=sys.stderr, flush=True)


def _on_terminal() -> bool:
    # mpiexec puts pipes between the ranks and the terminal, so scripts/run sets the variable.
    stated = os.environ.get("FRACLAP_TERMINAL")
    return stated == "1" if stated else sys.stderr is not None and sys.stderr.isatty()
