"""The levels' stencils, fitted all at once so that their sum inverts the symbol."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
from scipy.optimize import nnls

from ...arguments import Array
from ...geometry.tensors import along_axes
from .levels import Level

SAMPLES = {1: 16, 2: 8, 3: 6}  # per level and axis
RIDGE = 0.02  # keeps a level from taking on work that only cancels another's
# From the values at the angles 0 and π to the weights of a node and of each neighbour.
TO_WEIGHTS = np.array([[0.5, 0.5], [0.25, -0.25]])


def fitted_stencils(levels: Sequence[Level], symbol: Callable[[Array], Array]) -> list[Array]:
    """Weights for `add_stencil`. `symbol` takes a row of frequencies for each axis.

    The unknowns are the stencils' own symbols at the corners of their frequency cubes. None is
    negative, so no stencil is indefinite.
    """
    dim = len(levels[0].shape)
    xi, corners = _frequencies(levels), np.array(list(product((0, 1), repeat=dim)))
    response = symbol(xi.T)
    size = response.max()
    columns, response = [], response / size
    for level in levels:
        smooth = np.cos(xi * level.spacing / 2) ** 2
        columns.append(response * np.where(corners[:, None], 1 - smooth, smooth).prod(axis=2))
        response = response * (smooth[:, level.axes] ** 4).prod(axis=1)  # down and up again
    design = np.vstack(columns)
    norms = np.linalg.norm(design, axis=1)
    design /= norms[:, None]
    factor = np.linalg.cholesky(design @ design.T + RIDGE**2 * np.eye(len(design)))
    target = np.linalg.solve(factor, design.sum(axis=1))
    values = nnls(factor.T, target, maxiter=100 * len(design))[0] / norms / size
    return [along_axes([TO_WEIGHTS] * dim, level) for level in values.reshape(-1, *[2] * dim)]


def _frequencies(levels: Sequence[Level]) -> Array:
    """For each level, some of those that it holds and the next does not."""
    dim = len(levels[0].shape)
    angles = np.pi * (np.array(list(product(range(SAMPLES[dim]), repeat=dim))) + 0.5) / SAMPLES[dim]
    finer = [angles[angles[:, level.axes].max(axis=1) > np.pi / 2] for level in levels[:-1]]
    pairs = zip([*finer, angles], levels, strict=True)
    return np.vstack([chosen / level.spacing for chosen, level in pairs])
