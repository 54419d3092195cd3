"""The rounds, which subtract the singularity from a solution ever more exactly.

Each takes the residual of u with its singular part's exact image, and corrects u by a rough solve:

    u ← u + A⁻¹ (f - image of u).

That cuts what the earlier rounds have left about thirtyfold. Each round also takes a wider window
than the one before, which is more accurate for as long as the grid resolves the domain. So a
round's step measures the error of the u before it, and the u with the least estimate is the result.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from math import log2
from typing import NamedTuple

from ..arguments import Array
from ..operators.correction.profile import Profile
from ..operators.term import Values
from ..runtime.collective import largest_magnitude
from ..runtime.scalars import by_parts
from .estimates import BoundaryError
from .scope import Equation
from .subtraction import Subtraction
from .surrogate import WINDOWS, Window

RoughSolver = Callable[[Array], Array]  # returns A⁻¹ b, to about two digits

# The error over the next step. Two windows share some of their error, so the step alone is too low.
# These constants were chosen on the seeds 0 to 263 of scripts/support/smooth_sweep.py.
ERROR_PER_STEP = 2.5
WIDTH_PER_OCTAVE = 2.9  # the widest useful window, for each doubling of the cells
FASTEST_FALL = 60  # of the steps. A smaller step is so by chance, or by too rough a solve.
NARROW = 2  # the windows that only a barely resolved domain needs


class Round(NamedTuple):
    """The u before a round, its residual, and the u after it."""

    before: Array
    residual: Array
    after: Array


@dataclass(frozen=True)
class Candidate:
    """A round, and the likely errors of the u after it."""

    round: Round
    window: Window
    of_image: float  # from the window, and from the rounds' not having converged
    of_remainder: float  # from what the fit leaves to the corrected scheme
    of_mismatch: float  # from a ψ that has the wrong sign somewhere

    @property
    def estimate(self) -> float:
        """The sum of those errors."""
        return self.of_image + self.of_remainder + self.of_mismatch


class Rounds:
    """The rounds for one right-hand side. Its methods are collective."""

    def __init__(
        self,
        equation: Equation,
        f: Values,
        profile: Profile,
        boundary_error: BoundaryError,
        solve_roughly: RoughSolver,
    ) -> None:
        self._equation = equation
        self._f = f
        self._boundary_error = boundary_error
        self._solve_roughly = solve_roughly
        widest = WIDTH_PER_OCTAVE * log2(max(equation.lattice.shape))
        self._windows = WINDOWS[:2] + [window for window in WINDOWS[2:] if window.width <= widest]
        self._subtraction = Subtraction(equation, profile, self._windows[-1])

    def best(self, u: Array) -> Candidate:
        """Return the best result from the corrected solution u."""
        wide = self._windows[NARROW:]
        if len(wide) < 3:
            return self._climb(u, self._windows)
        best = self._climb(u, wide)
        if best.window != wide[0]:
            return best
        # A wider window did not gain, so a narrower one may.
        narrower = self._climb(u, self._windows[: NARROW + 1])
        return min(best, narrower, key=lambda candidate: candidate.estimate)

    def _climb(self, u: Array, windows: list[Window]) -> Candidate:
        """Take a round with each window, until the estimates grow."""
        comm = self._equation.lattice.comm
        judged, _ = self._round(u, windows[0])
        last_step = largest_magnitude(comm, judged.after - u)
        best = None
        for window, wider in pairwise(windows):
            following, remainder = self._round(judged.after, wider)
            step = largest_magnitude(comm, following.after - judged.after)
            candidate = Candidate(
                judged,
                window,
                of_image=ERROR_PER_STEP * max(step, last_step / FASTEST_FALL),
                of_remainder=self._boundary_error(remainder),
                # The boundary is then misplaced by so many cells.
                of_mismatch=self._subtraction.mismatch(window) * self._boundary_error.size(u),
            )
            if best is None or candidate.estimate < best.estimate:
                best = candidate
            elif not candidate.estimate < 2 * best.estimate:  # a small rise may be by chance
                break
            judged = following
            last_step = step
        assert best is not None
        return best

    def _round(self, u: Array, window: Window) -> tuple[Round, Array]:
        """Return the round that starts from u, and the remainder of u."""
        equation = self._equation
        image, remainder = by_parts(partial(self._subtraction.image, window=window), u)
        residual = self._f - equation.coefficient * image
        residual = residual - (equation.correction * remainder + equation.reaction * u)
        return Round(u, residual, u + self._solve_roughly(residual)), remainder
