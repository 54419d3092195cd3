"""Samples of exterior data. Only its values strictly outside the closed domain matter.

The user's function may hold anything inside, and may jump at the boundary. So a point on the
boundary takes the limit from outside.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..arguments import Array
from ..geometry import domains
from ..geometry.callbacks import Function, call, tabulate
from ..geometry.domains import INSIDE, OUTSIDE, Domain, Points, probes
from ..geometry.lattice import Lattice
from ..runtime.collective import together
from ..toeplitz import IndexBox


def outside_values(
    function: Function,
    domain: Domain | None,
    lattice: Lattice,
    along: Sequence[int],
    box: IndexBox,
    is_outside: Array,
) -> Array:
    """Return the data at the nodes of `box` that are no unknowns, and zero at the others.

    `is_outside` marks the former, including those on the boundary. Those take their limit `along`
    these axes. Collective.
    """
    axes = lattice.axes(box)
    is_on_boundary = _boundary_nodes(domain, lattice, box, is_outside)
    boundary_indices = np.nonzero(is_on_boundary)
    with together(lattice.comm):
        values = tabulate("exterior", function, axes, is_outside & ~is_on_boundary)
        points = [x[indices] for x, indices in zip(axes, boundary_indices, strict=True)]
        values[boundary_indices] = _limits(function, domain, lattice, points, along)
    return values


def values_at(
    function: Function, domain: Domain | None, lattice: Lattice, points: Points
) -> tuple[Array, Array]:
    """Return the side of each point, and the data there, which is zero at the points inside."""
    sides = _sides(domain, lattice, points)
    is_outside = sides == OUTSIDE
    is_on_boundary = (sides != OUTSIDE) & (sides != INSIDE)
    values = np.zeros(len(points[0]))
    values[is_outside] = call("exterior", function, _selected(points, is_outside))
    on_boundary = _selected(points, is_on_boundary)
    values[is_on_boundary] = _limits(function, domain, lattice, on_boundary, range(lattice.dim))
    return sides, values


def _boundary_nodes(
    domain: Domain | None, lattice: Lattice, box: IndexBox, is_outside: Array
) -> Array:
    """Return a mask of the nodes of `box` that are no unknowns, but lie in the closed domain."""
    # The faces of the lattice's own box have the indices -1 and n.
    is_within_faces = []
    for span, nodes in zip(box, lattice.shape, strict=True):
        indices = np.arange(span.start, span.stop)
        is_within_faces.append((indices >= -1) & (indices <= nodes))
    closed_box = np.ix_(*is_within_faces)
    is_on_boundary = np.zeros_like(is_outside)
    is_on_boundary[closed_box] = is_outside[closed_box]
    if domain is not None:
        axes = lattice.axes(box)
        closed_axes = [x[chosen] for x, chosen in zip(axes, is_within_faces, strict=True)]
        is_on_boundary[closed_box] &= domain.node_sides(lattice, closed_axes) != OUTSIDE
    return is_on_boundary


def _sides(domain: Domain | None, lattice: Lattice, points: Points) -> Array:
    """Return each point's side of the intersection of the domain with the lattice's box."""
    # A closed axis has no faces, so there every point counts as one in the middle.
    middle = np.add(lattice.lower, lattice.upper) / 2
    across = [
        x if axis in lattice.exterior_axes else np.full_like(x, middle[axis])
        for axis, x in enumerate(points)
    ]
    sides = domains.Box(lattice.lower, lattice.upper).sides(across, lattice)
    if domain is not None:
        is_in_box = sides != OUTSIDE
        domain_sides = domain.sides(_selected(points, is_in_box), lattice)
        sides[is_in_box] = np.minimum(sides[is_in_box], domain_sides)  # the one farther out
    return sides


def _limits(
    function: Function,
    domain: Domain | None,
    lattice: Lattice,
    points: Points,
    along: Sequence[int],
) -> Array:
    """Return the data's limit from outside at points on the boundary.

    That is its mean over those probes, a few units of round-off away `along` some axes, that lie
    outside. If none does, all axes are tried. On a crack, it is the value at the point itself.
    """
    total = np.zeros(len(points[0]))
    count = np.zeros(len(points[0]))
    for moved in probes(points, lattice, along):
        is_outside = _sides(domain, lattice, moved) == OUTSIDE
        total[is_outside] += call("exterior", function, _selected(moved, is_outside))
        count += is_outside
    has_no_outside = count == 0
    left = _selected(points, has_no_outside)
    if len(along) < lattice.dim:
        total[has_no_outside] = _limits(function, domain, lattice, left, range(lattice.dim))
    else:
        total[has_no_outside] = call("exterior", function, left)
    return total / np.maximum(count, 1)


def _selected(points: Points, mask: Array) -> list[Array]:
    """Return the points where `mask` holds, as one array for each axis."""
    return [x[mask] for x in points]
