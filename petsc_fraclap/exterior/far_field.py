"""What the far data contributes inside the box: ∫ kernel(x - y) (1 - χ(y)) g(y) dy.

χ is the cut-off, so the data g keeps away from the kernel's pole, and the result is smooth in x.
It is therefore computed at a few Chebyshev nodes of the box, and kept as a Chebyshev series.

1. Space is cut into shells that double in size, and the ranks share them out.
2. In each shell, quadrature reduces the data to point charges (shells.py).
3. The charges act on the Chebyshev nodes through a sum of Gaussians (shell_field.py).
4. Beyond the last shell the data is taken to follow a power law, which gives a geometric series.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ..arguments import Array
from ..geometry.tensors import along_axes
from ..runtime.collective import reduce, together
from ..runtime.libraries import MPI
from ..weights import Symbol
from .cutoff import Cutoff
from .far_kernel import FarKernel
from .shell_field import chebyshev_sizes, shell_series
from .shells import NEAREST, FarData, Shell

SHELLS = 40  # the last is about 1e12 cut-off widths away, from where the box is a point
# These three are relative to the size of the data.
QUADRATURE_TOLERANCE = 1e-14  # for a shell's effect: about the cut-off's own error
NEGLIGIBLE = 1e-17  # a shell with less effect is lost in round-off, and skipped
WARN_ABOVE = 1e-6  # the estimated error at which the user is told
# Data must grow more slowly than |x|^alpha by this fraction of alpha, since its growth is only
# measured, and the sum over the shells diverges at alpha itself.
GROWTH_MARGIN = 1e-3


def far_fields(
    comm: MPI.Comm,
    data: FarData,
    symbols: Sequence[Symbol],
    near_size: float,
    targets: Sequence[Array],
) -> Iterator[Array]:
    """Yield each symbol's image of the data, on the tensor grid of `targets`. Collective.

    `near_size` is the largest magnitude of the data near the box, and sets the tolerances. Any
    axes of the data's sections come first.
    """
    cutoff = data.cutoff
    dim = len(targets)
    kernels = []
    symbol_indices = []  # of the symbol that each kernel is a part of
    scales = []  # that symbol's size at the frequency 1/width, against which errors are measured
    for index, symbol in enumerate(symbols):
        for power in symbol.powers:
            kernel = FarKernel(power, dim)
            if kernel.constant != 0:
                kernels.append(kernel)
                symbol_indices.append(index)
                scales.append(float(symbol(cutoff.width**-2)))
    series = _far_series(comm, data, kernels, np.array(scales), near_size)

    to_nodes = []
    for axis, x in enumerate(targets):
        scaled_x = (x - cutoff.center[axis]) / cutoff.half_sides[axis]
        degree = series.shape[axis - dim] - 1
        to_nodes.append(chebvander(scaled_x, degree))
    for index in range(len(symbols)):
        symbol_series = series[np.equal(symbol_indices, index)].sum(axis=0)
        yield along_axes(to_nodes, np.moveaxis(symbol_series, range(-dim, 0), range(dim)))


def _far_series(
    comm: MPI.Comm, far_data: FarData, kernels: list[FarKernel], scales: Array, near_size: float
) -> Array:
    """Return the Chebyshev coefficients of each kernel's far field, stacked. Collective."""
    name = far_data.name
    cutoff = far_data.cutoff
    sections = far_data.sections_shape
    sizes = chebyshev_sizes(cutoff, cutoff.width)
    series = np.zeros((len(kernels), *sections, *sizes))
    l1_norms = np.zeros((3, *sections))  # ∫ |data| over the last three shells
    center_values = np.zeros((len(kernels), 2, *sections))  # the last two shells' effect there
    # The far data's effect and its error, divided by `scales` to be in the units of the data.
    far_size = 0.0
    error = 0.0
    # The user's function may overflow far away. That shows as a norm that is not finite.
    with together(comm), np.errstate(all="ignore"):
        for level in range(comm.rank, SHELLS, comm.size):
            shell = Shell(far_data, level)
            if not any(kernel.strength(shell.least_distance) for kernel in kernels):
                break  # every kernel has decayed
            strength = _relative_strength(shell, cutoff, kernels, scales)
            tolerance = QUADRATURE_TOLERANCE * near_size / strength
            negligible = NEGLIGIBLE * near_size / strength
            data, data_error = shell.integrate(tolerance, negligible)
            if not np.isfinite(data.l1_norm):
                raise _grows_too_fast(name, "faster than any power", kernels)
            if level >= SHELLS - 3:
                l1_norms[level - SHELLS] = data.l1_norms
            far_size += strength * data.l1_norm
            error += strength * data_error
            if data.l1_norm > negligible:
                excess = data.l1_norm / negligible if negligible else np.inf
                addend = shell_series(shell, data.charges, cutoff, kernels, excess)
                leading_coefficients = tuple(slice(size) for size in addend.shape)
                series[leading_coefficients] += addend
            if level >= SHELLS - 2:
                center_values[:, level - SHELLS] = [
                    kernel.constant * shell.moment(data.charges, -kernel.exponent)
                    for kernel in kernels
                ]
            del data  # whose samples may be many
    series = reduce(comm, series)
    if not np.isfinite(series).all():
        raise ValueError(
            f"the effect of {name} overflows double precision: give it in larger units"
        )
    l1_norms = reduce(comm, l1_norms)
    center_values = reduce(comm, center_values)
    far_size, error = reduce(comm, (far_size, error))

    for index, kernel in enumerate(kernels):
        reaches_beyond_shells = kernel.power.decay.rate * cutoff.width * 2**SHELLS < 1
        if reaches_beyond_shells:
            tail, tail_error = _tail(name, kernel, l1_norms, center_values[index])
            # From so far away, it is the same all over the box.
            series[(index, ..., *[0] * len(sizes))] += tail
            error += tail_error / scales[index]
    if error > WARN_ABOVE * (near_size + far_size):
        warnings.warn(
            f"{name} is rough or oscillates far from the box, so its effect is only known to "
            f"about {error / (near_size + far_size):.0e} (relative). Smooth it, or enlarge the box",
            RuntimeWarning,
            stacklevel=2,
        )
    return series


