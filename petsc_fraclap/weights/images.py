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

from collections.abc import Sequence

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
        by_scheme = [_factors(part, places, spacing) for part in symbol.by_scheme]
        # F along a closed axis, and the weights along an exterior one.
        self._factors = [np.vstack(along_axis) for along_axis in zip(*by_scheme, strict=True)]
        self.flops_per_weight = 2 * len(self._factors[0])

    def expand(self, planes: range) -> Array:
        """Return these planes of the array that a `Convolution` takes as its weights.

        Unless an axis reflects, those are the entries at the offsets 0 .. nodes - 1.
        """
        lines = [
            _generating_lines(boundary, nodes, factors)
            for (boundary, nodes), factors in zip(self._axes, self._factors, strict=True)
        ]
        return OuterProducts(lines).expand(planes)

    def nearest(self) -> list[float]:
        """Return the weight at the offset 0, and at one step along each axis, without mirrors."""
        sums = [_two_columns(factors) for factors in self._sums_of_images()]
        offsets = [np.zeros(len(sums), int), *np.eye(len(sums), dtype=int)]
        return [
            float(np.prod([f[:, m] for f, m in zip(sums, offset, strict=True)], axis=0).sum())
            for offset in offsets
        ]

    def diagonal(self, planes: range) -> Array:
        """Return the matrix's diagonal at the nodes of these planes."""
        lines = []
        for (boundary, nodes), f in zip(self._axes, self._sums_of_images(), strict=True):
            line = f[:, :1].repeat(nodes, axis=1)
            if boundary.reflects:
                j = np.arange(nodes)
                line += boundary.mirror_sign * f[:, j - boundary.mirrored(j)]
            lines.append(line)
        return OuterProducts(lines).expand(planes)

    def _sums_of_images(self) -> list[Array]:
        """Return each axis's f, as an array (terms, offsets)."""
        return [
            scipy.fft.irfft(factors, boundary.period(nodes)) if boundary.is_closed else factors
            for (boundary, nodes), factors in zip(self._axes, self._factors, strict=True)
        ]


def _angles(period: int) -> Array:
    """Return the angles from 0 to π of the waves with this period."""
    return 2 * np.pi * np.arange(period // 2 + 1) / period


def _factors(symbol: Symbol, places: list[Array | Waves], spacing: Sequence[float]) -> list[Array]:
    """Return each axis's factors, for a symbol whose powers have one scheme."""
    (first, *others) = places
    if isinstance(first, Waves) and not others:  # a line has nothing to separate, and may be long
        return [symbol.on_lattice([first.angles], spacing, is_precise=True)[None]]
    return separable_factors(symbol, places, spacing)


def _generating_lines(boundary: Boundary, nodes: int, factors: Array) -> Array:
    """Return the lines that a closed axis's basis transforms into F. Others keep their weights."""
    if boundary is Boundary.PERIODIC:
        return scipy.fft.irfft(factors, nodes)
    if boundary is Boundary.DIRICHLET:
        return scipy.fft.idst(factors[:, 1:-1], type=1)
    if boundary is Boundary.NEUMANN:
        return scipy.fft.idct(factors[:, :-1], norm="ortho") / np.sqrt(boundary.period(nodes))
    return factors


def _two_columns(factors: Array) -> Array:
    """Return the first two offsets. An exterior axis of one node has no second."""
    return np.pad(factors[:, :2], [(0, 0), (0, 1)])
