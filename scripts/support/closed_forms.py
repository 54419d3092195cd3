"""Problems on smooth domains whose solutions are known. They share no numerics with the package.

Each starts from a solution u, and finds its load f = (-Δ)^s u, where s = alpha/2. The formulas are
collected in Kwaśnicki, "Fractional Laplace operator and its properties" (2019).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev
from scipy.special import (
    beta,
    eval_gegenbauer,
    eval_jacobi,
    expit,
    gamma,
    hyp2f1,
    poch,
    rgamma,
    roots_jacobi,
)

Array = np.ndarray
Function = Callable[..., Any]


@dataclass(frozen=True)
class Known:
    """(-Δ)^(alpha/2) exact = load where `level` is negative. That lies between the corners."""

    alpha: float
    level: Function
    load: Function
    exact: Function
    lower: Array
    upper: Array

    @property
    def dim(self) -> int:
        return len(self.lower)


def skewed_ball(alpha: float, dim: int) -> Known:
    """Return harmonics times Jacobi polynomials in the unit ball, whose level set is lopsided.

    They are eigenfunctions: Dyda, Kuznetsov and Kwaśnicki, Constr. Approx. 45, 2017.
    """
    s = alpha / 2
    modes = [(0, 0, 1), (1, 0, 1), (3, 0, 0.5), (2, 1, 0.3), (0, 2, 0.2)]
    if dim == 1:  # which has only the harmonics 1 and x
        modes = [(0, 0, 1), (1, 0, 1), (1, 1, 0.5), (0, 2, 0.3), (1, 2, 0.2)]

    def series(x: Sequence[Array], is_solved: bool) -> Any:
        squares = sum(c * c for c in x)
        z = x[0] if dim == 1 else x[0] + 1j * x[1]
        total = 0
        for harmonic, n, amplitude in modes:
            b = dim / 2 + harmonic
            radial = eval_jacobi(n, s, b - 1, 2 * squares - 1)
            eigenvalue = 4**s * gamma(1 + s + n) * gamma(b + n + s) / (gamma(n + 1) * gamma(b + n))
            total += amplitude * (z**harmonic).real * radial / (eigenvalue if is_solved else 1)
        return total * np.maximum(1 - squares, 0) ** s if is_solved else total

    def level(*x: Array) -> Any:
        return (sum(c * c for c in x) - 1) * (1 + 0.15 * x[0] + 0.1 * np.sin(2 * x[1 % dim]))

    corner = np.ones(dim)
    return Known(
        alpha, level, lambda *x: series(x, False), lambda *x: series(x, True), -corner, corner
    )


def ellipsoid(alpha: float, axes: Array, seed: int = 0, degree: int = 5) -> Known:
    """Return (1 - |y|²)^s times a random polynomial in y, where x = axes · y.

    The load is a polynomial of the same degree. It is fitted to values from `_mean_over_chords`.
    """
    rng = np.random.default_rng(seed)
    dim = len(axes)
    to_ball = np.linalg.inv(axes)
    powers = [p for p in product(range(degree + 1), repeat=dim) if sum(p) <= degree]
    amplitudes = [rng.uniform(-1, 1) / (1 + sum(p)) if any(p) else 1 for p in powers]

    def in_ball(x: Sequence[Array]) -> Array:
        return np.tensordot(to_ball, np.broadcast_arrays(*x), 1)

    def monomials(y: Array) -> Any:
        tables = [[c**k for k in range(degree + 1)] for c in y]
        return (prod(table[k] for table, k in zip(tables, p, strict=True)) for p in powers)

    def polynomial(y: Array, coefficients: Any = amplitudes) -> Any:
        return sum(c * term for c, term in zip(coefficients, monomials(y), strict=True))

    samples = rng.normal(size=(dim, 3 * len(powers)))
    samples *= rng.uniform(0.3, 0.99, samples.shape[1]) / np.linalg.norm(samples, axis=0)
    images = [_mean_over_chords(alpha, to_ball, polynomial, degree, y) for y in samples.T]
    fit = np.linalg.lstsq(np.column_stack(list(monomials(samples))), images, rcond=None)[0]

    def level(*x: Array) -> Any:
        return (in_ball(x) ** 2).sum(axis=0) - 1

    def exact(*x: Array) -> Any:
        return np.maximum(-level(*x), 0) ** (alpha / 2) * polynomial(in_ball(x))

    corner = np.linalg.norm(axes, axis=1)
    return Known(alpha, level, lambda *x: polynomial(in_ball(x), fit), exact, -corner, corner)


def _mean_over_chords(
    alpha: float, to_ball: Array, polynomial: Function, degree: int, y: Array
) -> float:
    """Return the load at the point y of the unit ball.

    (-Δ)^s is a mean of the 1D operator over all directions. On a chord -1 < z < 1, that maps
    (1 - z²)^s C_n(z) to Γ(alpha + n + 1) / n! C_n(z), where C_n is Gegenbauer's polynomial.
    """
    s = alpha / 2
    dim = len(y)
    directions, weights = _directions(dim)
    steps = to_ball @ directions
    stretches = np.linalg.norm(steps, axis=0)
    steps /= stretches
    from_middle = y @ steps
    half_lengths = np.sqrt(1 - y @ y + from_middle**2)

    z, z_weights = roots_jacobi(degree + 1, s, s)
    values = polynomial(
        y[:, None, None] + steps[:, None] * (np.outer(z, half_lengths) - from_middle)
    )
    images = 0
    for n in range(degree + 1):
        mode = eval_gegenbauer(n, s + 0.5, z)
        amplitude = (z_weights * mode) @ values / (z_weights @ mode**2)
        here = eval_gegenbauer(n, s + 0.5, from_middle / half_lengths)
        images += amplitude * gamma(alpha + n + 1) / gamma(n + 1) * here
    mean_power = gamma(dim / 2) * gamma(s + 0.5) / (gamma(0.5) * gamma(dim / 2 + s))  # of |cos|
    return weights @ (stretches**alpha * images) / mean_power


def _directions(dim: int) -> tuple[Array, Array]:
    """Return unit vectors as columns, and the weights for the mean of an even function."""
    if dim == 1:
        return np.ones((1, 1)), np.ones(1)
    count = 128 if dim == 2 else 32
    angles = np.pi * np.arange(count) / count
    circle = np.array([np.cos(angles), np.sin(angles)])
    if dim == 2:
        return circle, np.full(count, 1 / count)
    heights, weights = roots_jacobi(count, 0, 0)
    rings = np.kron(circle, np.sqrt(1 - heights**2))
    return np.vstack([rings, np.tile(heights, count)]), np.tile(weights, count) / (2 * count)


def balls(alpha: float, centres: Array, radii: Sequence[float]) -> Known:
    """Return a sum of (1 + y₁/2) (1 - |y|²)^s over disjoint balls, where y = (x - centre) / radius.

    Outside its ball, the image of a term is hypergeometric (Dyda, Fract. Calc. Appl. Anal. 15).
    """
    s = alpha / 2
    dim = centres.shape[1]

    def radial_image(squares: Array, half_dim: float) -> Array:
        inside = 4**s * gamma(1 + s) * gamma(half_dim + s) / gamma(half_dim)
        inverse = 1 / np.maximum(squares, 1.0001)
        mass = beta(half_dim, 1 + s) / gamma(half_dim)
        far = 4**s * gamma(half_dim + s) * rgamma(-s) * mass * inverse ** (half_dim + s)
        series = hyp2f1(half_dim + s, 1 + s, half_dim + 1 + s, inverse * (squares > 1))
        return np.where(squares <= 1, inside, far * series)

    def in_each_ball(x: Sequence[Array]) -> Any:
        for centre, radius in zip(centres, radii, strict=True):
            y = [(c - middle) / radius for c, middle in zip(x, centre, strict=True)]
            yield radius, y[0], sum(c * c for c in y)

    def level(*x: Array) -> Any:
        return np.min([r * (np.sqrt(squares) - 1) for r, _, squares in in_each_ball(x)], axis=0)

    def load(*x: Array) -> Any:
        # By Bochner's relation, the factor y₁ acts like two more dimensions.
        return sum(
            radial_image(squares, dim / 2) + first / 2 * radial_image(squares, dim / 2 + 1)
            for _, first, squares in in_each_ball(x)
        )

    def exact(*x: Array) -> Any:
        return sum(
            radius**alpha * (1 + first / 2) * np.maximum(1 - squares, 0) ** s
            for radius, first, squares in in_each_ball(x)
        )

    reach = np.array(radii)[:, None]
    lower = (centres - reach).min(axis=0)
    upper = (centres + reach).max(axis=0)
    return Known(alpha, level, load, exact, lower, upper)


def annulus(alpha: float, dim: int, inner: float, outer: float) -> Known:
    """Return (1 + x/2) ((r² - inner²)(outer² - r²))^s / r, whose load comes from quadrature."""

    def level(*x: Array) -> Any:
        squares = sum(c * c for c in x)
        return (squares - inner**2) * (squares - outer**2)

    def radial(r: Array) -> Any:
        return np.maximum(-level(r), 0) ** (alpha / 2) / np.maximum(r, inner)

    def interpolated_image(dimension: int) -> Chebyshev:
        def images(radii: Array) -> list[float]:
            return [_annulus_image(alpha, dimension, inner, outer, r) for r in np.exp(radii)]

        return Chebyshev.interpolate(images, 23, np.log([inner, outer]))

    even = interpolated_image(dim)
    odd = interpolated_image(dim + 2)

    def load(*x: Array) -> Any:
        logarithm = np.log(sum(c * c for c in x)) / 2
        return even(logarithm) + x[0] / 2 * odd(logarithm)

    def exact(*x: Array) -> Any:
        return (1 + x[0] / 2) * radial(np.sqrt(sum(c * c for c in x)))

    corner = np.full(dim, outer)
    return Known(alpha, level, load, exact, -corner, corner)


def _annulus_image(alpha: float, dim: int, inner: float, outer: float, r: float) -> float:
    """Return the image of the annulus's radial factor u, at the radius r.

    It is the formula of Ferrari and Verbitsky (Math. Nachr. 285, 2012), with the radii r e^(±t):

        c r^(-alpha) ∫ [(u(r) - u(r e^t)) e^(-alpha t) + (u(r) - u(r e^-t)) e^(-dim t)] K(t) dt.
    """
    s = alpha / 2
    gaps = np.array([r**2 - inner**2, r**2 - outer**2])
    u = (-gaps.prod()) ** s / r
    if alpha == 2:  # -Δ r^p = -p (p + dim - 2) r^(p - 2)
        terms = {3: -1, 1: inner**2 + outer**2, -1: -((inner * outer) ** 2)}
        return sum(-c * p * (p + dim - 2) * r ** (p - 2) for p, c in terms.items())

    def fall(t: Array) -> Array:
        """Return 1 - u(r e^t) / u(r), without cancellation."""
        changes = np.maximum(np.outer(r**2 / gaps, np.expm1(2 * t)), -1)
        with np.errstate(divide="ignore"):
            return -np.expm1(s * np.log1p(changes).sum(axis=0) - t)

    def integrand(t: Array) -> Array:
        series = hyp2f1(-s, dim / 2 - 1 - s, dim / 2, np.exp(-2 * t))
        kernel = series * (-np.expm1(-2 * t)) ** (-1 - alpha)
        return (fall(t) * np.exp(-alpha * t) + fall(-t) * np.exp(-dim * t)) * kernel

    first, second = sorted(np.log([outer / r, r / inner]))
    start = 1e-3 * first  # up to here, the integrand is t^(1 - alpha) times a parabola
    end = second + 40  # from here on, it is e^(-alpha t)
    z, weights = roots_jacobi(3, 0, 1 - alpha)
    total = start / 2 * weights @ (integrand(start * (1 + z) / 2) * (1 + z) ** (alpha - 1))
    total += np.exp(-alpha * end) / alpha
    # The tanh-sinh rule, which minds no singularity at a piece's ends.
    steps, step = np.linspace(-3.2, 3.2, 257, retstep=True)
    places = expit(np.pi * np.sinh(steps))
    weights = step * np.pi * np.cosh(steps) * places * (1 - places)
    for low, high in (start, first), (first, second), (second, end):
        total += (high - low) * weights @ integrand(low + (high - low) * places)
    constant = -2 * 4**s * gamma(dim / 2 + s) * rgamma(-s) / gamma(dim / 2)
    return constant * u * total / r**alpha


def inverted(known: Known, centre: Array) -> Known:
    """Return the image under inversion in the unit sphere around a point outside the domain.

    By Kelvin's transform, |x|^(alpha - d) u(x / |x|²) has the load |x|^(-alpha - d) f(x / |x|²).
    An ellipse becomes a bean, and an annulus gets its hole off centre.
    """

    def transformed(function: Function, power: float) -> Function:
        def result(*x: Array) -> Any:
            squares = sum(c * c for c in x) + 1e-30
            images = [middle + c / squares for c, middle in zip(x, centre, strict=True)]
            return function(*images) * squares ** (power / 2)

        return result

    # The new corners, from a fine sample of the old domain.
    count = round(1e6 ** (1 / known.dim))
    mesh = np.meshgrid(*np.linspace(known.lower, known.upper, count).T)
    offsets = np.array(mesh)[:, known.level(*mesh) < 0].T - centre
    images = offsets / (offsets**2).sum(axis=1, keepdims=True)
    margin = 10 / count * np.ptp(images, axis=0)
    return replace(
        known,
        level=transformed(known.level, 2),
        load=transformed(known.load, -known.alpha - known.dim),
        exact=transformed(known.exact, known.alpha - known.dim),
        lower=images.min(axis=0) - margin,
        upper=images.max(axis=0) + margin,
    )


def with_reaction(alpha: float, dim: int, reaction: float, terms: int = 500) -> Function:
    """Return the solution of (-Δ)^s u + reaction · u = 1 in the unit ball, by Galerkin's method.

    The basis is that of `skewed_ball`, in which the operator is diagonal. It converges only like a
    power of `terms`, so the result should not be read within 1e-3 of the boundary.
    """
    s = alpha / 2
    b = dim / 2
    n = np.arange(terms)

    def at_gauss_points(power: float) -> tuple[Array, Array]:
        """Return the polynomials, and the weights for the density (1 - r²)^power."""
        z, weights = roots_jacobi(terms, power, b - 1)
        return eval_jacobi(n[:, None], s, b - 1, z), weights / 2**power

    modes, weights = at_gauss_points(s)
    eigenvalues = 4**s * poch(1 + n, s) * poch(b + n, s)
    stiffness = np.diag(eigenvalues * (modes**2 @ weights))
    load = modes @ weights
    modes, weights = at_gauss_points(2 * s)
    amplitudes = np.linalg.solve(stiffness + reaction * (modes * weights) @ modes.T, load)

    def exact(*x: Array) -> Any:
        squares, places = np.unique(sum(c * c for c in x), return_inverse=True)
        series = amplitudes @ eval_jacobi(n[:, None], s, b - 1, 2 * squares - 1)
        return (series * (1 - squares) ** s)[places].reshape(np.shape(x[0]))

    return exact
