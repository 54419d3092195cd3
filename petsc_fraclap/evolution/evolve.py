"""From the user's arguments to a stream of snapshots."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import finite_number, finite_numbers, fraction
from ..geometry import Field
from ..runtime.collective import agree, together
from ..runtime.libraries import PETSc
from ..runtime.options import checked_prefix
from ..solving import Exterior
from .caputo import CaputoStepper
from .ordinary import OrdinaryStepper
from .stepper import Stepper
from .system import Source, State, System


def evolve(
    A: PETSc.Mat | Sequence[PETSc.Mat],
    initial: Field | Sequence[Field],
    times: ArrayLike,
    *,
    source: Source | None = None,
    exterior: Exterior | Sequence[Exterior] = None,
    time_order: float = 1.0,
    rtol: float = 1e-6,
    prefix: str | None = None,
) -> Iterator[tuple[float, State]]:
    """Yield (t, u) at each of `times`, for D_t^time_order u + A u = source, from t = 0.

    initial: u at t = 0, as a number, a callable, an array of `grid.shape` or a Vec.
    times: increasing, from 0 on. Each u is a new Vec.
    source: source(t, u, x, ...), on flat arrays at this rank's unknowns; or a constant field.
    exterior: u outside the domain at all times, as in `solve`.
    time_order: 1 is the ordinary derivative, and less than 1 is Caputo's.
    rtol: for each step's error, relative to the largest value of u.
    prefix: of the -ts_*, -ksp_* and -pc_* options, by default A's.

    With sequences for `A` and `initial`, u and the result of `source` are sequences too.
    Raises ConvergenceError on a blow-up or a failed step. Collective, as is each iteration.
    """
    system = System(A, initial, source)
    with together(system.comm):
        moments, rtol = _checked_times(times), fraction("rtol", rtol)
        if not 0 < (time_order := finite_number("time_order", time_order)) <= 1:
            raise ValueError(f"time_order must lie above 0 and at most 1, not {time_order:g}")
        prefix = checked_prefix(system.prefix if prefix is None else prefix)
    agree(system.comm, times=np.array(moments), time_order=time_order, rtol=rtol, prefix=prefix)
    system.add_exterior(exterior)
    if time_order == 1:
        return _snapshots(OrdinaryStepper(system, moments, rtol, prefix), moments)
    return _snapshots(CaputoStepper(system, moments, rtol, prefix, time_order), moments)


def _snapshots(stepper: Stepper, times: Sequence[float]) -> Iterator[tuple[float, State]]:
    try:
        for t in times:
            if not stepper.reaches(t):
                break
            yield t, stepper.system.as_vecs(stepper.u.array_r)
    except GeneratorExit:
        raise  # perhaps from the garbage collector, and so not on all ranks at once
    except BaseException:
        stepper.destroy()
        raise
    stepper.destroy()


def _checked_times(times: ArrayLike) -> tuple[float, ...]:
    moments = finite_numbers("times", times)
    for earlier, later in pairwise(moments):
        if later <= earlier:
            raise ValueError(f"times must increase, but {later:g} follows {earlier:g}: sort them")
    return moments
