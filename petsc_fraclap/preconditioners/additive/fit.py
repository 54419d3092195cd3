"""The levels' stencils S_l, fitted all at once so that their sum inverts the symbol.

Far from a boundary, and without aliasing, the preconditioner multiplies a wave of frequency ξ by

    B(ξ) = Σ_l S_l(ξ) · Π cos⁸(ξ_i h_i / 2),

where the product is over the coarsenings on the way to level l. Each has an axis i and a fine
spacing h_i, and passes cos⁴ of the wave on the way down and again on the way up.

The symbol of a stencil with three nodes per axis is linear in each cos²(ξ_i h_i / 2). So it is
given by its values at the corners of the frequency cube, where each angle ξ_i h_i is 0 or π. These
corner values are the unknowns of a least-squares fit of symbol(ξ) · B(ξ) ≈ 1. They are kept from
being negative, so that no stencil is indefinite.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
from scipy.optimize import nnls

from ...arguments import Array
from ...geometry.tensors import along_axes
from .levels import AdditiveLevel

# Frequencies per level and axis, by dimension. They far outnumber a level's 2^dim unknowns.
SAMPLES = {1: 16, 2: 8, 3: 6}
# An empirical Tikhonov parameter. It keeps a level from taking on work that only cancels another's.
RIDGE = 0.02
NNLS_STEPS_PER_UNKNOWN = 100  # only a generous limit
# A stencil (b, a, b) has the symbol a + 2b cos(angle). This maps its values at 0 and π to (a, b).
CORNERS_TO_WEIGHTS = np.array([[0.5, 0.5], [0.25, -0.25]])


def fitted_stencils(
    levels: Sequence[AdditiveLevel], symbol: Callable[[Array], Array]
) -> list[Array]:
    """Return each level's weights for `Smoothing.stencil`.

    `symbol` takes a row of frequencies for each axis, in the units of the levels' spacings.
    """
    dim = len(levels[0].shape)
    frequencies = _sample_frequencies(levels)
    symbol_values = symbol(frequencies.T)
    largest = symbol_values.max()  # dividing by it makes the fit independent of units
    responses = _responses(levels, frequencies, symbol_values / largest)
    corner_values = _nonnegative_fit_to_one(responses) / largest
    by_level = corner_values.reshape(len(levels), *[2] * dim)
    for level, values in zip(levels, by_level, strict=True):
        for axis in level.constant_axes:  # which have only the angle 0, and no neighbours
            values.swapaxes(0, axis)[1] = values.swapaxes(0, axis)[0]
    return [along_axes([CORNERS_TO_WEIGHTS] * dim, values).copy() for values in by_level]


def _sample_frequencies(levels: Sequence[AdditiveLevel]) -> Array:
    """Return frequencies as rows: for each level, some that it can hold and the next one cannot."""
    dim = len(levels[0].shape)
    indices = np.array(list(product(range(SAMPLES[dim]), repeat=dim)))
    angles = np.pi * (indices + 0.5) / SAMPLES[dim]
    frequencies = []
    for level in levels[:-1]:
        is_lost_by_coarsening = angles[:, level.coarsened_axes].max(axis=1) > np.pi / 2
        frequencies.append(angles[is_lost_by_coarsening] / level.spacing)
    frequencies.append(angles / levels[-1].spacing)  # the coarsest level keeps all of its own
    return np.vstack(frequencies)


def _responses(levels: Sequence[AdditiveLevel], frequencies: Array, symbol_values: Array) -> Array:
    """Return what each unknown contributes to symbol(ξ) · B(ξ).

    There is a row for each level and corner, and a column for each frequency.
    """
    dim = frequencies.shape[1]
    corners = np.array(list(product((0, 1), repeat=dim)))  # 1 stands for the angle π
    rows = []
    transmitted = symbol_values  # times what the transfers to this level and back let through
    for level in levels:
        cos_squared = np.cos(frequencies * level.spacing / 2) ** 2
        # For each corner, the stencil whose symbol is 1 there and 0 at the other corners.
        corner_symbols = np.where(corners[:, None], 1 - cos_squared, cos_squared).prod(axis=2)
        rows.append(transmitted * corner_symbols)
        transmitted = transmitted * (cos_squared[:, level.coarsened_axes] ** 4).prod(axis=1)
    return np.vstack(rows)


def _nonnegative_fit_to_one(responses: Array) -> Array:
    """Return the coefficients, none negative, whose combination of the rows is the nearest to 1.

    With the rows scaled to unit length in R, it minimises |Rᵀv - 1|² + RIDGE² |v|². Up to a
    constant that is |Lᵀv - L⁻¹R 1|² for L Lᵀ = R Rᵀ + RIDGE² I, which is a much smaller problem.
    """
    unknowns = len(responses)
    norms = np.linalg.norm(responses, axis=1)
    unit_rows = responses / norms[:, None]
    cholesky = np.linalg.cholesky(unit_rows @ unit_rows.T + RIDGE**2 * np.eye(unknowns))
    target = np.linalg.solve(cholesky, unit_rows.sum(axis=1))
    coefficients, _ = nnls(cholesky.T, target, maxiter=NNLS_STEPS_PER_UNKNOWN * unknowns)
    return coefficients / norms
