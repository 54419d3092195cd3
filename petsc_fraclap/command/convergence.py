"""The option -convergence: how wrong the printed values are likely to be, from coarser grids."""

from __future__ import annotations

from collections.abc import Sequence
from math import log2
from typing import NamedTuple

from ..files import ArrayFile
from ..solving import DEFAULT_RTOL

DIVISORS = 2, 4  # of the cells
FEWEST_CELLS = 2 * DIVISORS[-1]  # which leave the coarsest grid a node
NOISE = 10 * DEFAULT_RTOL  # a relative change that the solver's tolerance can cause
SLOWEST_ORDER = 0.05  # that of the plain scheme beside the boundary, at alpha = 0.1


class Richardson(NamedTuple):
    """The observed order, if there is one, and the likely error of the finest grid's value."""

    order: float | None
    error: float

    def __str__(self) -> str:
        order = "no clear order" if self.order is None else f"order {self.order:.2f}"
        return f"{order}, likely error {self.error:.1e}"


def require_coarser_grids(cells: tuple[int, ...], files: dict[str, ArrayFile]) -> None:
    """Raise ValueError unless the problem can be posed on a quarter of the cells."""
    if files:
        raise ValueError(
            f"-convergence needs a problem that numbers and shapes give, but -{next(iter(files))} "
            "holds values for one grid only: run the command with a file for each grid"
        )
    if min(cells) < FEWEST_CELLS:
        raise ValueError(f"-convergence needs -cells of {FEWEST_CELLS} or more on every axis")


def coarser(cells: tuple[int, ...]) -> list[tuple[int, ...]]:
    """Return about a half and a quarter of the cells."""
    return [tuple(round(count / divisor) for count in cells) for divisor in DIVISORS]


def richardson(values: Sequence[float], highest_order: float, size: float) -> Richardson:
    """Return the trend of three values, the finest first, for a solution of this size.

    If the error is C h^p, each change is 2^p times the next, and the finest value errs by the last
    change over 2^p - 1 (Richardson). But where the boundary passes between the nodes, C is erratic,
    and a change can be small by chance. So the method's `highest_order` bounds the estimate.
    """
    fine, middle, coarse = values
    first = middle - coarse
    last = fine - middle
    if max(abs(first), abs(last)) <= NOISE * size:
        return Richardson(None, max(abs(first), abs(last)))
    if first * last <= 0:
        return Richardson(None, max(abs(last), abs(first) / 2**highest_order))
    order = log2(first / last)
    if order < SLOWEST_ORDER:
        return Richardson(None, abs(first + last) + abs(last))
    trusted_gain = 2 ** min(order, highest_order)
    is_plausible = order < highest_order + 1.5
    return Richardson(
        order if is_plausible else None, abs(first) / trusted_gain / (trusted_gain - 1)
    )
