"""The Caputo derivative: collocation with a cubic through the last values, and adaptive steps.

For an order of 1 this would be BDF3. The TS only holds the options, the clock and the monitors.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil

import numpy as np
from scipy.special import gamma

from ..arguments import Array
from .history import History
from .stepper import MOST_REJECTIONS, UNSET, Stepper
from .system import System

DEGREE = 3
MOST_GROWTH = 1.5  # of the step; BDF3 is unstable beyond about that
ERROR_SHARE = 0.3  # of the distance from the prediction
LINGERING = 30  # steps after which an error counts as fading
NEWTON_STEPS = 6


class CaputoStepper(Stepper):
    def __init__(
        self, system: System, times: Sequence[float], rtol: float, prefix: str | None, order: float
    ) -> None:
        super().__init__(system, times, rtol, prefix)
        ts, chosen = self._ts, self._chosen
        if chosen.hasName("ts_type") or ts.getTime():
            raise ValueError(
                "time_order < 1 has its own method, which needs all the past from t = 0: "
                f"leave out {self._dash}ts_type and {self._dash}ts_init_time"
            )
        self._is_fixed = chosen.getString("ts_adapt_type", "basic") == "none"
        self._longest = chosen.getReal("ts_adapt_dt_max", np.inf)
        if ts.getTimeStep() == UNSET:
            if self._is_fixed:
                raise ValueError(f"with these options the steps are fixed: give {self._dash}ts_dt")
            ts.setTimeStep(self._rtol * next((t for t in times if t), 1))
        self._order, self._past = order, [(0.0, system.initial)]  # the latest first
        self._history = History(order, times[-1] or 1, min(self._rtol, 1e-4) / 10, system.initial)
        ts.monitor(0, 0.0, self.u)

    def _advance(self, target: float) -> None:
        ts, rejections = self._ts, 0
        while (t := ts.getTime()) < target and ts.getStepNumber() < ts.getMaxSteps():
            wanted = min(ts.getTimeStep(), self._longest)
            self._check_step(t, wanted)
            count = ceil((target - t) / wanted * (1 - 1e-9))
            end = t + (target - t) / count if count > 1 else target
            try:
                u, pieces, error = self._attempt(end)
            except FloatingPointError as failure:
                raise self._not_finite(t, failure) from None
            # An error's effect fades with the kernel, so steps need not follow t^order to its end.
            error *= min(1, LINGERING * (end - t) / max(target - t, 1e-4 * target)) ** (
                1 - self._order
            )
            if not self._is_fixed:
                growth = 0.85 / (error + 1e-10) ** (1 / (DEGREE + 1))
                ts.setTimeStep((end - t) * float(np.clip(growth, 0.2, MOST_GROWTH)))
            if error <= 1 or (self._is_fixed and np.isfinite(error)):
                self._accept(end, u, pieces)
                rejections = 0
            elif self._is_fixed or (rejections := rejections + 1) > MOST_REJECTIONS:
                raise self._failure(t, "no step was accepted")

    def _attempt(self, end: float) -> tuple[Array, Array, float]:
        """u at `end`, its polynomial's pieces, and its error over the tolerance."""
        (t, last), order = self._past[0], self._order
        places = np.array([(time - t) / (end - t) for time, _ in self._past[1:]])
        changes = np.array([u - last for _, u in self._past[1:]]).reshape(len(places), len(last))
        predicted = last + _to_pieces(places).sum(axis=0) @ changes
        # From here on, the oldest value makes way for the new one.
        changes = np.vstack([predicted - last, changes[: DEGREE - 1]])
        to_pieces = _to_pieces(np.array([1, *places[: DEGREE - 1]]))
        powers = np.arange(1, len(changes) + 1)
        weights = gamma(powers + 1) / gamma(powers + 1 - order) / (end - t) ** order @ to_pieces
        derivative = self._history.after(end - t) + weights @ changes
        correction = self._correction(end, predicted, derivative, weights[0])
        if correction is None:
            return predicted, changes, np.inf
        changes[0] += correction
        error = ERROR_SHARE * np.max(self.system.sizes(correction) / self._allowed)
        return predicted + correction, to_pieces @ changes, float(error)

    def _correction(self, t: float, u: Array, derivative: Array, shift: float) -> Array | None:
        """d with derivative + shift·d + A (u + d) = source(u + d); None if Newton's method fails.

        An explicit source would limit the step's power `order`, and so the step itself far more.
        """
        system, total = self.system, np.zeros_like(u)
        residual, source, change = np.empty_like(u), np.zeros_like(u), np.empty_like(u)
        system.apply(u, residual)
        if system.source:
            system.evaluate_source(t, u, source)
        residual = source - residual - derivative
        if not self._floors.all():
            self._note_start(system.sizes(residual), self._order)
        if not np.isfinite(system.sizes(residual)).all():
            return None
        slopes = np.minimum(self._slopes(t, u, source), shift / 2) if system.source else None
        for _ in range(NEWTON_STEPS):
            for field, solver in enumerate(self._solvers):
                own = shift if slopes is None else shift - system.parts(slopes)[field]
                solver.solve(own, system.parts(residual)[field], system.parts(change)[field])
            total += change
            if slopes is None:
                return total
            system.evaluate_source(t, u + total, later := np.empty_like(u))
            residual, source = later - source - slopes * change, later
            left = system.sizes(residual / (shift - slopes))
            if (left <= self._allowed / 100).all():
                return total
            if not (left < 1e100 * self._allowed).all():
                break
        return None

    def _slopes(self, t: float, u: Array, source: Array) -> Array:
        """The diagonal of the source's Jacobian, if it acts node by node."""
        system, slopes = self.system, np.empty(len(u))
        for field, nudge in enumerate(1e-7 * np.maximum(self._sizes, self._floors) + UNSET):
            system.parts(moved := u.copy())[field] += nudge
            system.evaluate_source(t, moved, moved)
            system.parts(slopes)[field] = system.parts(moved - source)[field].real / nudge
        return slopes

    def _accept(self, end: float, u: Array, pieces: Array) -> None:
        ts, step = self._ts, end - self._past[0][0]
        self._history.add(step, pieces)
        self._past = [(end, u), *self._past[:DEGREE]]
        self.u.array[:] = u
        ts.setTime(end)
        ts.setStepNumber(ts.getStepNumber() + 1)
        self._note_step(end, step)
        ts.monitor(ts.getStepNumber(), end, self.u)


def _to_pieces(places: Array) -> Array:
    """From a polynomial's values at `places` to its coefficients, if it is zero at 0."""
    return np.linalg.inv(places[:, None] ** np.arange(1, len(places) + 1))
