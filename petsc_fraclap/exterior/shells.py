"""Adaptive quadrature of far data over box-shaped shells that double in size.

A shell is cut into panels, on each of which the kernel K is close to its interpolant Σ K(y_j) ℓ_j
at the panel's Gauss nodes y_j. So

    ∫ K g dy ≈ Σ_j K(y_j) q_j,   with the *charges* q_j = ∫ ℓ_j g dy.

Rough data g needs a fine rule for the charges, but the number of charges stays the same.

For an operator along some axes, a shell lies in each of many sections (sections.py). Their axes
come last in the samples, and first in all that is computed from those.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from math import ceil, prod

import numpy as np
from numpy.polynomial.legendre import leggauss, legvander

from ..arguments import Array
from ..geometry.callbacks import BLOCK, Function, plane_blocks, tabulate
from ..geometry.tensors import along_axes, outer
from .cutoff import Cutoff

ORDER = 16  # Gauss nodes per panel and axis
CHECK_ORDER = 12  # of the rule with which the first result is compared, to estimate its error
# Where the first shell's panels end, in its widths from the box. They shrink towards the kernel's
# pole. Each further shell is as far from the box as it is wide, so one panel spans it.
FIRST_PANEL_ENDS = (0.15, 0.3, 0.55, 1.0)
# The first shell touches the box. But the cut-off leaves less than 1e-9 of the data within
# width / NEAREST of it, so the kernel need not be accurate any closer.
NEAREST = 10
# Limits on the points of one rule, which bound the time and the memory. Shells near the box matter
# most, so the limit for the first rule halves every 2 levels, and that for the last every 4.
MOST_POINTS_AT_FIRST = 2**20
MOST_POINTS_AT_LAST = 2**24
LEAST_POINT_LIMIT = 2**14
ROUND_OFF = 1e-12  # of a sum over that many points, relative to ∫ |data|


@dataclass(frozen=True)
class FarData:
    """The function (1 - cutoff) · `function`, which error messages call `name`.

    `sections` has the coordinates along each axis that the cut-off lacks.
    """

    name: str
    function: Function
    cutoff: Cutoff
    sections: dict[int, Array] = field(default_factory=dict)

    @property
    def sections_shape(self) -> tuple[int, ...]:
        """The number of sections along each of their axes."""
        return tuple(len(x) for x in self.sections.values())

    def tabulate(self, axes: list[Array], out: Array, mask: Array | None = None) -> None:
        """Fill `out` with `function` on the grid of the cut-off's axes, and then the sections'."""
        all_axes = [*axes, *self.sections.values()]
        order = [axis for axis in range(len(all_axes)) if axis not in self.sections]
        to_users_order = np.argsort([*order, *self.sections])
        users_axes = [all_axes[axis] for axis in to_users_order]
        users_mask = None if mask is None else mask.transpose(to_users_order)
        users_out = out.transpose(to_users_order)
        tabulate(self.name, self.function, users_axes, users_mask, allow_inf=True, out=users_out)


@dataclass(frozen=True)
class ShellData:
    """What one quadrature rule makes of the data in a shell."""

    samples: Array  # on the tensor grid of the rule
    weights: list[Array]  # for each axis, with a row for each panel
    lagrange: Array  # from the rule's nodes in a panel to the charges' nodes

    @cached_property
    def l1_norms(self) -> Array:
        """∫ |data| in each section."""
        first, *others = (weights.reshape(1, -1) for weights in self.weights)
        lines = self.samples.reshape(len(self.samples), -1)
        total = np.zeros(lines.shape[1])
        for planes in plane_blocks(self.samples.shape):  # which stay in cache
            total += (first[:, planes] @ abs(lines[planes]))[0]
        return along_axes(others, total.reshape(self.samples.shape[1:]))[(..., *[0] * len(others))]

    @property
    def l1_norm(self) -> float:
        """The largest of those."""
        return float(self.l1_norms.max())

    @cached_property
    def panel_integrals(self) -> Array:
        """∫ data over each panel."""
        return self._summed(np.ones((1, self.lagrange.shape[1])))

    @cached_property
    def charges(self) -> Array:
        """The charges, on the tensor grid of the shell's `nodes`. Read them last of all."""
        if self.lagrange.shape == (ORDER, ORDER):  # the rule has the charges' own nodes
            first, *others = (weights.ravel() for weights in self.weights)
            in_plane = outer(others)
            charges = self.samples  # which may be too many to copy
            for planes in plane_blocks(charges.shape):
                _multiply(charges[planes], np.multiply.outer(first[planes], in_plane))
            dim = len(self.weights)
            return np.moveaxis(charges, range(dim), range(-dim, 0))
        return self._summed(self.lagrange)

    def _summed(self, polynomials: Array) -> Array:
        """Return ∫ data times products of the polynomials, which are rows, over each panel."""
        values = self.samples
        for weights in self.weights:  # each pass takes the first axis, and puts it last
            by_panel = values.reshape(*weights.shape, -1)
            summed = (polynomials * weights[:, None]) @ by_panel
            values = summed.reshape(-1, by_panel.shape[-1]).T.reshape(*values.shape[1:], -1)
        return np.ascontiguousarray(values)


