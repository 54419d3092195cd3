"""Why the high order does not gain, and how many cells would do. All here is collective."""

from __future__ import annotations

from math import ceil

import numpy as np

from ..geometry.domains import Box
from ..geometry.lattice import Lattice
from ..operators.correction.profile import Profile
from .features import Boundary, Feature
from .rounds import Candidate
from .scope import Equation

# The cells with which a feature was resolved on the seeds 0 to 263 of smooth_sweep.py.
CELLS_PER_RADIUS = 16
CELLS_PER_WIDTH = 40
LEAST_REFINEMENT = 1.5  # by which the gain grows about threefold


def corner_of(equation: Equation) -> str | None:
    """Return the reason if the domain has a corner or an edge, and else None."""
    lattice = equation.lattice
    if lattice.dim == 1:
        return None
    domain = equation.domain
    bend, is_corner = Boundary(equation.singularity.profile, lattice).tightest_bend()
    if domain is None or isinstance(domain, Box) or domain.edges() is not None:
        is_corner = True
    if not is_corner:
        return None
    what = "a corner" if lattice.dim == 2 else "an edge or a corner"
    return f"the domain has {what} near {_place(bend, lattice)}. No number of cells would do"


def why_no_gain(equation: Equation, profile: Profile, best: Candidate | None) -> str:
    """Return the reason why the best of the rounds, if any were taken, is not sure to be better."""
    lattice = equation.lattice
    factor, reason = _worst_feature(Boundary(profile, lattice), lattice)
    if factor > 1 or best is None:
        return f"{reason}. About {_cells(lattice, max(factor, LEAST_REFINEMENT))} cells would do"
    if best.of_mismatch > best.estimate / 2:
        return (
            "the grid's box cuts the domain, or its level set is rough or turns negative again "
            "near the box's faces. A larger box may do"
        )
    if equation.has_reaction and best.of_remainder > best.of_image:
        reason = f"the reaction adds a term in distance^{1.5 * equation.alpha:.3g} to u"
        if equation.alpha <= 1:
            return f"{reason}. For alpha <= 1, no number of cells is sure to do"
    else:
        reason = "the data or the level set is not smooth on this grid near the boundary"
    return f"{reason}. Try {_cells(lattice, 2)} cells"


def _worst_feature(boundary: Boundary, lattice: Lattice) -> tuple[float, str]:
    """Return by what factor the grid is too coarse for the domain, and for which feature."""
    features = [
        (boundary.narrowest(1), CELLS_PER_WIDTH, "the domain is only {} cells wide"),
        (boundary.narrowest(-1), CELLS_PER_WIDTH, "a gap or a hole is only {} cells wide"),
    ]
    if lattice.dim > 1:
        bend, _ = boundary.tightest_bend()
        features.append((bend, CELLS_PER_RADIUS, "the boundary bends with a radius of {} cells"))
    return max(
        (
            needed / found.cells,
            f"{words.format(f'{found.cells:.2g}')} near {_place(found, lattice)}",
        )
        for found, needed, words in features
    )


def _place(feature: Feature, lattice: Lattice) -> str:
    """Return the coordinates, to about a cell."""
    digits = np.ceil(-np.log10(lattice.spacing)).astype(int)
    rounded = (round(x, n) + 0 for x, n in zip(feature.place, digits, strict=True))
    return "(" + ", ".join(f"{x:.10g}" for x in rounded) + ")"


def _cells(lattice: Lattice, factor: float) -> str:
    """Return the cells of a grid that is finer by this factor, as multiples of 8."""
    counts = [8 * ceil(factor * (nodes + 1) / 8) for nodes in lattice.shape]
    return " x ".join(map(str, counts[:1] if len(set(counts)) == 1 else counts))
