"""The Caputo derivative: collocation with a cubic through the last values, and adaptive steps.

For an order of 1 this would be BDF3. The TS only holds the options, the clock and the monitors.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import ceil

import numpy as np
from numpy.polynomial.polynomial import polyfromroots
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
                raise ValueError(
                    f"with these options the steps are fixed: give {self._step_option}"
                )
            ts.setTimeStep(self._rtol * next((t for t in times if t), 1))
        # The last values of u, in no order, and their times.
        self._past, self._times = np.tile(system.initial, (DEGREE + 1, 1)), np.zeros(1)
        self._order = order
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
                u, error = self._attempt(end)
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
                self._accept(end, u)
                rejections = 0
            elif self._is_fixed or (rejections := rejections + 1) > MOST_REJECTIONS:
                raise self._failure(t, "no step was accepted")

    def _attempt(self, end: float) -> tuple[Array, float]:
        """u at `end`, and its error over the tolerance."""
        t, order, count = self._times.max(), self._order, len(self._times)
        places, slot = (self._times - t) / (end - t), self._next_slot
        extrapolation = _to_powers(places).sum(axis=0)
        nodes = (
            np.append(places, 1) if slot == count else np.where(np.arange(count) == slot, 1, places)
        )
        powers = np.arange(1, len(nodes))
        weights = gamma(powers + 1) / gamma(powers + 1 - order) @ _to_powers(nodes)[1:]
        weights /= (end - t) ** order
        shift, weights[slot] = weights[slot], 0
        predicted, derivative = [
            extrapolation,
            weights[:count] + shift * extrapolation,
        ] @ self._past[:count]
        derivative += self._history.after(end - t)
        correction = self._correction(end, predicted, derivative, shift)
        if correction is None:
            return predicted, np.inf
        error = ERROR_SHARE * np.max(self.system.sizes(correction) / self._allowed)
        return np.add(predicted, correction, out=predicted), float(error)

    @property
    def _next_slot(self) -> int:
        """In `_past`: a free one, or else the oldest."""
        return len(self._times) if len(self._times) <= DEGREE else int(self._times.argmin())

    def _correction(self, t: float, u: Array, derivative: Array, shift: float) -> Array | None:
        """d with derivative + shift·d + A (u + d) = source(u + d); None if Newton's method fails.

        An explicit source would limit the step's power `order`, and so the step itself far more.
        """
        system, residual, source = self.system, np.empty_like(u), np.empty_like(u)
        system.apply(u, residual)
        residual += derivative
        if system.source:
            system.evaluate_source(t, u, source)
        np.subtract(source if system.source else 0, residual, out=residual)
        if not np.isfinite(sizes := system.sizes(residual)).all():
            return None
        self._note_start(sizes, self._order)
        if not system.source:
            return self._solve_fields([shift] * len(sizes), residual, np.empty_like(u))
        slopes = np.minimum(self._slopes(t, u, source), shift / 2)
        diagonal, total = shift - slopes, np.zeros_like(u)
        for _ in range(NEWTON_STEPS):
            change = self._solve_fields(system.parts(diagonal), residual, np.empty_like(u))
            total += change
            system.evaluate_source(t, u + total, later := np.empty_like(u))
            residual, source = later - source - slopes * change, later
            left = system.sizes(residual / diagonal)
            if (left <= self._allowed / 100).all():
                return total
            if not (left < 1e100 * self._allowed).all():
                break
        return None

    def _slopes(self, t: float, u: Array, source: Array) -> Array:
        """The diagonal of the source's Jacobian, if it acts node by node."""
        system, slopes = self.system, np.empty(len(u))
        for field, nudge in enumerate(1e-7 * self._scales + UNSET):
            system.parts(moved := u.copy())[field] += nudge
            system.evaluate_source(t, moved, moved)
            system.parts(slopes)[field] = system.parts(moved - source)[field].real / nudge
        return slopes

    def _accept(self, end: float, u: Array) -> None:
        ts, t, slot = self._ts, self._times.max(), self._next_slot
        self._times = np.resize(self._times, max(len(self._times), slot + 1))
        self._times[slot], self._past[slot], step = end, u, end - t
        pieces = _to_powers((self._times - t) / step)[1:] @ self._past[: len(self._times)]
        self._history.add(step, pieces)
        self.u.array[:] = u
        ts.setTime(end)
        ts.setStepNumber(ts.getStepNumber() + 1)
        self._note_step(end, step)
        ts.monitor(ts.getStepNumber(), end, self.u)


def _to_powers(places: Array) -> Array:
    """From a polynomial's values at `places` to its coefficients. They may be of any sizes."""
    others = [np.delete(places, index) for index in range(len(places))]
    columns = [
        polyfromroots(roots) / np.prod(x - roots) for x, roots in zip(places, others, strict=True)
    ]
    return np.transpose(columns)
