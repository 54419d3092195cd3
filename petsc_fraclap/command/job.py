"""A program on several ranks: printing, timing, drawing, and ending on an error."""

from __future__ import annotations

import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import TracebackType
from typing import Any

from ..geometry import Communicator, Grid
from ..runtime.libraries import MPI, PETSc
from ..solving import ConvergenceError, Solution

EXPLAINED = ValueError, OSError, MemoryError, ImportError, ConvergenceError, KeyboardInterrupt


@dataclass
class Clock:
    seconds: float = 0.0


def say(*words: object, comm: Communicator = None) -> None:
    """Print on rank 0."""
    PETSc.Sys.Print(*words, comm=comm)


@contextmanager
def timed() -> Iterator[Clock]:
    """The time that the slowest rank spends in a block."""
    clock = Clock()
    MPI.COMM_WORLD.Barrier()
    start = time.perf_counter()
    yield clock
    clock.seconds = MPI.COMM_WORLD.allreduce(time.perf_counter() - start, MPI.MAX)


@contextmanager
def figure(path: str, panels: int) -> Iterator[Any]:
    """A row of matplotlib axes, which rank 0 saves."""
    from matplotlib.figure import Figure

    canvas = Figure(figsize=(4.8 * panels, 4), layout="constrained")
    yield canvas.subplots(1, panels)
    if MPI.COMM_WORLD.rank == 0:
        canvas.savefig(path, dpi=120)
    MPI.COMM_WORLD.Barrier()


def report(grid: Grid, solution: Solution, set_up: Clock, solving: Clock) -> None:
    say(f"ranks       {MPI.COMM_WORLD.size}")
    say(f"unknowns    {grid.size}")
    say(f"iterations  {solution.iterations}")
    say(f"residual    {solution.residual:.2e}")
    say(f"set-up      {set_up.seconds:.3f} s")
    say(f"solve       {solving.seconds:.3f} s")


def end_job(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    """As `sys.excepthook`. Otherwise the other ranks could wait for this one for ever."""
    world = MPI.COMM_WORLD if "mpi4py.MPI" in sys.modules else None
    if world and world.rank > 0:
        time.sleep(2)  # if rank 0 has the same error, it speaks for all
    if isinstance(error, EXPLAINED):
        print(f"{kind.__name__}: {error}".removesuffix(": "), file=sys.stderr, flush=True)
    else:
        traceback.print_exception(kind, error, trace)
    if world and world.size > 1:
        time.sleep(0.2)  # an abort can overtake the message
        world.Abort(1)
