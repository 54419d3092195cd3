"""Time and peak memory of a solve on a box, against the number of unknowns."""

import re
from pathlib import Path

import numpy as np
from mpi4py import MPI

from petsc_fraclap.command import figure, say

from . import affordable, label
from .solves import timed_solve

WORLD = MPI.COMM_WORLD
CELLS = {2: [320, 1024, 3200], 3: [56, 120, 256, 512]}  # each about ten times the one before


def memory(field):
    status = Path("/proc/self/status").read_text()
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", status)[1])


def measure(dim, cells, idle):
    """Unknowns, seconds, and bytes over all ranks beyond the idle interpreters'."""
    unknowns = (cells - 1) ** dim
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    count, *times = timed_solve(dim, cells, 1.5)
    peaks = np.array(WORLD.allgather(memory("VmHWM") - idle))
    repeats = [sum(timed_solve(dim, cells, 1.5)[1:]) for _ in range(4 if unknowns < 5e7 else 0)]
    seconds = min([sum(times), *repeats])
    say(
        f"{label(dim, cells):7}{count:3} iterations {seconds:7.2f} s",
        f"{peaks.sum() / 2**20:7.0f} MiB, {peaks.sum() / unknowns:3.0f} bytes per unknown;",
        f"largest rank {peaks.max() / 2**20:.0f} MiB",
    )
    return unknowns, seconds, peaks.sum()


def run(options):
    timed_solve(2, 16, 1.5)
    idle = memory("VmRSS")
    say(f"{WORLD.size} ranks, each {idle / 2**20:.0f} MiB when idle; alpha 1.5, f = 1")
    # Smallest first, since memory that was freed may not have left the process.
    sizes = sorted(((d, n) for d in CELLS for n in CELLS[d]), key=lambda size: size[1] ** size[0])
    rows = {size: measure(*size, idle) for size in affordable(sizes, options)}
    tables = {dim: np.array([row for (d, _), row in rows.items() if d == dim]) for dim in CELLS}
    for dim, table in tables.items():
        for ratios in table[1:] / table[:-1]:
            tenfold = ratios[1:] ** (1 / np.log10(ratios[0]))
            say(
                "{}D, ten times the unknowns: {:.1f}x the time, {:.1f}x the memory".format(
                    dim, *tenfold
                )
            )
    if options.plot:
        with figure(options.plot, 1) as panel:
            for dim, table in tables.items():
                panel.loglog(*table.T[:2], "o-", label=f"{dim}D")
            panel.axline((1e6, 1), (1e7, 10), color="gray", linestyle=":", label="1 µs per unknown")
            panel.set(
                xlabel="unknowns", ylabel="seconds", title=f"set-up and solve, {WORLD.size} ranks"
            )
            panel.legend()
