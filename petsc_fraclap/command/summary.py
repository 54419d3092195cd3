"""What the command prints: how it has understood the problem, and the result."""

from __future__ import annotations

from collections.abc import Sequence
from textwrap import fill
from types import SimpleNamespace

import numpy as np

from ..arguments import Array
from ..description import Geometry, as_typed, drift_order
from ..geometry import Grid
from ..geometry.grid import lattice_of
from ..solving import Solution
from .convergence import Richardson
from .job import say

LABEL_WIDTH = 12


def say_geometry(geometry: Geometry, grid: Grid) -> None:
    """Print the box and the domain, so that the user can check what was inferred."""
    sides = [f"({a:g}, {b:g})" for a, b in zip(geometry.lower, geometry.upper, strict=True)]
    counts = [str(count) for count in geometry.cells]
    fraction_inside = grid.size / np.prod(grid.shape)
    say(f"box         {' x '.join(sides)} in {' x '.join(counts)} cells")
    if any(boundary.is_closed for boundary in geometry.boundaries):
        say(f"boundary    {' x '.join(boundary.value for boundary in geometry.boundaries)}")
    say(f"domain      {geometry.description}: {fraction_inside:.0%} of the nodes")


def say_equation(options: SimpleNamespace, grid: Grid) -> None:
    """Print the operator, its scheme and the data."""
    operator = f"alpha {as_typed(options.alpha)}, coefficient {as_typed(options.coefficient)}"
    if options.tempering:
        operator += f", tempering {options.tempering:g}"
    if options.mass:
        operator += f", mass {options.mass:g}"
    if options.horizon:
        operator += f", horizon {options.horizon:g}"
    if options.axes:
        operator += f", along axes {as_typed(options.axes)}"
    data = f"f = {as_typed(options.rhs)}, reaction {as_typed(options.reaction)}"
    if options.regional:
        operator += ", regional"
    elif not lattice_of(grid).keeps_constants:
        data += f", u = {options.exterior:g} outside"
    say(f"operator    {operator}")
    say(
        f"scheme      {options.scheme}, boundary correction {'on' if options.correction else 'off'}"
    )
    if options.velocity:
        components = (as_typed(b if isinstance(b, str) else (b,)) for b in options.velocity)
        say(f"drift       velocity {','.join(components)}, upwind of order {drift_order(options)}")
    say(f"data        {data}")


def say_order(solution: Solution, reason_against: str | None) -> None:
    """Print whether the solution is of high order, and its estimated error if it has one."""
    verdict = "on" if reason_against is None else f"off: {reason_against}"
    say(fill(f"high order  {verdict}", 80, subsequent_indent=" " * LABEL_WIDTH))
    if solution.error_estimate is not None:
        say(f"estimate    {solution.error_estimate:.1e} for the largest error")


def say_coarser(cells: tuple[int, ...], has_lost_order: bool) -> None:
    """Print the cells of a grid that -convergence has solved on."""
    remark = ", too few for the high order" if has_lost_order else ""
    say(f"compared    with {' x '.join(map(str, cells))} cells{remark}")


def say_values(solution: Solution, points: Array, trends: Sequence[Richardson] | None) -> None:
    """Print the range of the solution, and its value at each point."""
    _, smallest = solution.u.min()
    _, largest = solution.u.max()
    say(f"range of u  {smallest.real:.6g} to {largest.real:.6g}")
    digits = _digits(max(abs(smallest), abs(largest)), solution.error_estimate)
    for index, (point, value) in enumerate(zip(points, solution.at(points), strict=True)):
        label = f"u({as_typed(point)})"
        trend = f"   {trends[index]}" if trends else ""
        say(f"{label:{LABEL_WIDTH - 1}} {value:.{digits}g}{trend}")


def _digits(size: float, error: float | None) -> int:
    """Return six, or as many as an estimate says are right."""
    if not size or not error:
        return 6
    return max(6, int(np.log10(size / error)) + 1)
