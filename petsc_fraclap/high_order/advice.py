"""Why the high order does not gain, and how many cells would do. All here is collective."""

from __future__ import annotations

from math import ceil
from typing import NamedTuple

import numpy as np

from ..geometry.domains import Box
from ..geometry.lattice import Lattice
from .features import Feature, Outline
from .rounds import Candidate
from .scope import Equation

# The cells with which a feature was resolved on the seeds 0 to 263 of smooth_sweep.py.
CELLS_PER_RADIUS = 16
CELLS_PER_WIDTH = 40
LEAST_REFINEMENT = 1.5  # by which the gain grows about threefold
MOST_STRETCH = 2  # of the cells in that script


class Verdict(NamedTuple):
    """Why the high order does not gain, and whether that is for the domain's shape."""

    reason: str
    is_for_shape: bool


def corner_of(equation: Equation, boundary: Outline) -> str | None:
    """Return the reason if the domain has a corner or an edge, and else None."""
    lattice = equation.lattice
    if lattice.dim == 1:
        return None
    domain = equation.domain
    bend, is_corner = boundary.tightest_bend()
    if domain is None or isinstance(domain, Box) or domain.edges() is not None:
        is_corner = True
    if not is_corner:
        return None
    what = "a corner" if lattice.dim == 2 else "an edge or a corner"
    return f"the domain has {what} near {_place(bend, lattice)}. No number of cells would do"


def why_no_gain(equation: Equation, best: Candidate | None) -> Verdict:
    """Return why the best of the rounds, if any were taken, is not sure to be better."""
    lattice = equation.lattice
    # The advice is for square cells, on which a shape needs the fewest.
    coarsest = max(lattice.spacing)
    factor, reason = _worst_feature(
        Outline(equation.singularity.profile, lattice, coarsest), lattice
    )
    if factor > 1 or best is None:
        cells = _cells(lattice, max(factor, LEAST_REFINEMENT))
        return Verdict(f"{reason}. About {cells} cells would do", True)
    if coarsest > MOST_STRETCH * min(lattice.spacing):
        return Verdict(f"the cells are far from square. Try {_cells(lattice, 1.5)} cells", True)
    if best.of_mismatch > best.estimate / 2:
        reason = (
            "the level set is rough, levels off or turns negative again just outside the domain, "
            "or the grid's box cuts the domain. Give one that keeps its slope for 30 cells outside"
        )
    elif equation.has_reaction and best.of_remainder > best.of_image:
        reason = f"the reaction adds a term in distance^{1.5 * equation.alpha:.3g} to u. "
        is_hopeless = equation.alpha <= 1
        reason += (
            "For alpha <= 1, no number of cells is sure to do" if is_hopeless else _more(lattice)
        )
    else:
        reason = (
            "that is about as accurate on this grid, as when f is constant, or when the data or "
            f"the level set varies fast near the boundary. {_more(lattice)}"
        )
    return Verdict(reason, False)


def _worst_feature(boundary: Outline, lattice: Lattice) -> tuple[float, str]:
    """Return by what factor the grid is too coarse for the domain, and for which feature."""
    part, gap = (boundary.narrowest(direction, CELLS_PER_WIDTH) for direction in (1, -1))
    features = [
        (part, CELLS_PER_WIDTH, "the domain is only {:.2g} cells wide"),
        (gap, CELLS_PER_WIDTH, "a gap or a hole is only {:.2g} cells wide"),
    ]
    if lattice.dim > 1:
        bend, _ = boundary.tightest_bend()
        features.append(
            (bend, CELLS_PER_RADIUS, "the boundary bends with a radius of {:.2g} cells")
        )
    return max(
        (needed / found.cells, f"{words.format(found.cells)} near {_place(found, lattice)}")
        for found, needed, words in features
    )


def _place(feature: Feature, lattice: Lattice) -> str:
    """Return the coordinates, to about a cell."""
    digits = np.ceil(-np.log10(lattice.spacing)).astype(int)
    rounded = (round(x, n) + 0 for x, n in zip(feature.place, digits, strict=True))
    return "(" + ", ".join(f"{x:.10g}" for x in rounded) + ")"


def _more(lattice: Lattice) -> str:
    return f"Try {_cells(lattice, 2)} cells"


def _cells(lattice: Lattice, factor: float) -> str:
    """Return square cells, this factor finer than the coarsest axis has them, as multiples of 8."""
    sides = np.subtract(lattice.upper, lattice.lower) / max(lattice.spacing)
    counts = [8 * ceil(round(factor * side) / 8) for side in sides]
    return " x ".join(map(str, counts[:1] if len(set(counts)) == 1 else counts))
