"""The field of one shell's charges at the Chebyshev nodes of the box, as a sum over Gaussians.

Each Gaussian takes a matrix product along each axis, and the first of those meets every charge. But
a narrow Gaussian reaches only the charges near the box. And a wide one is almost a polynomial, to
which the charges look like a few at Chebyshev nodes. Also, sources and targets both lie
symmetrically, so the first product splits into an even and an odd one, each a quarter as large.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from math import ceil

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from ..arguments import Array
from ..geometry.tensors import along_axes
from ..toeplitz import blocks
from .cutoff import Cutoff
from .far_kernel import LARGEST_EXPONENT, FarKernel, gaussian_rates, gaussians
from .shells import Shell

E_FOLDS = 30  # by which the Chebyshev coefficients fall before a series ends: exp(-30) is 1e-13
FEW_CHARGES = 2**14  # with which it is quicker to take all rates at once
RATES_AT_ONCE = 6  # of the narrow Gaussians, which so differ by a factor of less than 4
# On [-1, 1], a polynomial through so many Chebyshev nodes follows exp(-t (x - c)²) to round-off,
# for every c and every t up to the limit.
NODES_AND_LIMITS = (64, 20.0), (32, 3.0), (16, 0.1)


def chebyshev_sizes(cutoff: Cutoff, distance: float, e_folds: float = E_FOLDS) -> list[int]:
    """Return the Chebyshev nodes per axis for the field of data at this distance from the box.

    A singularity at the height b above [-1, 1] lets the coefficients fall by arcsinh(b) e-folds
    each (Bernstein's ellipse).
    """
    return [ceil(e_folds / np.arcsinh(distance / half_side)) + 1 for half_side in cutoff.half_sides]


def shell_series(
    shell: Shell, charges: Array, cutoff: Cutoff, kernels: list[FarKernel], excess: float
) -> Array:
    """Return the Chebyshev coefficients of each kernel's field of one shell's charges.

    The field is `excess` times one that would be lost in round-off. A weak one needs few digits.
    """
    spacing = cutoff.spacing
    if len(spacing) == 2 and charges.ndim == 3:  # sections that are planes
        planes = [shell_series(shell, plane, cutoff, kernels, excess) for plane in charges]
        return np.stack(planes, axis=1)
    e_folds = min(np.log(excess), E_FOLDS)
    sizes = chebyshev_sizes(cutoff, max(shell.inner, cutoff.width), e_folds)
    targets = [half * chebpts1(size) for half, size in zip(cutoff.half_sides, sizes, strict=True)]
    greatest_square = sum((x[-1] - y[0]) ** 2 for x, y in zip(targets, shell.nodes, strict=True))
    rates = gaussian_rates(kernels, shell.least_distance**2, greatest_square, E_FOLDS - e_folds)
    amplitudes = np.array([kernel.amplitudes(rates) for kernel in kernels])

    # The kernels share the field of each Gaussian, except that the centred scheme has its own.
    kernel_is_centered = np.array([kernel.power.scheme == "centered" for kernel in kernels])
    amplitudes_by_scheme = {
        is_centered: amplitudes * (kernel_is_centered == is_centered)[:, None]
        for is_centered in sorted(set(kernel_is_centered))
    }
    if len(sizes) == 1:  # then a kernel's own matrix is small, and serves all sections
        kernel_matrices = sum(
            np.tensordot(own, _matrices(rates, targets, shell.nodes, spacing, is_centered)[0], 1)
            for is_centered, own in amplitudes_by_scheme.items()
        )
        return np.array([charges @ matrix.T for matrix in _to_series(sizes[0]) @ kernel_matrices])

    values = np.zeros((len(kernels), *sizes))
    for is_centered, own_amplitudes in amplitudes_by_scheme.items():
        cell = max(spacing) if is_centered else 0.0
        for chosen, sources, seen in _as_seen_by(rates, shell.nodes, charges, cutoff, cell):
            matrices = _matrices(rates[chosen], targets, sources, spacing, is_centered)
            fields = _fields(matrices, seen).reshape(len(matrices[0]), -1)
            values += (own_amplitudes[:, chosen] @ fields).reshape(values.shape)
    return np.array([along_axes([_to_series(size) for size in sizes], field) for field in values])


def _as_seen_by(
    rates: Array, sources: list[Array], charges: Array, cutoff: Cutoff, cell: float
) -> Iterator[tuple[slice, list[Array], Array]]:
    """Yield some of the rising rates at a time, with as few charges as give the same field.

    With a `cell`, the Gaussians are the lattice's heat kernels, whose tails are longer.
    """
    if charges.size <= FEW_CHARGES:
        yield slice(None), sources, charges
        return
    half_spans = [source[-1] for source in sources]
    limits = [limit / max(half_spans) ** 2 for _, limit in NODES_AND_LIMITS]
    if cell:  # `distant_heat` does not hold within the box, where some Chebyshev nodes lie
        limits = [rates[1] for _ in limits]
    ends = [*np.searchsorted(rates, limits), 0]

    near_sources = sources
    near_charges = charges
    for block in blocks(len(rates) - ends[0], RATES_AT_ONCE):
        chosen = slice(ends[0] + block.start, ends[0] + block.stop)
        reach = np.sqrt(LARGEST_EXPONENT / rates[chosen.start]) + LARGEST_EXPONENT / 2 * cell
        beyond = [
            np.searchsorted(x, -half - reach)
            for x, half in zip(near_sources, cutoff.half_sides, strict=True)
        ]
        near = tuple(slice(count, -count or None) for count in beyond)
        # Each is cut from the one before, which is smaller than the whole.
        near_sources = [x[span] for x, span in zip(near_sources, near, strict=True)]
        near_charges = np.ascontiguousarray(near_charges[near])
        yield chosen, near_sources, near_charges

    for (count, _), stop, start in zip(NODES_AND_LIMITS, ends, ends[1:], strict=False):
        if stop > 0 and count < max(map(len, sources)):
            sources, charges = _at_chebyshev_nodes(count, sources, half_spans, charges)
        if start < stop:
            yield slice(start, stop), sources, charges


def _at_chebyshev_nodes(
    count: int, sources: list[Array], half_spans: list[float], charges: Array
) -> tuple[list[Array], Array]:
    """Return those nodes, and their charges: sums of the others times Lagrange's polynomials."""
    lagrange = []
    for x, half in zip(sources, half_spans, strict=True):
        angles = np.arccos(np.clip(x / half, -1, 1))  # the ends are symmetric only to round-off
        lagrange.append((np.cos(np.outer(angles, range(count))) @ _to_series(count)).T)
    return [half * chebpts1(count) for half in half_spans], along_axes(lagrange, charges)


def _matrices(
    rates: Array,
    targets: list[Array],
    sources: list[Array],
    spacing: Sequence[float],
    is_centered: bool,
) -> list[Array]:
    """Return the Gaussians for each axis, with the shape (rate, target, source)."""
    known: dict[tuple[bytes, bytes, float], Array] = {}  # axes are often alike
    matrices = []
    for target, source, h in zip(targets, sources, spacing, strict=True):
        key = (target.tobytes(), source.tobytes(), h)
        if key not in known:
            half = len(target) // 2
            upper = gaussians(rates, (target[half:, None] - source) ** 2, h, is_centered)
            known[key] = np.concatenate([upper[:, ::-1, ::-1][:, :half], upper], axis=1)
        matrices.append(known[key])
    return matrices


def _fields(matrices: list[Array], charges: Array) -> Array:
    """Return `along_axes` for each rate."""
    first, *others = matrices
    _, size, sources = first.shape
    if charges.size <= FEW_CHARGES:
        return _along_each_axis(matrices, charges)
    # The upper half of the targets, and the upper and the mirrored lower half of the sources.
    upper = first[:, size // 2 :, sources // 2 :]
    lower = first[:, size // 2 :, sources // 2 - 1 :: -1]
    upper_charges = charges[sources // 2 :]
    lower_charges = charges[sources // 2 - 1 :: -1]
    folded = np.empty(upper_charges.shape)
    even = _along_each_axis([upper + lower, *others], np.add(upper_charges, lower_charges, folded))
    odd = _along_each_axis(
        [upper - lower, *others], np.subtract(upper_charges, lower_charges, folded)
    )
    return np.concatenate([(even - odd)[:, ::-1][:, : size // 2], even + odd], axis=1) / 2


def _along_each_axis(matrices: list[Array], charges: Array) -> Array:
    first, *others = matrices
    count, size, sources = first.shape
    fields = first.reshape(-1, sources) @ charges.reshape(sources, -1)  # all rates in one product
    shape = [count, size]
    for matrix in others:
        _, size, sources = matrix.shape
        lines = fields.reshape(count, int(np.prod(shape[1:])), sources, -1)
        if lines.shape[-1] == 1:
            fields = lines[..., 0] @ matrix.swapaxes(1, 2)
        else:
            fields = matrix[:, None] @ lines
        shape.append(size)
    return fields.reshape(shape)


@lru_cache(maxsize=256)
def _to_series(size: int) -> Array:
    """Return the matrix from the values at Chebyshev's nodes to the coefficients."""
    return np.linalg.inv(chebvander(chebpts1(size), size - 1))
