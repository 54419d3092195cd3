"""Adaptive quadrature of far data over box-shaped shells that double in size."""

from __future__ import annotations

from functools import cache
from math import ceil, prod

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from ..arguments import Array
from ..geometry.callbacks import Function, tabulate
from ..geometry.tensors import along_axes, outer
from .cutoff import Cutoff

ORDER = 16  # Gauss nodes per panel and axis
CHECK_ORDER = 12
FIRST_RIM = (0.15, 0.3, 0.55, 1.0)  # the first shell's panels shrink towards the kernel's pole


class Shell:
    """The points from `inner` to `outer` beyond the box, in panels where the kernel is smooth.

    However finely the data is sampled, it ends up as `charges` at the panels' Gauss `nodes`.
    """

    def __init__(self, cutoff: Cutoff, level: int) -> None:
        self._cutoff, self.level = cutoff, level
        self.outer = cutoff.width * 2.0**level
        self.inner = self.outer / 2 if level else 0.0
        self._panel = self.outer / 2
        self._edges = []  # measured from the box's centre
        for half_side in cutoff.half_sides:
            hole = half_side + self.inner
            rim = half_side + self.outer * np.array([1.0] if level else FIRST_RIM)
            across = np.linspace(-hole, hole, max(2, round(2 * hole / self._panel)) + 1)
            self._edges.append(np.concatenate([-rim[::-1], across, rim]))
        self.nodes = self._rule(ORDER, 1)[0]
        self.charges = np.zeros(0)
        self.mass = self.error = 0.0  # ∫|data|, and an estimate of the error in ∫ data

    def integrate(self, name: str, function: Function, spacing: float, tolerance: float) -> None:
        """Sample ever more finely until the error is within `tolerance`, or too costly to lower."""
        dim, points = len(self.nodes), prod(map(len, self.nodes))
        # Shells near the box matter most, and get the most points.
        first_budget = max(2**20 >> self.level // 2, 2**14)
        last_budget = max(2**24 >> self.level // 4, first_budget)
        as_fine_as_grid = ceil(self._panel / ORDER / spacing)
        parts = max(1, min(as_fine_as_grid, int((first_budget / points) ** (1 / dim))))
        previous = self._sample(name, function, CHECK_ORDER, parts)
        while np.isfinite(self.mass):
            totals = self._sample(name, function, ORDER, parts)
            self.error = float(np.abs(totals - previous).sum())
            previous, parts = totals, 2 * parts
            if self.error <= tolerance + 1e-12 * self.mass or points * parts**dim > last_budget:
                break

    def moment(self, power: float) -> float:
        """∫ data · |y - centre|^power."""
        squares = sum(np.ix_(*(x**2 for x in self.nodes)))
        return float(np.sum(self.charges * squares ** (power / 2)))

    def _sample(self, name: str, function: Function, order: int, parts: int) -> Array:
        """Set the charges and the mass, and return each panel's integral."""
        offsets, weights = self._rule(order, parts)
        cutoff = self._cutoff
        in_hole = [abs(x) < a + self.inner for x, a in zip(offsets, cutoff.half_sides, strict=True)]
        axes = [x + c for x, c in zip(offsets, cutoff.center, strict=True)]
        data = tabulate(name, function, axes, outer(in_hole) == 0, allow_inf=True)
        if self.level == 0:
            data *= 1 - cutoff(axes)
        data *= outer(weights)
        self.mass = float(np.abs(data).sum())
        panels = [len(edges) - 1 for edges in self._edges]
        for count in panels:  # each pass takes the first axis and puts it last
            by_panel = data.reshape(count, order * parts, -1)
            moved = (_to_nodes(order, parts) @ by_panel).reshape(count * ORDER, -1).T
            data = moved.reshape(*data.shape[1:], count * ORDER)
        self.charges = np.ascontiguousarray(data)
        return along_axes([np.repeat(np.eye(n), ORDER, axis=1) for n in panels], data)

    def _rule(self, order: int, parts: int) -> tuple[list[Array], list[Array]]:
        """Per axis, nodes and weights of Gauss rules on `parts` pieces of each panel."""
        nodes, weights = _composite_gauss(order, parts)
        halves = [np.diff(edges)[:, None] / 2 for edges in self._edges]
        return (
            [
                (e[:-1, None] + h * (1 + nodes)).ravel()
                for e, h in zip(self._edges, halves, strict=True)
            ],
            [(h * weights).ravel() for h in halves],
        )


@cache
def _gauss(order: int) -> tuple[Array, Array]:
    return leggauss(order)


def _composite_gauss(order: int, parts: int) -> tuple[Array, Array]:
    nodes, weights = _gauss(order)
    centres = np.arange(1 - parts, parts, 2)[:, None]
    return (centres + nodes).ravel() / parts, np.tile(weights, parts) / parts


def _to_nodes(order: int, parts: int) -> Array:
    """The Lagrange polynomials of a panel's Gauss nodes, at the nodes of a finer rule."""
    nodes, weights = _gauss(ORDER)
    inverse = legvander(nodes, ORDER - 1) * weights[:, None] * (np.arange(ORDER) + 0.5)
    return inverse @ legvander(_composite_gauss(order, parts)[0], ORDER - 1).T
