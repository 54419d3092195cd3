"""Problems with known solutions, from Zhou and Zhang's paper. Those on balls are due to Dyda."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gamma, hyp1f1, hyp2f1, rgamma

from .arguments import Array, Counts
from .geometry import Ball, Communicator, Field, Grid
from .geometry.callbacks import Function
from .operators import Orders, fractional_laplacian
from .runtime.libraries import PETSc

__all__ = [
    "Problem",
    "bump",
    "coexistence",
    "gaussian",
    "linear_load",
    "multiquadric",
    "odd_bump",
    "saddle_gaussian",
]


@dataclass(frozen=True, kw_only=True)
class Problem:
    """(Σ coefficient (-Δ)^(alpha/2) + reaction) u = f in `domain`, and u = `exterior` outside it.

    The box is (-half_side, half_side)^dim. `exact` is u on all of space, where it is known.
    """

    dim: int
    alpha: Orders
    f: Field
    exact: Function | None = None
    coefficient: Orders = 1.0
    reaction: float = 0.0
    exterior: Function | None = None
    half_side: float = 1.0
    domain: Ball | None = None

    def grid(self, cells: Counts, *, comm: Communicator = None) -> Grid:
        """The problem's box and domain, with that many cells."""
        corner = np.full(self.dim, self.half_side)
        return Grid(-corner, corner, cells, domain=self.domain, comm=comm)

    def operator(self, grid: Grid, **options: Any) -> PETSc.Mat:
        """The problem's Mat; `options` go to `fractional_laplacian`."""
        return fractional_laplacian(
            grid, self.alpha, self.coefficient, reaction=self.reaction, **options
        )

    def error(self, grid: Grid, u: PETSc.Vec, order: float = 2) -> float:
        """The grid norm of u less the exact solution."""
        return grid.norm(u - grid.sample(self.exact), order)


def linear_load(alpha: float, dim: int, slope: float = 1.0) -> Problem:
    """f = 1 + slope·x in the unit ball. u is a linear function times (1 - |x|²)^(alpha/2)."""
    s = alpha / 2
    even, odd = (_bump_factor(alpha, d, s) for d in (dim, dim + 2))
    return Problem(
        dim=dim,
        alpha=alpha,
        f=lambda *x: 1 + slope * x[0],
        exact=lambda *x: (1 / even + slope * x[0] / odd) * _bump(x, s),
        domain=Ball((0,) * dim, 1),
    )


def bump(alpha: float, dim: int, power: float) -> Problem:
    """u = (1 - |x|²)^power in the unit ball."""
    return Problem(
        dim=dim,
        alpha=alpha,
        f=lambda *x: _bump_image(alpha, dim, power, _square(x)),
        exact=lambda *x: _bump(x, power),
        domain=Ball((0,) * dim, 1),
    )


def odd_bump(alpha: float, dim: int, power: float) -> Problem:
    """u is a multiple of x (1 - |x|²)^power in the unit ball, with f = x + O(|x|³)."""
    # A factor x acts like two more dimensions, by Bochner's relation.
    scale = _bump_factor(alpha, dim + 2, power)
    return Problem(
        dim=dim,
        alpha=alpha,
        f=lambda *x: x[0] * _bump_image(alpha, dim + 2, power, _square(x)) / scale,
        exact=lambda *x: x[0] * _bump(x, power) / scale,
        domain=Ball((0,) * dim, 1),
    )


def gaussian(alpha: float, dim: int, width: float = 1 / 6, reaction: float = 0.0) -> Problem:
    """u = exp(-|x/width|²), on (-1.5, 1.5)^dim and outside."""

    def exact(*x: Array) -> Array:
        return np.exp(-_square(x) / width**2)

    def f(*x: Array) -> Array:
        return _gaussian_image(alpha, dim, width, _square(x)) + reaction * exact(*x)

    return Problem(
        dim=dim, alpha=alpha, f=f, exact=exact, reaction=reaction, exterior=exact, half_side=1.5
    )


def saddle_gaussian(alpha: float) -> Problem:
    """u = xy exp(-49|x|²) on (-1, 1)³, outside which it is below round-off."""
    return Problem(
        dim=3,
        alpha=alpha,
        f=lambda *x: x[0] * x[1] * _gaussian_image(alpha, 7, 1 / 7, _square(x)),
        exact=lambda *x: x[0] * x[1] * np.exp(-49 * _square(x)),
    )


def multiquadric(alpha: float, dim: int, power: float, reaction: float = 0.0) -> Problem:
    """u = (1 + |x|²)^-power, on (-1, 1)^dim and outside."""
    a, b = power + alpha / 2, (dim + alpha) / 2
    factor = 2**alpha * gamma(a) * gamma(b) * rgamma(power) / gamma(dim / 2)

    def exact(*x: Array) -> Array:
        return (1 + _square(x)) ** -float(power)

    def f(*x: Array) -> Array:
        return factor * hyp2f1(a, b, dim / 2, -_square(x)) + reaction * exact(*x)

    return Problem(dim=dim, alpha=alpha, f=f, exact=exact, reaction=reaction, exterior=exact)


def coexistence(share: float, alphas: tuple[float, float] = (0.5, 2.0)) -> Problem:
    """Two kinds of diffusion on (-1, 1)², `share` (the paper's λ) of the first. u is not known."""

    def f(x: Array, y: Array) -> Array:
        r = np.hypot(x, y)
        return np.exp(-(r**2)) * np.cos(1.5 * np.pi * r) ** 4 * (r < 1)

    return Problem(dim=2, alpha=alphas, coefficient=(share, 1 - share), f=f)


def _square(x: tuple[Array, ...]) -> Array:
    return np.asarray(sum(coordinate**2 for coordinate in x))


def _bump(x: tuple[Array, ...], power: float) -> Array:
    return np.maximum(1 - _square(x), 0) ** power * (_square(x) < 1)


def _bump_factor(alpha: float, dim: int, power: float) -> float:
    s = alpha / 2
    return 2**alpha * gamma(dim / 2 + s) * gamma(power + 1) * rgamma(power + 1 - s) / gamma(dim / 2)


def _bump_image(alpha: float, dim: int, power: float, square: Array) -> Array:
    series = hyp2f1((dim + alpha) / 2, alpha / 2 - power, dim / 2, square)
    return _bump_factor(alpha, dim, power) * series


def _gaussian_image(alpha: float, dim: int, width: float, square: Array) -> Array:
    a = (dim + alpha) / 2
    return (2 / width) ** alpha * gamma(a) / gamma(dim / 2) * hyp1f1(a, dim / 2, -square / width**2)
