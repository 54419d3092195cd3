"""The choice between the two schemes."""

from collections.abc import Sequence
from typing import Any, Protocol

from ..arguments import Array, counts, finite_numbers, one_of, per_axis
from .ball import BallWeights
from .cube import CubeWeights
from .symbol import Symbol

SCHEMES = ("cube", "ball")


class CompactWeights(Protocol):
    """A form of the weights that is small enough to broadcast."""

    flops_per_weight: int

    def expand(self, planes: range) -> Array:
        """The weights whose offset along the first axis is in `planes`."""


def compact_weights(
    symbol: Symbol, shape: Sequence[int], spacing: Sequence[float], scheme: str
) -> CompactWeights:
    # The schemes coincide in 1D, where the radial form is the cheaper one.
    if one_of("scheme", scheme, SCHEMES) == "ball" or len(shape) == 1:
        return BallWeights(symbol, shape, spacing)
    return CubeWeights(symbol, shape, spacing)


def stencil_weights(alpha: float, shape: Any, spacing: Any = 1.0, scheme: str = "cube") -> Array:
    """The weights of (-Δ)^(alpha/2) at offsets 0 .. n-1 along each axis of `shape`.

    Entry (i, j) of the matrix is the weight at offset |i - j|, taken axis by axis.
    """
    symbol = Symbol.from_arguments(alpha)
    sizes = counts("shape", shape, minimum=1)
    if len(sizes) > 3:
        raise ValueError(f"shape must have 1, 2 or 3 axes, not {len(sizes)}")
    steps = per_axis("spacing", finite_numbers("spacing", spacing), len(sizes))
    if min(steps) <= 0:
        raise ValueError(f"spacing must be positive, not {spacing!r}")
    return compact_weights(symbol, sizes, steps, scheme).expand(range(sizes[0]))
