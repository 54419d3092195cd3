"""The ordinary derivative, by PETSc's TS: implicit in A, and explicit in the source."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Sequence
from ctypes import byref
from typing import Any

import numpy as np

from ..runtime.capi import Handle, call, has_type
from ..runtime.garbage import PythonContext
from ..runtime.libraries import PETSc
from ..solving import reason_of
from .stepper import UNSET, Stepper
from .system import System

EXPLICIT = "euler", "rk", "ssp"
ADAPTABLE = "beuler", "cn", "theta", "alpha"  # these adapt only when told to


class OrdinaryStepper(Stepper):
    def __init__(
        self, system: System, times: Sequence[float], rtol: float, prefix: str | None
    ) -> None:
        super().__init__(system, times, rtol, prefix)
        ts, self._shift, self._target = self._ts, 0.0, 0.0
        self._is_identity = False  # whether the Jacobian is, and not shift + A
        self._error: BaseException | None = None
        self._recent = [0.0, 0.0]  # steps
        ts.setExactFinalTime(PETSc.TS.ExactFinalTime.MATCHSTEP)
        ts.setPostStep(self._guarded(OrdinaryStepper._after_step))
        if ts.getType() in EXPLICIT:
            ts.setRHSFunction(self._guarded(OrdinaryStepper._whole_rate), self.u.duplicate())
        else:
            self._set_implicit()
        self._fixed_step = self._settle_adaptivity()
        self._tolerances = self.u.duplicate() if len(system.operators) > 1 else None

    def _set_implicit(self) -> None:
        ts, sizes = self._ts, self.u.getSizes()
        ts.setIFunction(self._guarded(OrdinaryStepper._residual), self.u.duplicate())
        if self.system.source:
            ts.setRHSFunction(self._guarded(OrdinaryStepper._source), self.u.duplicate())
        jacobian, inverse = PythonContext(), PythonContext()
        vars(jacobian)["mult"] = self._guarded(OrdinaryStepper._multiply)
        vars(jacobian)["scale"] = self._guarded(OrdinaryStepper._become_identity)
        vars(inverse)["apply"] = self._guarded(OrdinaryStepper._solve)
        shell = PETSc.Mat().createPython((sizes, sizes), jacobian, comm=ts.getComm()).setUp()
        ts.setIJacobian(self._guarded(OrdinaryStepper._take_shift), shell)
        snes, ksp = ts.getSNES(), ts.getSNES().getKSP()
        ksp.setType(PETSc.KSP.Type.PREONLY)
        ksp.getPC().setType(PETSc.PC.Type.PYTHON)
        ksp.getPC().setPythonContext(inverse)
        is_split = ts.getType() in ("arkimex", "eimex", "rosw")
        is_split &= not self._chosen.getBool("ts_arkimex_fully_implicit", False)
        if (is_split or not self.system.source) and not self._chosen.hasName("snes_type"):
            snes.setType(PETSc.SNES.Type.KSPONLY)
        elif not self._chosen.hasName("snes_stol"):  # the Jacobian leaves the source out
            snes.setTolerances(stol=self._rtol / 100)

    def _settle_adaptivity(self) -> float | None:
        """Settles whether the steps adapt, and returns their size if they do not."""
        ts, adapt = self._ts, Handle()
        call("TSGetAdapt", Handle(ts.handle), byref(adapt))
        if ts.getTimeStep() != UNSET:
            return ts.getTimeStep() if has_type(adapt, "none") else None
        if ts.getType() in ADAPTABLE and not self._chosen.hasName("ts_adapt_type"):
            call("TSAdaptSetType", adapt, b"basic")
        if has_type(adapt, "none"):
            raise ValueError(f"with these options TS takes fixed steps: give {self._step_option}")
        return None

    def _advance(self, target: float) -> None:
        ts, self._target = self._ts, target
        if ts.getStepNumber() == 0:
            self._start(target)
        ts.setMaxTime(target)
        ts.solve(self.u)
        if self._error is not None:
            error, self._error = self._error, None
            raise (
                self._not_finite(ts.getTime(), error)
                if isinstance(error, FloatingPointError)
                else error
            )
        if ts.getConvergedReason() < 0:
            raise self._failure(ts.getTime(), f"TS reports {reason_of(ts)}")
        # TS has shortened the last steps to end at the target.
        ts.setTimeStep(self._fixed_step or max(ts.getTimeStep(), *self._recent))

    def _start(self, target: float) -> None:
        ts, rate = self._ts, self.u.duplicate()
        self._guarded(OrdinaryStepper._whole_rate)(ts, ts.getTime(), self.u, rate)
        rates = self.system.sizes(rate.array_r)
        rate.destroy()
        self._note_start(rates)
        self._set_tolerances()
        if ts.getTimeStep() == UNSET:
            fastest = np.max(rates / (self._scales + UNSET))
            ts.setTimeStep(0.01 / (fastest + 10 / (target - ts.getTime())))

    def _set_tolerances(self) -> None:
        if self._tolerances is None:
            self._ts.setTolerances(atol=float(self._allowed[0]))
        else:
            self.system.parts(self._tolerances.array)[:] = self._allowed[:, None]
            self._ts.setTolerances(atol=self._tolerances)

    def _guarded(self, method: Callable[..., None]) -> Callable[..., None]:
        """A callback that ends the solve if it fails: TS is not safe after an exception.

        It holds this stepper weakly, since Python cannot collect a cycle that runs through PETSc.
        """
        reference = weakref.ref(self)

        def callback(*arguments: Any) -> None:
            stepper = reference()
            assert stepper is not None
            try:
                if stepper._error is None:
                    method(stepper, *arguments)
            except BaseException as error:
                is_wrapped = isinstance(error, PETSc.Error) and error.__cause__  # as Ctrl-C may be
                stepper._error = error.__cause__ if is_wrapped else error
            if stepper._error is not None:
                if isinstance(arguments[-1], PETSc.Vec):
                    arguments[-1].zeroEntries()
                stepper._ts.setConvergedReason(PETSc.TS.ConvergedReason.CONVERGED_USER)

        return callback

    def _residual(
        self, ts: PETSc.TS, t: float, u: PETSc.Vec, rate: PETSc.Vec, result: PETSc.Vec
    ) -> None:
        self.system.apply(u.array_r, result.array)
        result.axpy(1, rate)

    def _source(self, ts: PETSc.TS, t: float, u: PETSc.Vec, result: PETSc.Vec) -> None:
        self.system.evaluate_source(t, u.array_r, result.array)
        if not self._floors.all():
            self._note_start(self.system.sizes(result.array_r))
            self._set_tolerances()

    def _whole_rate(self, ts: PETSc.TS, t: float, u: PETSc.Vec, result: PETSc.Vec) -> None:
        self.system.apply(u.array_r, image := np.empty_like(u.array_r))
        result.zeroEntries()
        if self.system.source:
            self._source(ts, t, u, result)
        result.array[:] -= image

    def _take_shift(
        self, ts: PETSc.TS, t: float, u: PETSc.Vec, rate: PETSc.Vec, shift: float, *mats: PETSc.Mat
    ) -> None:
        self._shift, self._is_identity = shift, False

    def _become_identity(self, mat: PETSc.Mat, factor: float) -> None:
        """For the first rate, newer PETSc asks for a huge shift and then divides by it."""
        self._is_identity = True

    def _multiply(self, mat: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        if self._is_identity:
            x.copy(y)
        else:
            self.system.apply(x.array_r, y.array, forced=False)
            y.axpy(self._shift, x)

    def _solve(self, pc: PETSc.PC, b: PETSc.Vec, x: PETSc.Vec) -> None:
        if self._is_identity:
            b.copy(x)
        elif len(self._solvers) == 1:
            self._solvers[0].solve_vecs(self._shift, b, x)
        else:
            self._solve_fields([self._shift] * len(self._solvers), b.array_r, x.array)

    def _after_step(self, ts: PETSc.TS) -> None:
        t, step = ts.getTime(), ts.getTime() - ts.getPrevTime()
        self._recent = [self._recent[1], step]
        self._note_step(t, step)
        self._set_tolerances()
        if abs(t - self._target) <= 4 * np.spacing(abs(self._target)):
            ts.setTime(self._target)
        else:
            self._check_step(t, ts.getTimeStep())
