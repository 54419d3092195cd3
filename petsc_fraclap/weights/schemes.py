"""The weights of any symbol: the choice of how to compute them, and the public function."""

from collections.abc import Sequence

import numpy as np

from ..arguments import Array, Coordinates, Counts, counts, finite_numbers, one_of, per_axis
from .ball import BallWeights
from .line import LineWeights
from .separable import SeparableWeights
from .symbol import MAX_ALPHA, Power, Symbol

SCHEMES = ("cube", "ball", "centered")

_OfOneScheme = BallWeights | LineWeights | SeparableWeights


class CompactWeights:
    """The weights of `symbol` at the offsets 0 .. shape - 1, in a form small enough to broadcast.

    One rank creates it, and each rank expands its own planes.
    """

    def __init__(self, symbol: Symbol, shape: Sequence[int], spacing: Sequence[float]) -> None:
        self._parts: list[_OfOneScheme | _AlongAxes] = []
        for axes, along_axes in symbol.by_axes(len(shape)).items():
            if len(axes) < len(shape):
                self._parts.append(_AlongAxes(along_axes, axes, shape, spacing))
                continue
            for part in along_axes.by_scheme:
                self._parts.append(_weights_of_one_scheme(part, shape, spacing))
        self.flops_per_weight: int = sum(part.flops_per_weight for part in self._parts)

    def expand(self, planes: range) -> Array:
        """Return the weights whose offset along the first axis is in `planes`."""
        weights = self._parts[0].expand(planes)
        for part in self._parts[1:]:
            weights += part.expand(planes)
        return weights


class _AlongAxes:
    """The weights of a symbol in some axes. They vanish unless the other offsets are zero."""

    flops_per_weight = 0

    def __init__(
        self, symbol: Symbol, axes: tuple[int, ...], shape: Sequence[int], spacing: Sequence[float]
    ) -> None:
        self._axes = axes
        self._shape = shape
        self._compact = CompactWeights(symbol, [shape[a] for a in axes], [spacing[a] for a in axes])

    def expand(self, planes: range) -> Array:
        weights = np.zeros((len(planes), *self._shape[1:]))
        on_axes = tuple(slice(None) if axis in self._axes else 0 for axis in range(weights.ndim))
        if 0 in self._axes:
            weights[on_axes] = self._compact.expand(planes)
        elif 0 in planes:
            weights[on_axes] = self._compact.expand(range(self._shape[self._axes[0]]))
        return weights


def _weights_of_one_scheme(
    symbol: Symbol, shape: Sequence[int], spacing: Sequence[float]
) -> _OfOneScheme:
    """Return the cheapest compact form for a symbol whose powers all have the same scheme."""
    scheme = symbol.schemes[0]
    if len(shape) > 1:
        if scheme == "ball":
            return BallWeights(symbol, shape, spacing)
        return SeparableWeights(symbol, shape, spacing)

    has_decay = any(power.decay.rate for power in symbol.powers)
    if scheme == "centered" or has_decay:
        return LineWeights(symbol, shape, spacing)
    # On a line, `cube` and `ball` coincide, and the closed form of `ball` is the cheaper one.
    return BallWeights(symbol, shape, spacing)


def stencil_weights(
    alpha: float, shape: Counts, spacing: Coordinates = 1.0, scheme: str = "cube"
) -> Array:
    """Return the weights w of the discrete fractional Laplacian (-Δ)^(alpha/2).

    On a uniform lattice, the operator is (A u)[i] = Σ_j w[|i - j|] u[j], where the offset |i - j|
    between two nodes is taken axis by axis. So the weights are the first row of the matrix that
    `fractional_laplacian` applies on a box. This function needs neither PETSc nor MPI.

    Parameters
    ----------
    alpha : float
        The order, from 0 to 8. The order 2 gives the negative Laplacian, and 0 the identity.
    shape : int or sequence of int
        The number of offsets along each of 1, 2 or 3 axes.
    spacing : float or sequence of float, default 1.0
        The distance h between neighbouring nodes: one for all axes, or one for each.
    scheme : {"cube", "ball", "centered"}, default "cube"
        "cube" has the exact symbol |ξ|^alpha at every frequency ξ that the lattice can hold.
        "ball" has it for |ξ| ≤ π/max(h), and zero beyond. Both are from Zhou and Zhang (2024).
        "centered" is the power alpha/2 of the usual second differences.

    Returns
    -------
    numpy.ndarray
        An array of `shape`. Its entry k is the weight between two nodes at the offset k, so the
        first entry is the diagonal of the matrix.

    Raises
    ------
    ValueError
        If `alpha` is out of range, `shape` is not 1 to 3 positive whole numbers, `spacing` is not
        positive or does not fit `shape`, or `scheme` is unknown.

    Examples
    --------
    At the order 2, centred differences give the familiar stencil (-1, 2, -1).

    >>> import petsc_fraclap as fl
    >>> fl.stencil_weights(2, 2, scheme="centered").tolist()
    [2.0, -1.0]

    At a fractional order, distant nodes are coupled too. Here w[0] = π/2 and w[k] = -2/(πk²) for
    odd k.

    >>> w = fl.stencil_weights(1, 6)
    >>> print(f"{w[0]:.4f} {w[1]:.4f} {w[3]:.4f} {w[5]:.4f}")
    1.5708 -0.6366 -0.0707 -0.0255
    """
    orders = finite_numbers("alpha", alpha)
    one_of("scheme", scheme, SCHEMES)
    if not all(0 <= order <= MAX_ALPHA for order in orders):
        raise ValueError(f"alpha must lie between 0 and {MAX_ALPHA}, not {alpha!r}")
    sizes = counts("shape", shape, minimum=1)
    if len(sizes) > 3:
        raise ValueError(f"shape must have 1, 2 or 3 axes, not {len(sizes)}")
    spacings = per_axis("spacing", finite_numbers("spacing", spacing), len(sizes))
    if min(spacings) <= 0:
        raise ValueError(f"spacing must be positive, not {spacing!r}")

    symbol = Symbol.sum(Power(order, scheme=scheme) for order in orders)
    return CompactWeights(symbol, sizes, spacings).expand(range(sizes[0]))
