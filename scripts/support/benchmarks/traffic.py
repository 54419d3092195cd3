"""What one iteration of CG with τ sends, counted and by the formula of docs/performance.md."""

import numpy as np
from mpi4py import MPI

import petsc_fraclap as fl
from petsc_fraclap.command import say
from petsc_fraclap.operators.mat import context_of
from petsc_fraclap.toeplitz.kernels.plans import fastest_length
from petsc_fraclap.toeplitz.memory import pitch

from . import box_grid, label

WORLD = MPI.COMM_WORLD


def formula(shape, ranks):
    """Bytes and messages over all ranks, for the product and τ together, on the native kernel."""
    first, *middle, last = shape
    size = messages = 0
    for frequencies, parts in (fastest_length(last), 2), (last, 1):
        planes, columns = (
            np.array([len(part) for part in np.array_split(range(n), ranks)])
            for n in (first, frequencies)
        )
        lengths = [pitch(parts * int(k) * pitch(int(np.prod(middle)))) for k in columns]
        size += 16 * int((first - planes) @ lengths)
        senders, receivers = min(ranks, first), min(ranks, frequencies)
        messages += 2 * (senders * receivers - min(senders, receivers))
    return size, messages


def counted(A):
    """The same, from the exchanges' own counters over one iteration in the middle of a solve."""
    stencil, totals = context_of(A).operator.terms[0].stencil, []
    exchanges = [
        t.pipeline.transposition.exchange for t in (stencil.convolution, stencil.sine_solver)
    ]
    ksp = fl.create_ksp(A)
    ksp.getPC().setPythonContext(fl.TauPC())
    ksp.setMonitor(lambda *_: totals.append([(e.bytes_sent, e.messages_sent) for e in exchanges]))
    u, f = A.createVecs()
    f.set(1)
    ksp.solve(f, u)
    return tuple(WORLD.allreduce(np.subtract(totals[2], totals[1]).sum(axis=0)).tolist())


def run(options):
    for size in (2, 256), (3, 64):
        grid = box_grid(*size)
        say(
            f"{label(*size)} on {WORLD.size} ranks, (bytes, messages):",
            f"counted {counted(fl.fractional_laplacian(grid, 1.5))},",
            f"formula {formula(grid.shape, WORLD.size)}",
        )
    for dim, cells in (2, 32768), (3, 1024):
        size, messages = formula((cells - 1,) * dim, 1000)
        say(
            f"prediction for {label(dim, cells)} on 1000 ranks: each sends {size / 1e9:.0f} MB",
            f"in {messages / 1000:.0f} messages of {size / messages / 1e3:.0f} kB",
        )
