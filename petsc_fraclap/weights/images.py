"""The weights on a lattice with closed axes, where a node also meets all images of another.

Along a closed axis only the angles θ = 2πk/P occur, where P is the images' period in cells. So the
integral over that axis's θ, in each term of separable.py, becomes a mean over those angles:

    f(m) = 1/P Σ_k F(θ_k) cos(m θ_k),

where F is the term's factor of the symbol. By Poisson's summation formula, f(m) is the sum of the
ordinary factor over the offsets m + nP. With j' for the mirror image of node j, the factor of the
matrix entry (i, j) is

    periodic: f(i - j),      Dirichlet: f(i - j) - f(i - j'),      Neumann: f(i - j) + f(i - j').
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import scipy.fft

from ..arguments import Array
from ..boundaries import Boundaries, Boundary
from .separable import OuterProducts, Waves, separable_factors
from .symbol import Symbol


class ImageWeights:
    """The matrix of `symbol` on such a lattice, in a form small enough to broadcast."""

    def __init__(
        self, symbol: Symbol, shape: Sequence[int], spacing: Sequence[float], boundaries: Boundaries
    ) -> None:
        self._axes = list(zip(boundaries, shape, strict=True))
        places = [
            Waves(_angles(boundary.period(nodes))) if boundary.is_closed else np.arange(nodes)
            for boundary, nodes in self._axes
        ]
        parts = [
            _factors(part, axes, places, spacing)
            for axes, along_axes in symbol.by_axes(len(shape)).items()
            for part in along_axes.by_scheme
        ]
        # F along a closed axis, and the weights along an exterior one.
        self._factors = [np.vstack(along_axis) for along_axis in zip(*parts, strict=True)]
        self.flops_per_weight = 2 * len(self._factors[0])

    def expand(self, planes: range) -> Array:
        """Return these planes of the array that a `Convolution` takes as its weights.

        Unless an axis reflects, those are the entries at the offsets 0 .. nodes - 1.
        """
        return OuterProducts(self._lines(generating_lines)).expand(planes)

    def nearest(self) -> list[float]:
        """Return the weight at the offset 0, and at one step along each axis, without mirrors."""
        sums = self._lines(nearest_lines)
        return [
            float(np.prod([f[:, m] for f, m in zip(sums, offset, strict=True)], axis=0).sum())
            for offset in nearest_offsets(len(sums))
        ]

    def diagonal(self, planes: range) -> Array:
        """Return the matrix's diagonal at the nodes of these planes."""
        return OuterProducts(self._lines(diagonal_lines)).expand(planes)

    def _lines(self, lines_of: Callable[[Boundary, int, Array], Array]) -> list[Array]:
        return [
            lines_of(boundary, nodes, factors)
            for (boundary, nodes), factors in zip(self._axes, self._factors, strict=True)
        ]


def nearest_offsets(dim: int) -> list[tuple[int, ...]]:
    """Return the offset 0, and then that of one step along each axis."""
    steps = [tuple(int(axis == along) for axis in range(dim)) for along in range(dim)]
    return [(0,) * dim, *steps]


def _angles(period: int) -> Array:
    """Return the angles from 0 to π of the waves with this period."""
    return 2 * np.pi * np.arange(period // 2 + 1) / period


def _factors(
    symbol: Symbol, axes: tuple[int, ...], places: list[Array | Waves], spacing: Sequence[float]
) -> list[Array]:
    """Return each axis's factors, for a symbol in these axes whose powers have one scheme."""
    own_places = [places[axis] for axis in axes]
    own_spacing = [spacing[axis] for axis in axes]
    first, *others = own_places
    if isinstance(first, Waves) and not others:  # a line has nothing to separate, and may be long
        factors = [symbol.on_lattice([first.angles], own_spacing, is_precise=True)[None]]
    else:
        factors = separable_factors(symbol, own_places, own_spacing)
    if not others:
        factors = [factors[0].sum(axis=0, keepdims=True)]
    for axis, place in enumerate(places):
        if axis not in axes:
            identity = np.ones_like(place.angles) if isinstance(place, Waves) else place == 0
            factors.insert(axis, np.outer(np.ones(len(factors[0])), identity))
    return factors


# The functions below take an axis's factors, with a row for each term.


def generating_lines(boundary: Boundary, nodes: int, factors: Array) -> Array:
    """Return the lines that a closed axis's basis transforms into F. Others keep their weights."""
    if boundary is Boundary.PERIODIC:
        return scipy.fft.irfft(factors, nodes)
    if boundary is Boundary.DIRICHLET:
        return scipy.fft.idst(factors[:, 1:-1], type=1)
    if boundary is Boundary.NEUMANN:
        return scipy.fft.idct(factors[:, :-1], norm="ortho") / np.sqrt(boundary.period(nodes))
    return factors


def nearest_lines(boundary: Boundary, nodes: int, factors: Array) -> Array:
    """Return f(0) and f(1). An exterior axis of one node has no second offset."""
    return np.pad(_sums_of_images(boundary, nodes, factors)[:, :2], [(0, 0), (0, 1)])


def diagonal_lines(boundary: Boundary, nodes: int, factors: Array) -> Array:
    """Return the factor of the entry (j, j), for each node j."""
    f = _sums_of_images(boundary, nodes, factors)
    lines = f[:, :1].repeat(nodes, axis=1)
    if boundary.reflects:
        j = np.arange(nodes)
        lines += boundary.mirror_sign * f[:, j - boundary.mirrored(j)]
    return lines


def _sums_of_images(boundary: Boundary, nodes: int, factors: Array) -> Array:
    """Return f."""
    return scipy.fft.irfft(factors, boundary.period(nodes)) if boundary.is_closed else factors


def factors_of(boundary: Boundary, nodes: int, weights: Array) -> Array:
    """Return the factors for rows of weights that end somewhere, given at the offsets from 0 on."""
    if not boundary.is_closed:
        return weights[:, :nodes]
    period = boundary.period(nodes)
    one_sided = np.zeros((len(weights), period))
    for start in range(0, weights.shape[1], period):
        turn = weights[:, start : start + period]
        one_sided[:, : turn.shape[1]] += turn
    # The negative offsets give the conjugate, and the offset 0 counts once.
    return 2 * scipy.fft.rfft(one_sided).real - weights[:, :1]
