"""Domains: which nodes of the box are unknowns."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arguments import Array, finite_number, finite_numbers, real_array
from ..runtime.collective import agree, extremes, together
from .callbacks import Function, call, plane_blocks, tabulate
from .lattice import Lattice

LEVEL_SET = "the level set phi"  # its name in messages


class Ball:
    """The open interval, disc or ball around `center`."""

    def __init__(self, center: Any, radius: float) -> None:
        self.center = finite_numbers("center", center)
        self.radius = finite_number("radius", radius)
        if self.radius <= 0:
            raise ValueError(f"radius must be positive, not {radius!r}")

    def __repr__(self) -> str:
        return f"Ball({self.center}, {self.radius})"


class LevelSet:
    """The points where the vectorised function `phi` is negative."""

    def __init__(self, phi: Function) -> None:
        if not callable(phi):
            raise ValueError("phi must be a function of position; for an array, use domain=phi < 0")
        self.phi = phi

    def __repr__(self) -> str:
        return "LevelSet(phi)"


class Polygon:
    """The inside, by the even-odd rule, of the closed path through `vertices` in 2D."""

    def __init__(self, vertices: Any) -> None:
        self.vertices = real_array("vertices", vertices).copy()
        shape = self.vertices.shape
        if len(shape) != 2 or shape[0] < 3 or shape[1] != 2 or not np.isfinite(self.vertices).all():
            raise ValueError(
                f"vertices must be three or more finite (x, y) pairs, not {vertices!r}"
            )

    def __repr__(self) -> str:
        return f"Polygon({len(self.vertices)} vertices)"


def nodes_inside(domain: Any, box: Lattice) -> Array:
    """The mask of this rank's slab of `box`. Collective."""
    if isinstance(domain, Ball | LevelSet | Polygon):
        agree(box.comm, domain=domain.vertices if isinstance(domain, Polygon) else domain)
    else:
        with together(box.comm):
            domain = _boolean_array(domain, box.shape)
        agree(box.comm, domain=domain)
    if isinstance(domain, LevelSet):
        return _inside_level_set(domain, box)
    if isinstance(domain, Ball):
        return _inside_ball(domain, box)
    if isinstance(domain, Polygon):
        return _inside_polygon(domain, box)
    return np.not_equal(domain[box.slabs.own].view(np.uint8), 0, order="C")  # true must be 1


def _boolean_array(domain: Any, shape: tuple[int, ...]) -> Array:
    array = np.asarray(domain)
    if array.dtype != bool:
        raise ValueError(
            "domain must be a Ball, LevelSet, Polygon or boolean array: wrap a function in "
            "LevelSet, and compare numbers, as in `array > 0`"
        )
    if array.shape != shape:
        raise ValueError(f"domain has shape {array.shape}, but the grid's nodes have {shape}")
    return array


def _inside_ball(ball: Ball, box: Lattice) -> Array:
    if len(ball.center) != box.dim:
        raise ValueError(f"the Ball's center must have {box.dim} coordinates, like the grid")
    radius = max(ball.radius * (1 - 4 * np.finfo(float).eps) - box.round_off, 0)
    first, *others = np.ix_(*((x - c) ** 2 for x, c in zip(box.own_axes, ball.center, strict=True)))
    room = radius**2 - sum(others)
    mask = np.empty(box.slabs.own_shape, dtype=bool)
    for planes in plane_blocks(mask.shape):
        mask[planes] = first[planes] < room
    return mask


def _inside_level_set(domain: LevelSet, box: Lattice) -> Array:
    with together(box.comm):
        phi = tabulate(LEVEL_SET, domain.phi, box.own_axes, allow_inf=True)
    mask = phi < 0
    deepest, _ = extremes(box.comm, phi)
    # phi has no natural scale, so a node is on the boundary if a move by round-off takes it out.
    doubtful = np.nonzero(mask & (phi > 1e-6 * deepest))
    points = np.array([x[index] for x, index in zip(box.own_axes, doubtful, strict=True)])
    with together(box.comm):
        for move in box.round_off * np.vstack([np.eye(box.dim), -np.eye(box.dim)]):
            moved = list(points + move[:, None])
            mask[doubtful] &= call(LEVEL_SET, domain.phi, moved, allow_inf=True) < 0
    return mask


def _inside_polygon(polygon: Polygon, box: Lattice) -> Array:
    if box.dim != 2:
        raise ValueError(f"a Polygon domain needs a 2D grid, not {box.dim}D: use a LevelSet")
    x, y = box.own_axes
    tolerance = max(box.round_off, 4 * np.spacing(np.abs(polygon.vertices).max()))
    inside, on_edge = np.zeros((2, len(x), len(y)), dtype=bool)
    for start, end in zip(polygon.vertices, np.roll(polygon.vertices, -1, axis=0), strict=True):
        (dx, dy), low, high = end - start, np.minimum(start, end), np.maximum(start, end)
        crossed = (low[0] <= x) & (x < high[0])
        inside[crossed] ^= y > (start[1] + (x[crossed, None] - start[0]) * dy / dx)
        rows = (low[0] - tolerance <= x) & (x <= high[0] + tolerance)
        columns = (low[1] - tolerance <= y) & (y <= high[1] + tolerance)
        cross = (x[rows, None] - start[0]) * dy - (y[columns] - start[1]) * dx
        on_edge[np.ix_(rows, columns)] |= np.abs(cross) <= tolerance * np.hypot(dx, dy)
    return inside & ~on_edge
