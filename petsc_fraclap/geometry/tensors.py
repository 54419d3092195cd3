"""Separable linear maps on tensor grids, and the interpolation weights that go into them."""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np

from ..arguments import Array


def along_axes(matrices: Sequence[Array], tensor: Array) -> Array:
    """Return `tensor` with `matrices[i]` applied along its axis i, for every axis."""
    for matrix in matrices:
        # This uses up the first axis and appends the new one, so the axes end in their old order.
        others = tensor.shape[1:]
        lines = tensor.reshape(len(tensor), prod(others))
        tensor = (lines.T @ matrix.T).reshape(*others, len(matrix))
    return tensor


def lagrange_basis(nodes: Sequence[float], places: Array | float) -> list[Any]:
    """Return the weights that give a polynomial at `places` from its values at `nodes`.

    Entry k is Lagrange's polynomial Π_(j ≠ k) (x - x_j) / (x_k - x_j), with the shape of `places`.
    """
    weights = []
    for node in nodes:
        weight: Any = np.ones_like(places) if isinstance(places, np.ndarray) else 1.0
        for other in nodes:
            if other != node:
                weight = weight * ((places - other) / (node - other))
        weights.append(weight)
    return weights


def lagrange_weights(places: Array, count: int) -> list[Array]:
    """Return `lagrange_basis` for the equally spaced nodes 0 .. count-1."""
    return lagrange_basis(range(count), places)


def outer(factors: Sequence[Array]) -> Array:
    """Return the tensor whose entry [i, j, ...] is factors[0][i] · factors[1][j] · ..."""
    result = np.ones(())
    for factor in factors:
        result = np.multiply.outer(result, factor)
    return result
