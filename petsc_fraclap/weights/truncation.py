"""The weights with a horizon δ: those of the whole kernel, cut off so that none lies beyond δ.

At the offset z, which is r = |z| away, the weight is

    χ(z) w_centered + φ(r/δ) (w_cube - w_centered),      with φ = 0 for the scheme `centered`.

- The weights of `centered` tend to the kernel's values. Those of `cube` also alternate along the
  axes, and cutting that off would leave an error of h^(2-alpha). So φ fades them out smoothly.
- χ stands for the share of a node's cell that lies within δ. But it is 0 from δ on, and the nodes
  inside make up for that. So the error at the rim is h², and nothing beyond it is read.

Two changes need sums over all offsets, which operators/horizon.py takes across the ranks:

1. The weights are multiplied by Σ_a μ_a z_a²/r², with the μ_a that give each axis the kernel's
   diffusivity. The error is then h²|ξ|² relative to the symbol, however δ compares with h: the
   scheme is *asymptotically compatible* (see Du, Tao, Tian and Yang, 2019).
2. The diagonal makes the weights add up to zero.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np
from scipy.special import betainc

from ..arguments import Array
from .decay import Decay
from .horizon import Horizon
from .schemes import CompactWeights
from .symbol import Power, Symbol

# χ by a node's depth below the rim, in cells, and linear in between. The excess over the plain
# ramp makes χ - 1 orthogonal to 1 and to the depth, so it puts back what the ramp leaves out.
RIM_DEPTHS = 0, 1, 2, 3
RIM_SHARES = 0, 11 / 6, 2 / 3, 1
# 1 - φ and φ vanish to this order at the centre and at the rim. With the order 2, a horizon of
# 8 cells or more has twice the error.
FADING_ORDER = 4


class TruncatedWeights:
    """These weights at the offsets 0 .. shape - 1, before the two changes, in a compact form."""

    def __init__(self, power: Power, shape: Sequence[int], spacing: Sequence[float]) -> None:
        assert isinstance(power.decay, Horizon)
        self._radius = power.decay.radius
        self._shape = shape
        self._spacing = spacing
        schemes = ["centered"] if power.scheme == "centered" else ["centered", "cube"]
        wholes = [Symbol((power._replace(scheme=scheme, decay=Decay()),)) for scheme in schemes]
        self._wholes = [CompactWeights(whole, shape, spacing) for whole in wholes]
        self.flops_per_weight = sum(whole.flops_per_weight for whole in self._wholes)

    def expand(self, planes: range) -> Array:
        """Return the weights whose offset along the first axis is in `planes`."""
        box = OffsetBox(planes, self._shape, self._spacing)
        distance = np.sqrt(sum(box.squares))
        centered, *cube = (whole.expand(planes) for whole in self._wholes)
        weights = centered * self._rim_shares(box, distance)
        if cube:
            remaining = 1 - np.minimum(distance, self._radius) / self._radius
            weights += betainc(FADING_ORDER, FADING_ORDER, remaining) * (cube[0] - centered)
        return weights

    def _rim_shares(self, box: OffsetBox, distance: Array) -> Array:
        """Return χ. A depth counts the cells along the axis on which the distance changes most."""
        changes = (k * h**2 for k, h in zip(box.indices, self._spacing, strict=True))
        change = reduce(np.maximum, changes)  # of the distance over one cell, times the distance
        depth = np.full(distance.shape, np.inf)
        # The next nodes always keep their weights, so that even a coarse level has some.
        is_cut = sum(box.indices) > 1
        np.divide((self._radius - distance) * distance, change, out=depth, where=is_cut)
        return np.interp(depth, RIM_DEPTHS, RIM_SHARES)


class OffsetBox:
    """Some planes of the offsets 0 .. shape - 1. Its lists have a broadcastable array per axis."""

    def __init__(self, planes: range, shape: Sequence[int], spacing: Sequence[float]) -> None:
        self.indices = np.ix_(planes, *map(range, shape[1:]))
        self.squares = [(k * h) ** 2 for k, h in zip(self.indices, spacing, strict=True)]

    @cached_property
    def counts(self) -> Array:
        """For how many offsets of either sign each stands."""
        return reduce(np.multiply, (1.0 + (k > 0) for k in self.indices))

    @cached_property
    def directions(self) -> Array:
        """z_a²/r², as an array (axes, offsets..). It is zero at the offset 0."""
        total = sum(self.squares)
        return np.array([square / np.where(total > 0, total, 1) for square in self.squares])

    def diffusivities(self, weights: Array) -> Array:
        """Return what μ_b = 1 adds to the diffusivity -Σ w z_a² / 2 of axis a, as a matrix."""
        moments = np.array([-self.counts * weights * square / 2 for square in self.squares])
        return np.inner(*(array.reshape(len(moments), -1) for array in (moments, self.directions)))
