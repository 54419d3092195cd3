"""The choice between the schemes."""

from collections.abc import Sequence

from ..arguments import Array, Coordinates, Counts, counts, finite_numbers, one_of, per_axis
from .ball import BallWeights
from .line import LineWeights
from .separable import SeparableWeights
from .symbol import MAX_ALPHA, Power, Symbol

SCHEMES = ("cube", "ball", "centered")


class CompactWeights:
    """A form of the weights that is small enough to broadcast."""

    def __init__(self, symbol: Symbol, shape: Sequence[int], spacing: Sequence[float]) -> None:
        parts = (Symbol(tuple(p for p in symbol.powers if p.scheme == s)) for s in symbol.schemes)
        self._parts = [_form(part, len(shape))(part, shape, spacing) for part in parts]
        self.flops_per_weight = sum(part.flops_per_weight for part in self._parts)

    def expand(self, planes: range) -> Array:
        """The weights whose offset along the first axis is in `planes`."""
        weights = self._parts[0].expand(planes)
        for part in self._parts[1:]:
            weights += part.expand(planes)
        return weights


def _form(symbol: Symbol, dim: int) -> type[BallWeights | LineWeights | SeparableWeights]:
    if dim > 1:
        return BallWeights if symbol.schemes == ["ball"] else SeparableWeights
    # On a line `cube` and `ball` coincide, and the radial form is the cheaper one.
    is_radial = symbol.schemes != ["centered"] and not any(p.decay.rate for p in symbol.powers)
    return BallWeights if is_radial else LineWeights


def stencil_weights(
    alpha: float, shape: Counts, spacing: Coordinates = 1.0, scheme: str = "cube"
) -> Array:
    """The weights of (-Δ)^(alpha/2) at offsets 0 .. n-1 along each axis of `shape`.

    Entry (i, j) of the matrix is the weight at offset |i - j|, taken axis by axis. `spacing` is one
    number or one per axis, and `scheme` as in `fractional_laplacian`. Needs neither PETSc nor MPI.
    """
    orders, scheme = finite_numbers("alpha", alpha), one_of("scheme", scheme, SCHEMES)
    if not all(0 <= order <= MAX_ALPHA for order in orders):
        raise ValueError(f"alpha must lie between 0 and {MAX_ALPHA}, not {alpha!r}")
    symbol = Symbol.sum(Power(order, scheme=scheme) for order in orders)
    sizes = counts("shape", shape, minimum=1)
    if len(sizes) > 3:
        raise ValueError(f"shape must have 1, 2 or 3 axes, not {len(sizes)}")
    steps = per_axis("spacing", finite_numbers("spacing", spacing), len(sizes))
    if min(steps) <= 0:
        raise ValueError(f"spacing must be positive, not {spacing!r}")
    return CompactWeights(symbol, sizes, steps).expand(range(sizes[0]))
