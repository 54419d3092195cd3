"""Fair comparisons on a noisy machine: rivals take many short turns within one run."""

import time

import numpy as np
from mpi4py import MPI

from petsc_fraclap.command import timed

WORLD = MPI.COMM_WORLD


def turns(rivals, rounds):
    """Each function's seconds in each round. One that returns a float has timed itself."""
    seconds = {name: np.zeros(rounds) for name in rivals}
    for turn in range(rounds):
        for name, rival in rivals.items():
            with timed() as clock:
                own = rival()
            seconds[name][turn] = own if isinstance(own, float) else clock.seconds
    return seconds


def race(rivals, rounds):
    """Each function's least time."""
    return {name: seconds.min() for name, seconds in turns(rivals, rounds).items()}


def alone(function):
    """A rival that runs on rank 0 while the others sleep: spinning could slow it down."""

    def rival():
        start = time.perf_counter()
        if WORLD.rank == 0:
            function()
        seconds, finished = time.perf_counter() - start, WORLD.Ibarrier()
        while not finished.Test():
            time.sleep(0.002)
        return WORLD.bcast(seconds)

    return rival


def against(best, ours):
    """Our time, and how many times longer each rival takes."""
    others = (f"{name} {t / best[ours]:.2f}x" for name, t in best.items() if name != ours)
    return "  ".join([f"{ours} {1e3 * best[ours]:7.1f} ms ", *others])
