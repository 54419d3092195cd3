"""What far data contributes inside the box, through the smooth kernel c·|x - y|^(-d-alpha).

The contribution is smooth, so it is computed at Chebyshev nodes, a shell at a time. The ranks
share out the shells. Beyond the last one the data is taken to follow a power law.
"""

from __future__ import annotations

import warnings
from math import ceil

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander
from scipy.special import gamma

from ..arguments import Array
from ..geometry.callbacks import Function
from ..geometry.tensors import along_axes
from ..operators.stencil import Stencil
from ..runtime.collective import reduce, together
from ..weights.symbol import kernel_constant
from .cutoff import Cutoff
from .shells import Shell

SHELLS = 40  # the last is 1e12 box sizes away
STEP = 0.25  # in log t, of the kernel as a sum of Gaussians exp(-t r²)
E_FOLDS = 30  # by which the Chebyshev series decay
WARN_ABOVE = 1e-6

Kernel = list[tuple[float, float]]  # (c, p) of Σ c r^(-p)


def far_field(
    name: str, function: Function, stencil: Stencil, cutoff: Cutoff, near_size: float
) -> Array:
    """This rank's slab of ∫ kernel · (1 - cutoff) · function. `near_size` sets the tolerance."""
    lattice, comm, dim = stencil.lattice, stencil.lattice.comm, stencil.lattice.dim
    powers = stencil.symbol.powers
    terms = ((c * kernel_constant(alpha, dim), dim + alpha) for alpha, c, *_ in powers)
    kernel = [(c, power) for c, power in terms if c]
    if not kernel:  # even orders are local
        return np.zeros(lattice.slabs.own_shape)
    scale = near_size * float(stencil.symbol(cutoff.width**-2))
    series = np.zeros(_chebyshev_sizes(cutoff, cutoff.width))
    masses, moments = np.zeros(SHELLS), np.zeros((len(kernel), SHELLS))
    size = error = 0.0
    with together(comm), np.errstate(all="ignore"):
        for level in range(comm.rank, SHELLS, comm.size):
            shell = Shell(cutoff, level)
            strength = sum(abs(c) * max(shell.inner, cutoff.width) ** -p for c, p in kernel)
            shell.integrate(name, function, min(lattice.spacing), 1e-14 * scale / strength)
            masses[level] = shell.mass
            if not np.isfinite(shell.mass):
                raise _grows_too_fast(name, "faster than any power", kernel, dim)
            size, error = size + strength * shell.mass, error + strength * shell.error
            if strength * shell.mass > 1e-17 * scale:
                part = _chebyshev_series(shell, cutoff, kernel)
                series[tuple(map(slice, part.shape))] += part
            if level >= SHELLS - 2:
                moments[:, level] = [c * shell.moment(-p) for c, p in kernel]
    series, masses, moments, (size, error) = (
        reduce(comm, local) for local in (series, masses, moments, (size, error))
    )
    tail, tail_error = _tail(name, kernel, dim, masses, moments)
    series[(0,) * dim] += tail
    if (error := error + tail_error) > WARN_ABOVE * (scale + size):
        warnings.warn(
            f"{name} is rough or oscillates far from the box, so its effect is only known to "
            f"about {error / (scale + size):.0e} (relative). Smooth it, or enlarge the box",
            RuntimeWarning,
            stacklevel=2,
        )
    own = zip(lattice.own_axes, cutoff.center, cutoff.half_sides, series.shape, strict=True)
    return along_axes([chebvander((x - c) / a, n - 1) for x, c, a, n in own], series)


def _chebyshev_sizes(cutoff: Cutoff, distance: float) -> list[int]:
    return [ceil(E_FOLDS / np.arcsinh(distance / a)) + 1 for a in cutoff.half_sides]


def _chebyshev_series(shell: Shell, cutoff: Cutoff, kernel: Kernel) -> Array:
    targets = [chebpts1(n) for n in _chebyshev_sizes(cutoff, max(shell.inner, cutoff.width))]
    squares = [
        (a * x[:, None] - y) ** 2
        for a, x, y in zip(cutoff.half_sides, targets, shell.nodes, strict=True)
    ]
    # The first shell touches the box, but the cut-off leaves it no charge that close.
    nearest = max(shell.inner, cutoff.width / 10) ** 2
    times, amplitudes = _gaussian_sum(kernel, nearest, sum(square.max() for square in squares))
    values = sum(
        amplitude * along_axes([np.exp(-np.minimum(t * s, 150)) for s in squares], shell.charges)
        for t, amplitude in zip(times, amplitudes, strict=True)
    )
    return along_axes(
        [np.linalg.inv(chebvander(x, len(x) - 1)) for x in targets], np.asarray(values)
    )


def _gaussian_sum(kernel: Kernel, least: float, most: float) -> tuple[Array, Array]:
    """t and a of kernel ≈ Σ a exp(-t r²) for r² from `least` to `most`. Gaussians separate."""
    flat = 1e-14 ** (1 / (1 + min(p for _, p in kernel) / 2)) / most
    times = np.exp(np.arange(np.log(flat), np.log(45 / least), STEP))
    amplitudes = np.zeros(len(times) + 1)
    for c, p in kernel:
        terms = c * STEP * times ** (p / 2) / gamma(p / 2)
        amplitudes += [terms[0] / np.expm1(STEP * p / 2), *terms]  # all the flatter ones, as t = 0
    return np.array([0, *times]), amplitudes


def _tail(
    name: str, kernel: Kernel, dim: int, masses: Array, moments: Array
) -> tuple[float, float]:
    """The geometric series of all further shells, and how much the last shell changed it."""
    if not masses[-3:].all():
        return 0.0, float(np.abs(moments[:, -1]).sum())
    growths = np.log2(masses[-2:] / masses[-3:-1]) - dim
    tail = change = 0.0
    for (_, power), last_two in zip(kernel, moments[:, -2:], strict=True):
        alpha = power - dim
        if growths.max() > alpha * (1 - 1e-3):
            raise _grows_too_fast(name, f"like |x|^{growths.max():.3g}", kernel, dim)
        earlier, later = last_two / np.expm1(np.log(2) * (alpha - growths))
        tail, change = tail + later, change + abs(last_two[1] + later - earlier)
    return tail, change


def _grows_too_fast(name: str, rate: str, kernel: Kernel, dim: int) -> ValueError:
    alpha = min(power for _, power in kernel) - dim
    return ValueError(
        f"{name} grows too fast to integrate, {rate}: for alpha = {alpha:g} it must grow more "
        f"slowly than |x|^{alpha:g}"
    )
