"""Separable linear maps on tensor grids."""

from collections.abc import Sequence

import numpy as np

from ..arguments import Array


def along_axes(matrices: Sequence[Array], tensor: Array) -> Array:
    """Apply `matrices[i]` along axis i of `tensor`, for every axis."""
    for matrix in matrices:
        tensor = np.tensordot(tensor, matrix, axes=(0, 1))  # the new axis goes last
    return tensor


def outer(factors: Sequence[Array]) -> Array:
    result = np.ones(())
    for factor in factors:
        result = np.multiply.outer(result, factor)
    return result
