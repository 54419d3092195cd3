"""What both kinds of time derivative share: a TS with its options, tolerances and verdicts."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

import numpy as np

from ..arguments import Array
from ..geometry.grid import petsc_comm_of
from ..operators.term import Values
from ..runtime.garbage import collect_garbage
from ..runtime.interrupts import uninterrupted
from ..runtime.libraries import PETSc
from ..runtime.options import default_options
from ..runtime.progress import ProgressLine
from ..solving import ConvergenceError
from .step_solver import StepSolver
from .system import System

UNSET = 1.234e-290  # for what an option may set
SHORTEST = 1e-14  # step, relative to t
SAME_TIME = 1e-11  # relative: as 0.3 and 0.1 + 0.2 are
FADED = 1e-6  # a field that has fallen to this share of its peak is followed no closer
MOST_REJECTIONS = 60
DEFAULTS = {
    "ts_adapt_wnormtype": "infinity",
    "ts_adapt_dt_min": "1e-300",
    "ts_adapt_dt_max": "1e300",
}


class Stepper(ABC):
    """Its methods are collective. `u` is the state."""

    def __init__(
        self, system: System, times: Sequence[float], rtol: float, prefix: str | None
    ) -> None:
        comm = petsc_comm_of(system.grid)
        collect_garbage(comm)
        self.system, self._end, self._dash = system, times[-1], f"-{prefix or ''}"
        self._chosen, self._progress = PETSc.Options(prefix), ProgressLine(system.comm)
        self.u = PETSc.Vec().createMPI((len(system.initial), None), comm=comm)
        self.u.array[:] = system.initial
        self._ts = ts = PETSc.TS().create(comm)
        ts.setOptionsPrefix(prefix)
        ts.setType(PETSc.TS.Type.ARKIMEX)
        ts.setSolution(self.u)
        ts.setTimeStep(UNSET)
        ts.setMaxTime(np.finfo(float).max)
        ts.setTolerances(rtol=rtol, atol=UNSET)
        ts.setMaxStepRejections(MOST_REJECTIONS)
        ts.setMaxSNESFailures(2**30)
        ts.setErrorIfStepFails(False)
        # The -ksp_* and -pc_* options are for the fields' own solvers.
        ts.getSNES().getKSP().setOptionsPrefix("fraclap_all_fields_")
        with default_options(prefix, DEFAULTS | {"ts_arkimex_type": _order_for(rtol)}):
            ts.setFromOptions()
        self._rtol, self._atol = ts.getTolerances()
        self._last_time = ts.getMaxTime()
        if times[0] < ts.getTime():
            raise ValueError(
                f"times must not begin before t = {ts.getTime():g}, but begin at {times[0]:g}"
            )
        self._solvers = [
            StepSolver(operator, system.grid, min(self._rtol, 1e-4), prefix)
            for operator in system.operators
        ]
        self._sizes = system.sizes(system.initial)
        self._floors = FADED * self._sizes

    def reaches(self, t: float) -> bool:
        """Step to t. False if -ts_max_time or -ts_max_steps end the run before."""
        if t > self._last_time:
            return False
        if t - self._ts.getTime() <= SAME_TIME * abs(t):
            return True
        with self._progress:
            self._advance(t)
        return self._ts.getTime() == t

    def destroy(self) -> None:
        with uninterrupted():
            for part in self._ts, self.u, *self._solvers:
                part.destroy()

    @abstractmethod
    def _advance(self, target: float) -> None: ...

    @property
    def _scales(self) -> Array:
        """What each field's errors are relative to."""
        return np.maximum(self._sizes, self._floors)

    @property
    def _allowed(self) -> Array:
        """Each field's absolute tolerance."""
        if self._atol != UNSET:
            return np.full(len(self._sizes), self._atol)
        return self._rtol * self._scales + UNSET

    @property
    def _step_option(self) -> str:
        return self._dash + ("ts_dt" if PETSc.Sys.getVersion() < (3, 25) else "ts_time_step")

    def _solve_fields(self, shifts: Iterable[Values], b: Array, x: Array) -> Array:
        fields = self.system.parts(b), self.system.parts(x)
        for solver, shift, load, change in zip(self._solvers, shifts, *fields, strict=True):
            solver.solve(shift, load, change)
        return x

    def _note_start(self, rates: Array, order: float = 1.0) -> None:
        """A field that is zero so far gets a size from what first drives it."""
        span = (self._end - self._ts.getTime()) ** order
        for field in np.flatnonzero(self._floors == 0):
            operator = self.system.operators[field]
            slowest = sum(abs(term.factor) * term.stencil.lowest for term in operator.terms[:1])
            self._floors[field] = 1e-3 * rates[field] / (1 / span + slowest)

    def _note_step(self, t: float, step: float) -> None:
        self._sizes = self.system.sizes(self.u.array_r)
        if not self._sizes.max() < 1e300:
            raise self._failure(t, "u has overflowed")
        self._floors = np.maximum(self._floors, FADED * self._sizes)
        self._progress.show(
            f"t = {t:.6g} of {self._end:g}, step {self._ts.getStepNumber()} of size {step:.1e}"
        )

    def _check_step(self, t: float, step: float) -> None:
        if not step > max(SHORTEST * abs(t), UNSET):
            raise self._failure(t, f"the steps have shrunk to {step:.1e}")

    def _failure(self, t: float, what: str) -> ConvergenceError:
        return ConvergenceError(
            f"evolve failed at t = {t:.9g}, where |u| is up to {self._sizes.max():.3g}: {what}. "
            "If the solution blows up, end `times` before that. Otherwise watch it with "
            f"{self._dash}ts_monitor, and try another rtol or a smaller {self._step_option}"
        )

    def _not_finite(self, t: float, error: FloatingPointError) -> Exception:
        """For a source that is not finite."""
        if self._sizes.max() > 1e6 * self.system.sizes(self.system.initial).max() + 1e6:
            return self._failure(t, str(error))
        return ValueError(f"{error}: it must be finite, also a little beyond the solution's range")


def _order_for(rtol: float) -> str:
    """That of the ARKIMEX method that finishes first."""
    return "3" if rtol > 3e-4 else "4"