class Shell:
    """The points from `inner` to `outer` beyond the box, in the maximum norm.

    The shell of level 0 starts at the box, and is as wide as the cut-off. The panels form a tensor
    grid that also covers the hole in the middle, where the data counts as zero.

    Attributes
    ----------
    least_distance
        How near to the box the shell has data that counts.
    """

    def __init__(self, data: FarData, level: int) -> None:
        cutoff = data.cutoff
        self._data = data
        self.level = level
        self.outer = cutoff.width * 2.0**level
        self.inner = self.outer / 2 if level > 0 else 0.0
        self.least_distance = max(self.inner, cutoff.width / NEAREST)
        self._panel_width = self.outer / 2
        self._edges = [self._panel_edges(half_side) for half_side in cutoff.half_sides]

    @cached_property
    def nodes(self) -> list[Array]:
        """For each axis, the Gauss nodes of all panels, measured from the box's centre."""
        return self._rule(ORDER, pieces=1)[0]

    def integrate(self, tolerance: float, negligible: float) -> tuple[ShellData, float]:
        """Return the data's charges and norm, and an estimate of the error in ∫ data.

        The first rule is as fine as the grid, if the limit on its points allows. It is
        refined until the error is within `tolerance`, or too costly to lower, unless the norm is
        `negligible`. If the data overflows, the norm is not finite, and nothing else is of use.
        """
        dim = len(self._edges)
        node_count = prod(ORDER * (len(edges) - 1) for edges in self._edges)
        node_count *= prod(self._data.sections_shape)
        first_limit = max(MOST_POINTS_AT_FIRST >> (self.level // 2), LEAST_POINT_LIMIT)
        last_limit = max(MOST_POINTS_AT_LAST >> (self.level // 4), first_limit)
        pieces_like_grid = ceil(self._panel_width / ORDER / min(self._data.cutoff.spacing))
        pieces_allowed = int((first_limit / node_count) ** (1 / dim))
        pieces = max(1, min(pieces_like_grid, pieces_allowed))

        data = self._sample(CHECK_ORDER, pieces)
        error = 0.0
        if 0 < data.l1_norm < negligible:  # data that is zero so far deserves a second look
            return data, data.l1_norm
        while np.isfinite(data.l1_norm):
            previous_integrals = data.panel_integrals
            del data  # to free its samples
            data = self._sample(ORDER, pieces)
            changes = np.abs(data.panel_integrals - previous_integrals)
            error = float(changes.sum(axis=tuple(range(-dim, 0))).max())
            pieces *= 2
            is_accurate = error <= tolerance + ROUND_OFF * data.l1_norm
            if is_accurate or node_count * pieces**dim > last_limit:
                break
        return data, error

    def moment(self, charges: Array, power: float) -> Array:
        """Return ∫ data · |y - centre|^power in each section, from the data's charges."""
        squared_radii = sum(np.ix_(*(x**2 for x in self.nodes)))
        return np.tensordot(charges, squared_radii ** (power / 2), len(self.nodes))

    def _panel_edges(self, half_side: float) -> Array:
        """Return where the panels meet along one axis, measured from the box's centre."""
        hole = half_side + self.inner
        panels_across = max(2, round(2 * hole / self._panel_width))
        across = np.linspace(-hole, hole, panels_across + 1)
        ends = (1.0,) if self.level > 0 else FIRST_PANEL_ENDS
        beyond = half_side + self.outer * np.array(ends)
        return np.concatenate([-beyond[::-1], across, beyond])

    def _rule(self, order: int, pieces: int) -> tuple[list[Array], list[Array]]:
        """Return the nodes and the weights per axis, for Gauss rules on `pieces` of each panel."""
        unit_nodes, unit_weights = _composite_gauss(order, pieces)
        nodes = []
        weights = []
        for edges in self._edges:
            starts = edges[:-1, None]
            half_widths = (edges[1:, None] - starts) / 2
            nodes.append((starts + half_widths * (1 + unit_nodes)).ravel())
            weights.append(half_widths * unit_weights)
        return nodes, weights

    def _sample(self, order: int, pieces: int) -> ShellData:
        """Return what one rule makes of the data."""
        cutoff = self._data.cutoff
        offsets, weights = self._rule(order, pieces)
        axes = [offset + center for offset, center in zip(offsets, cutoff.center, strict=True)]
        holes = [
            slice(*np.searchsorted(offset, [-half_side - self.inner, half_side + self.inner]))
            for offset, half_side in zip(offsets, cutoff.half_sides, strict=True)
        ]
        values = np.empty([*map(len, axes), *self._data.sections_shape])
        values[tuple(holes)] = 0
        if values.size <= BLOCK:  # then one call is the quickest, though a mask is slow
            is_in_shell = np.ones(values.shape, bool)
            is_in_shell[tuple(holes)] = False
            self._data.tabulate(axes, values, is_in_shell)
        else:
            for wall in _walls(holes):
                own_axes = [x[span] for x, span in zip(axes, wall, strict=True)]
                self._data.tabulate(own_axes, values[wall])
        if self.level == 0:  # in the others, the cut-off is zero
            for planes in plane_blocks(values.shape):
                _multiply(values[planes], 1 - cutoff([axes[0][planes], *axes[1:]]))
        return ShellData(values, weights, _lagrange_matrix(order, pieces))


def _multiply(samples: Array, factors: Array) -> None:
    """Multiply the samples in place, by the same factors in each section."""
    samples *= factors.reshape(factors.shape + (1,) * (samples.ndim - factors.ndim))


def _walls(hole: list[slice]) -> Iterator[tuple[slice, ...]]:
    """Yield boxes of indices that together cover all but the hole."""
    for axis, span in enumerate(hole):
        for side in slice(span.start), slice(span.stop, None):
            yield (*hole[:axis], side, *[slice(None)] * (len(hole) - axis - 1))


@cache
def _gauss(order: int) -> tuple[Array, Array]:
    """Return the nodes and weights of the Gauss-Legendre rule on [-1, 1]."""
    return leggauss(order)


@lru_cache(maxsize=16)
def _composite_gauss(order: int, pieces: int) -> tuple[Array, Array]:
    """Return the nodes and weights of Gauss rules on equal pieces of [-1, 1]."""
    nodes, weights = _gauss(order)
    centres = np.arange(1 - pieces, pieces, 2)[:, None]  # of pieces of width 2
    return (centres + nodes).ravel() / pieces, np.tile(weights, pieces) / pieces


@lru_cache(maxsize=16)
def _lagrange_matrix(order: int, pieces: int) -> Array:
    """Return ℓ_j(x_i) as an array (j, i), for a panel's nodes y_j and a composite rule's x_i.

    Gauss quadrature with the weights w_j is exact for products of the Legendre polynomials P_k,
    which gives ℓ_j(x) = w_j Σ_k (k + 1/2) P_k(y_j) P_k(x).
    """
    nodes, weights = _gauss(ORDER)
    coefficients = legvander(nodes, ORDER - 1) * weights[:, None] * (np.arange(ORDER) + 0.5)
    fine_nodes, _ = _composite_gauss(order, pieces)
    return coefficients @ legvander(fine_nodes, ORDER - 1).T
