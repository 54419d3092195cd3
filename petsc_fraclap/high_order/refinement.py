"""From a corrected solution to one of high order, if that is sure to be better."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arguments import Array
from ..operators.correction import Singularity
from ..operators.correction.extrapolation import RINGING
from ..operators.term import Values
from ..runtime.collective import largest_magnitude
from .advice import corner_of, why_no_gain
from .between import SmoothSingularity
from .estimates import BoundaryError, error_from_rough_data, round_off, size_at_thin_places
from .features import Outline
from .profile import smooth_profile
from .rounds import RoughSolver, Round, Rounds
from .scope import Equation
from .surrogate import WINDOWS

NEGLIGIBLE = 1e-8  # a relative error that the widest window would not improve on
# If u moves by d, to within 0.6 d of the truth, then it was at least 0.4 d from the truth before.
# So its error has grown at most 1.5-fold. This allows for an estimate of half the error.
LARGEST_SHARE_OF_MOVE = 0.3
# The error over that at a smooth boundary. It is the largest on the shapes of scripts/accuracy.py.
AT_CORNERS = 2.5
AT_THIN_PLACES = 0.1  # of u. With the next factor, it covers the largest error in smooth_sweep.py.
SPREADING = 50  # chosen on Jacobi polynomials up to degree 9, with errors near the size of u
ON_FEW_CELLS = 2.5  # as AT_CORNERS, where no round can check the estimate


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
    before = boundary_error(u) + AT_THIN_PLACES * size_at_thin_places(equation.lattice, u)

    def in_all(estimate: float) -> float:
        """Add the errors that do not come from the boundary."""
        estimate += round_off(equation) * size
        return estimate + error_from_rough_data(equation, f, u, estimate, solve_roughly)

    def unchanged(shortfall: str | None, estimate: float) -> Refined:
        # Where the grid hardly resolves u, the error spreads inwards, until no digit holds.
        estimate = max(estimate, min(estimate * (1 + SPREADING * estimate / (size or 1)), size))
        return Refined(in_all(estimate + residual * size), equation.singularity, None, shortfall)

    if before <= size * max(NEGLIGIBLE, residual, round_off(equation)):  # as for f = 1 on a Ball
        return unchanged(None, before)
    before += RINGING * boundary_error.size(u)  # since the correction's g may be estimated

    boundary = Outline(equation.singularity.profile, equation.lattice)
    corner = corner_of(equation, boundary)
    if corner:
        return unchanged(corner, AT_CORNERS * before)
    # All windows would bridge a gap or a part that is narrower than they are, and so agree.
    if min(boundary.narrowest(side, WINDOWS[0].width).cells for side in (1, -1)) < np.inf:
        return unchanged(why_no_gain(equation, None).reason, ON_FEW_CELLS * before)

    profile = smooth_profile(equation.domain, equation.lattice)
    best = Rounds(equation, f, profile, boundary_error, solve_roughly).best(u)
    move = largest_magnitude(comm, best.round.after - u)
    # A move beyond the corrected solution's likely error is in doubt. It does not count as a gain,
    # but it counts against the corrected solution, unless the domain's shape explains it.
    if not best.estimate <= LARGEST_SHARE_OF_MOVE * np.minimum(move, before):
        reason, is_for_shape = why_no_gain(equation, best)
        least = move - best.estimate if is_for_shape else move
        return unchanged(reason, max(min(before, move + best.estimate), least))
    singularity = SmoothSingularity(profile, equation.alpha / 2, equation.singularity.share)
    return Refined(in_all(best.estimate), singularity, best.round)