def _relative_strength(
    shell: Shell, cutoff: Cutoff, kernels: list[FarKernel], scales: Array
) -> float:
    """Return the greatest kernel / scale, each at the distance from which the shell mainly acts.

    For the first shell that is the cut-off's width. The faster a kernel decays, the closer it is.
    """
    strengths = []
    for kernel in kernels:
        decay_lengths = kernel.power.decay.rate * cutoff.width
        distance = max(shell.inner, cutoff.width / min(1 + decay_lengths, NEAREST))
        strengths.append(kernel.strength(distance))
    return np.max(np.array(strengths) / scales)


def _tail(
    name: str, kernel: FarKernel, l1_norms: Array, center_values: Array
) -> tuple[Array, float]:
    """Return the effect of all the data beyond the last shell, and an estimate of its error.

    If the data grows like |y|^γ, each shell has 2^(dim + γ) times the norm of the one before, and
    2^(γ - alpha) times its effect. So all that follow a shell add its effect / (2^(alpha - γ) - 1).
    The error is how far that prediction changes from the last shell but one to the last.
    Each section has its own γ.
    """
    alpha = kernel.power.alpha
    goes_on = l1_norms.all(axis=0)  # data that ends follows no power law, and has no tail
    norms = np.where(goes_on, l1_norms, 1.0)
    growths = np.log2(norms[1:] / norms[:-1]) - kernel.dim
    if growths.max() > alpha * (1 - GROWTH_MARGIN):
        raise _grows_too_fast(name, f"like |x|^{growths.max():.3g}", [kernel])
    earlier_tail, tail = goes_on * center_values / np.expm1(np.log(2) * (alpha - growths))
    return tail, np.abs(center_values[1] + tail - earlier_tail).max()


def _grows_too_fast(name: str, how_fast: str, kernels: list[FarKernel]) -> ValueError:
    alpha = min(kernel.power.alpha for kernel in kernels)
    return ValueError(
        f"{name} grows too fast to integrate, {how_fast}: for alpha = {alpha:g} it must grow more "
        f"slowly than |x|^{alpha:g}"
    )
