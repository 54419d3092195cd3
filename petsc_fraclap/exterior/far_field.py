"""What far data contributes inside the box, through the smooth part of the kernels.

The contribution is smooth, so it is computed at Chebyshev nodes, a shell at a time. The ranks
share out the shells. Beyond the last one the data is taken to follow a power law.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from math import ceil

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from ..arguments import Array
from ..geometry.callbacks import Function
from ..geometry.lattice import Lattice
from ..geometry.tensors import along_axes
from ..runtime.collective import reduce, together
from ..weights import Symbol
from .cutoff import Cutoff
from .far_kernel import FarKernel, gaussian, gaussian_times
from .shells import Shell

SHELLS = 40  # the last is 1e12 box sizes away
E_FOLDS = 30  # by which the Chebyshev series decay
WARN_ABOVE = 1e-6


def far_fields(
    name: str,
    function: Function,
    lattice: Lattice,
    cutoff: Cutoff,
    symbols: Sequence[Symbol],
    near_size: float,
) -> Iterator[Array]:
    """For each symbol, this rank's slab of ∫ kernel · (1 - cutoff) · function. Collective.

    `near_size` sets the tolerance.
    """
    owners, kernels, units = [], [], []
    for index, symbol in enumerate(symbols):
        for kernel in (FarKernel(power, lattice.dim) for power in symbol.powers):
            if kernel.constant:  # even orders are local
                owners.append(index)
                kernels.append(kernel)
                units.append(float(symbol(cutoff.width**-2)))
    series = _series(name, function, lattice, cutoff, kernels, np.array(units), near_size)
    own = zip(lattice.own_axes, cutoff.center, cutoff.half_sides, series.shape[1:], strict=True)
    to_nodes = [chebvander((x - c) / a, n - 1) for x, c, a, n in own]
    for index in range(len(symbols)):
        yield along_axes(to_nodes, series[np.equal(owners, index)].sum(axis=0))


def _series(
    name: str,
    function: Function,
    lattice: Lattice,
    cutoff: Cutoff,
    kernels: list[FarKernel],
    units: Array,
    near_size: float,
) -> Array:
    """A Chebyshev series for each kernel. Errors count in its `unit` times the data's size."""
    comm = lattice.comm
    series = np.zeros((len(kernels), *_chebyshev_sizes(cutoff, cutoff.width)))
    masses, moments = np.zeros(SHELLS), np.zeros((len(kernels), SHELLS))
    size = error = 0.0
    with together(comm), np.errstate(all="ignore"):
        for level in range(comm.rank, SHELLS, comm.size):
            shell = Shell(cutoff, level)
            distance = max(shell.inner, cutoff.width / 10)
            if not any(kernel.strength(distance) for kernel in kernels):
                break
            strengths = [kernel.strength(_typical(shell, cutoff, kernel)) for kernel in kernels]
            strength = np.max(strengths / units)
            shell.integrate(name, function, min(lattice.spacing), 1e-14 * near_size / strength)
            masses[level] = shell.mass
            if not np.isfinite(shell.mass):
                raise _grows_too_fast(name, "faster than any power", kernels)
            size, error = size + strength * shell.mass, error + strength * shell.error
            if strength * shell.mass > 1e-17 * near_size:
                part = _chebyshev_series(shell, cutoff, kernels, lattice.spacing)
                series[tuple(map(slice, part.shape))] += part
            if level >= SHELLS - 2:
                moments[:, level] = [k.constant * shell.moment(-k.exponent) for k in kernels]
    series, masses, moments, (size, error) = (
        reduce(comm, local) for local in (series, masses, moments, (size, error))
    )
    for index, kernel in enumerate(kernels):
        if kernel.power.decay.rate * cutoff.width * 2**SHELLS < 1:
            tail, tail_error = _tail(name, kernel, masses, moments[index])
            series[index].flat[0] += tail
            error += tail_error / units[index]
    if error > WARN_ABOVE * (near_size + size):
        warnings.warn(
            f"{name} is rough or oscillates far from the box, so its effect is only known to "
            f"about {error / (near_size + size):.0e} (relative). Smooth it, or enlarge the box",
            RuntimeWarning,
            stacklevel=2,
        )
    return series


def _typical(shell: Shell, cutoff: Cutoff, kernel: FarKernel) -> float:
    """The distance at which a shell acts. Under a decay, the first acts where it begins."""
    return max(shell.inner, cutoff.width / (1 + min(9, kernel.power.decay.rate * cutoff.width)))


def _chebyshev_sizes(cutoff: Cutoff, distance: float) -> list[int]:
    return [ceil(E_FOLDS / np.arcsinh(distance / a)) + 1 for a in cutoff.half_sides]


def _chebyshev_series(
    shell: Shell, cutoff: Cutoff, kernels: list[FarKernel], spacing: Sequence[float]
) -> Array:
    targets = [chebpts1(n) for n in _chebyshev_sizes(cutoff, max(shell.inner, cutoff.width))]
    squares = [
        (a * x[:, None] - y) ** 2
        for a, x, y in zip(cutoff.half_sides, targets, shell.nodes, strict=True)
    ]
    # The first shell touches the box, but the cut-off leaves it no charge that close.
    nearest = max(shell.inner, cutoff.width / 10) ** 2
    times = gaussian_times(kernels, nearest, sum(square.max() for square in squares))
    amplitudes = np.array([kernel.amplitudes(times) for kernel in kernels])
    centered = np.array([kernel.power.scheme == "centered" for kernel in kernels])
    values = np.zeros((len(kernels), *map(len, targets)))
    for is_centered in sorted(set(centered)):
        for t, shares in zip(times, amplitudes.T * (centered == is_centered), strict=True):
            rows = [gaussian(t, s, h, is_centered) for s, h in zip(squares, spacing, strict=True)]
            values += np.multiply.outer(shares, along_axes(rows, shell.charges))
    to_series = [np.linalg.inv(chebvander(x, len(x) - 1)) for x in targets]
    return np.array([along_axes(to_series, part) for part in values])


def _tail(name: str, kernel: FarKernel, masses: Array, moments: Array) -> tuple[float, float]:
    """The geometric series of all further shells, and how much the last shell changed it."""
    if not masses[-3:].all():
        return 0.0, abs(moments[-1])
    growths, alpha = np.log2(masses[-2:] / masses[-3:-1]) - kernel.dim, kernel.power.alpha
    if growths.max() > alpha * (1 - 1e-3):
        raise _grows_too_fast(name, f"like |x|^{growths.max():.3g}", [kernel])
    earlier, later = moments[-2:] / np.expm1(np.log(2) * (alpha - growths))
    return later, abs(moments[-1] + later - earlier)


def _grows_too_fast(name: str, rate: str, kernels: list[FarKernel]) -> ValueError:
    alpha = min(kernel.power.alpha for kernel in kernels)
    return ValueError(
        f"{name} grows too fast to integrate, {rate}: for alpha = {alpha:g} it must grow more "
        f"slowly than |x|^{alpha:g}"
    )
