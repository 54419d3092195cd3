"""Small helpers for the tests of `evolve`."""

from contextlib import contextmanager
from unittest.mock import patch

import petsc_fraclap as fl
from petsc_fraclap.evolution.clock import SimulationClock


def last(*arguments, **keywords):
    return list(fl.evolve(*arguments, **keywords))[-1][1]


@contextmanager
def recorded_steps():
    """A list that receives the length of every accepted step."""
    steps, advance = [], SimulationClock.advance

    def recording(clock, step):
        steps.append(step)
        advance(clock, step)

    with patch.object(SimulationClock, "advance", recording):
        yield steps
