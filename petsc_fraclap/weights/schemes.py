"""The choice between the two schemes."""

from collections.abc import Sequence
from typing import Any

from ..arguments import Array, counts, finite_numbers, one_of, per_axis
from .ball import BallWeights
from .cube import CubeWeights
from .symbol import Symbol

SCHEMES = ("cube", "ball")


class CompactWeights:
    """A form of the weights that is small enough to broadcast."""

    def __init__(self, symbol: Symbol, shape: Sequence[int], spacing: Sequence[float]) -> None:
        self._parts: list[BallWeights | CubeWeights] = []
        for scheme in symbol.schemes:
            part = Symbol(tuple(power for power in symbol.powers if power.scheme == scheme))
            # The schemes coincide in 1D, where the radial form is the cheaper one.
            form = BallWeights if scheme == "ball" or len(shape) == 1 else CubeWeights
            self._parts.append(form(part, shape, spacing))
        self.flops_per_weight = sum(part.flops_per_weight for part in self._parts)

    def expand(self, planes: range) -> Array:
        """The weights whose offset along the first axis is in `planes`."""
        weights = self._parts[0].expand(planes)
        for part in self._parts[1:]:
            weights += part.expand(planes)
        return weights


def stencil_weights(alpha: float, shape: Any, spacing: Any = 1.0, scheme: str = "cube") -> Array:
    """The weights of (-Δ)^(alpha/2) at offsets 0 .. n-1 along each axis of `shape`.

    Entry (i, j) of the matrix is the weight at offset |i - j|, taken axis by axis.
    """
    symbol = Symbol.from_arguments(alpha, scheme=one_of("scheme", scheme, SCHEMES))
    sizes = counts("shape", shape, minimum=1)
    if len(sizes) > 3:
        raise ValueError(f"shape must have 1, 2 or 3 axes, not {len(sizes)}")
    steps = per_axis("spacing", finite_numbers("spacing", spacing), len(sizes))
    if min(steps) <= 0:
        raise ValueError(f"spacing must be positive, not {spacing!r}")
    return CompactWeights(symbol, sizes, steps).expand(range(sizes[0]))
