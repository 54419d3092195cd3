"""The weights of `cube` and `centered`, as a short sum of outer products.

mixture.py writes the symbol as Gaussians and a polynomial in ρ = Σ_a ρ_a, where ρ_a depends on the
angle θ_a = h_a ξ_a of one axis alone. Both are sums of products over the axes:

    exp(-tρ) = Π_a exp(-t ρ_a),      ρ^m / m! = Σ Π_a ρ_a^(m_a) / m_a!  over m_1 + .. + m_d = m.

The region of integration is a cube, so the integral of such a product is the product of 1D
integrals, which cube.py and centered.py provide. Hence w(k) = Σ_term Π_a factors[a][term, k_a].

Along a closed axis nothing is integrated, and the factors are taken at its angles: see images.py.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from ..arguments import Array
from .centered import centered_gaussians, centered_monomials
from .cube import cube_gaussians, cube_monomials
from .mixture import (
    FACTORIALS,
    LEAST_EXPONENT,
    POWERS,
    STEP,
    T_MIN,
    TAYLOR_DEGREE,
    Mixture,
    heat_times,
    mixture,
)
from .symbol import Symbol

ROUND_OFF_EXPONENT = 37  # exp(-37) is just below 1e-16
# A Gaussian whose time is this many squared extents gives way to its Taylor series in the offsets.
# Its exponent is then below 3/64, whose power WIDE_DEGREE + 1 over that factorial is 3e-18.
WIDE = 16
WIDE_DEGREE = 8


class Waves(NamedTuple):
    """The angles of a closed axis, from 0 upwards, which stand in the place of its offsets."""

    angles: Array


class OuterProducts:
    """The array Σ_term factors[0][term] ⊗ factors[1][term] ⊗ .., in up to three dimensions."""

    def __init__(self, factors: list[Array]) -> None:
        self.factors = factors
        # In 3D, consecutive terms with the same middle factor are added up before they meet it.
        is_new = np.diff(factors[len(factors) // 2], axis=0, prepend=np.nan).any(axis=1)
        self._groups = np.flatnonzero(is_new)
        self.flops_per_weight = 2 * len(self._groups if len(factors) == 3 else is_new)

    def expand(self, planes: range) -> Array:
        """Return the entries whose index along the first axis is in `planes`."""
        first = self.factors[0][:, planes.start : planes.stop]
        last = self.factors[-1]
        if len(self.factors) == 1:
            return first.sum(axis=0)
        if len(self.factors) == 2:
            return first.T @ last
        middle = self.factors[1][self._groups].T
        weights = np.empty((len(planes), len(middle), last.shape[1]))
        by_group = csr_matrix((np.ones(len(last)), range(len(last)), [*self._groups, len(last)]))
        for plane, term_scales in zip(weights, first.T, strict=True):
            by_group.data[:] = term_scales
            np.matmul(middle, by_group @ last, out=plane)
        return weights


class SeparableWeights(OuterProducts):
    """The weights at the offsets 0 .. shape - 1."""

    def __init__(self, symbol: Symbol, shape: Sequence[int], spacing: Sequence[float]) -> None:
        offsets = [np.arange(nodes) for nodes in shape]
        super().__init__(separable_factors(symbol, offsets, spacing))


def separable_factors(
    symbol: Symbol, offsets: Sequence[Array | Waves], spacing: Sequence[float]
) -> list[Array]:
    """Return an array (terms, offsets) for each axis. All powers of `symbol` have one scheme."""
    is_centered = symbol.schemes == ["centered"]
    # 4 sin²(θ/2) reaches 4, not π². So Taylor's series holds for larger times, and with this
    # larger unit the polynomial takes over more of the Gaussians, and less cancels.
    unit = (2 if is_centered else 1) * min(spacing)
    # ρ_a is θ_a², or 4 sin²(θ_a/2), times this scale.
    axis_scales = [(unit / h) ** 2 for h in spacing]
    axes = list(zip(offsets, axis_scales, strict=True))
    exterior_axes = [(k, scale) for k, scale in axes if not isinstance(k, Waves)]
    if exterior_axes:  # a closed axis passes its constants, however wide a Gaussian is
        extent = max((k.max() + 1) * scale**-0.5 for k, scale in exterior_axes)
        count = _gaussian_count(extent, len(exterior_axes))
    else:
        least_rho = min(_rho(is_centered, k, scale)[1] for k, scale in axes if isinstance(k, Waves))
        count = max(0, int(np.log(ROUND_OFF_EXPONENT / least_rho / T_MIN) / STEP)) + 2

    amplitudes, polynomial = _summed_mixture(symbol, unit, count)
    times = heat_times(count)
    is_wide = np.zeros(count, bool)
    # Neither the centred scheme's heat kernel nor a closed axis's is a Gaussian of the offsets.
    if not is_centered and len(exterior_axes) == len(axes):
        is_wide = times >= WIDE * extent**2
    is_narrow = (amplitudes != 0) & ~is_wide
    rows = [
        _at_angles(times[is_narrow], _rho(is_centered, k, scale))
        if isinstance(k, Waves)
        else _along_axis(is_centered, tuple(times[is_narrow]), tuple(k.tolist()), scale)
        for k, scale in axes
    ]
    narrow = [gaussians for gaussians, _ in rows]
    narrow[0] = narrow[0] * amplitudes[is_narrow, None]
    parts = [narrow, _polynomial_factors(polynomial, [monomials for _, monomials in rows])]
    if amplitudes[is_wide].any():
        widths = np.sqrt(4 * np.pi * np.outer(axis_scales, times[is_wide]))
        peaks = amplitudes[is_wide] / widths.prod(axis=0)
        places = [k / np.sqrt(scale) / extent for k, scale in exterior_axes]
        parts.append(_wide_factors(peaks, times[is_wide] / extent**2, places))
    if not exterior_axes:
        # All later Gaussians pass the constants alone. Their sum makes the symbol right there.
        at_zero = [np.eye(1, factors.shape[1]) for factors in narrow]
        at_zero[0] *= symbol(0.0) - amplitudes.sum() - polynomial[0]
        parts.append(at_zero)
    return [np.vstack(along_axis) for along_axis in zip(*parts, strict=True)]


def _rho(is_centered: bool, waves: Waves, scale: float) -> Array:
    """Return ρ_a at the angles of a closed axis."""
    return scale * (2 * np.sin(waves.angles / 2) if is_centered else waves.angles) ** 2


def _at_angles(times: Array, rho: Array) -> tuple[Array, Array]:
    """Return exp(-t ρ_a) for each time, and ρ_a^m."""
    return np.exp(np.maximum(-np.outer(times, rho), LEAST_EXPONENT)), rho ** POWERS[:, None]


@lru_cache(maxsize=3)  # for equal axes, and for the orders of a variable one
def _along_axis(
    is_centered: bool, times: tuple[float, ...], offsets: tuple[int, ...], scale: float
) -> tuple[Array, Array]:
    """Return the Fourier coefficients of exp(-t ρ_a) for each time, and those of ρ_a^m."""
    gaussians = centered_gaussians if is_centered else cube_gaussians
    monomials = centered_monomials if is_centered else cube_monomials
    k = np.array(offsets)
    return gaussians(np.array(times) * scale, k), monomials(k) * scale ** POWERS[:, None]


def _wide_factors(peaks: Array, times: Array, places: list[Array]) -> list[Array]:
    """Return the factors for Σ_j peaks[j] exp(-r² / (4 times[j])), by its Taylor series in r²."""
    polynomial = (-1 / (4 * times)) ** POWERS[:, None] @ peaks * (POWERS <= WIDE_DEGREE)
    monomials = [np.vander(x**2, len(POWERS), increasing=True).T for x in places]
    return _polynomial_factors(polynomial, monomials)


def _gaussian_count(extent: float, dim: int) -> int:
    """Return how many Gaussians it takes until the rest is below round-off at every offset.

    Once √t exceeds the extent of the offsets, a Gaussian's coefficients fall like t^(-d/2). So the
    last time is the one with (t / extent²)^(-d/2) = exp(-ROUND_OFF_EXPONENT).
    """
    log_last_time = 2 * np.log(extent) + 2 * ROUND_OFF_EXPONENT / dim
    return int((log_last_time - np.log(T_MIN)) / STEP)


def _summed_mixture(symbol: Symbol, unit: float, count: int) -> Mixture:
    """Return the mixture of the whole symbol. Its powers share the same `count` heat times."""
    amplitudes = np.zeros(count)
    polynomial = np.zeros(TAYLOR_DEGREE + 1)
    for power in symbol.powers:
        term = mixture(power.alpha, power.decay, unit, count)
        scale = power.coefficient * unit**-power.alpha
        amplitudes += scale * term.amplitudes[:count]
        polynomial += scale * term.polynomial
    return Mixture(amplitudes, polynomial)


def _polynomial_factors(polynomial: Array, monomials: list[Array]) -> list[Array]:
    """Return each axis's factors for Σ_m polynomial[m] ρ^m / m!, by the multinomial theorem.

    `monomials[a][m]` holds the Fourier coefficients of ρ_a^m. There is one term for each choice of
    exponents along the leading axes. If those add up to n, the term's factor along the last axis is
    Σ_m polynomial[n + m] ρ_last^m / m!.
    """
    *leading_axes, last_axis = [rows / FACTORIALS[:, None] for rows in monomials]
    degree = np.flatnonzero(polynomial).max(initial=0)
    choices = product(POWERS, repeat=len(leading_axes))
    # The last of these axes changes the most slowly, so that its equal factors are consecutive.
    exponents = np.array([choice[::-1] for choice in choices if sum(choice) <= degree], int)

    factors = [rows[m] for rows, m in zip(leading_axes, exponents.T, strict=True)]
    last_factors = np.array([polynomial[n:] @ last_axis[: TAYLOR_DEGREE + 1 - n] for n in POWERS])
    factors.append(last_factors[exponents.sum(axis=1)])
    return factors
