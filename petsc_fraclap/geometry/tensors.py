"""Separable linear maps on tensor grids."""

from collections.abc import Sequence
from math import prod

import numpy as np

from ..arguments import Array


def along_axes(matrices: Sequence[Array], tensor: Array) -> Array:
    """Apply `matrices[i]` along axis i of `tensor`, for every axis."""
    for matrix in matrices:
        tensor = np.tensordot(tensor, matrix, axes=(0, 1))  # the new axis goes last
    return tensor


def lagrange_weights(places: Array, count: int) -> list[Array]:
    """Of the nodes 0 .. count-1, in the polynomial through them at each of `places`."""
    nodes, ones = range(count), np.ones_like(places)
    return [prod(((places - j) / (k - j) for j in nodes if j != k), start=ones) for k in nodes]


def outer(factors: Sequence[Array]) -> Array:
    result = np.ones(())
    for factor in factors:
        result = np.multiply.outer(result, factor)
    return result
