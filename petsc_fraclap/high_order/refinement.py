"""From a corrected solution to one of high order, if that is sure to be better."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arguments import Array
from ..operators.correction import Singularity
from ..operators.term import Values
from ..runtime.collective import largest_magnitude
from .advice import corner_of, why_no_gain
from .between import SmoothSingularity
from .estimates import BoundaryError, error_from_rough_data, round_off
from .profile import smooth_profile
from .rounds import RoughSolver, Round, Rounds
from .scope import Equation

NEGLIGIBLE = 1e-8  # a relative error that the widest window would not improve on
# If u moves by d, to within 0.6 d of the truth, then it was at least 0.4 d from the truth before.
# So its error has grown at most 1.5-fold.
LARGEST_SHARE_OF_MOVE = 0.6
# The error over that at a smooth boundary. It is the largest on the shapes of scripts/accuracy.py.
AT_CORNERS = 2.5


@dataclass(frozen=True)
class Refined:
    """The outcome. Without a `last_round`, the corrected solution stays."""

    estimate: float
    singularity: Singularity
    last_round: Round | None = None
    shortfall: str | None = None  # why the corrected solution stays, unless it is exact


def refined(
    equation: Equation, f: Values, u: Array, residual: float, solve_roughly: RoughSolver
) -> Refined:
    """Return the outcome for the corrected solution u, with this relative residual. Collective."""
    comm = equation.lattice.comm
    size = largest_magnitude(comm, u)
    boundary_error = BoundaryError(equation)
    before = boundary_error(u)

    def in_all(estimate: float) -> float:
        """Add the errors that do not come from the boundary."""
        estimate += round_off(equation) * size
        return estimate + error_from_rough_data(equation, f, u, estimate, solve_roughly)

    def unchanged(shortfall: str | None, estimate: float = before) -> Refined:
        return Refined(in_all(estimate + residual * size), equation.singularity, None, shortfall)

    if before <= size * max(NEGLIGIBLE, residual, round_off(equation)):  # as for f = 1 on a Ball
        return unchanged(None)
    corner = corner_of(equation)
    if corner:
        return unchanged(corner, AT_CORNERS * before)

    profile = smooth_profile(equation.domain, equation.lattice)
    if boundary_error.is_too_thin:
        return unchanged(why_no_gain(equation, profile, None))
    best = Rounds(equation, f, profile, boundary_error, solve_roughly).best(u)
    move = largest_magnitude(comm, best.round.after - u)
    # A move beyond the corrected solution's likely error is in doubt. It does not count as a gain,
    # but it does count against the corrected solution.
    if not best.estimate <= LARGEST_SHARE_OF_MOVE * np.minimum(move, before):
        return unchanged(why_no_gain(equation, profile, best), max(before, move - best.estimate))
    singularity = SmoothSingularity(profile, equation.alpha / 2, equation.singularity.share)
    return Refined(in_all(best.estimate), singularity, best.round)
