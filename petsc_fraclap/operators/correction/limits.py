"""Keeping the diagonal to what a boundary can need.

A kink or a notch in φ, which solutions do not share, asks for more, and that does harm. The bounds
are model-computed on balls, squares, triangles and L-shapes, and checked by scripts/sweep.py.
"""

from __future__ import annotations

import numpy as np

from ...arguments import Array
from ...geometry.lattice import Lattice
from .layer import are_near

LOWEST = -0.16  # a flat boundary needs up to -0.13
HOLLOW = 0.01  # a g/φ below minus this is no solution's
SUSPECT = 0.1  # a change by this much, over the depth squared, casts doubt on the neighbours
SUSPECT_REACH = 2  # cells


def within_reason(
    lattice: Lattice, layer: Array, depth: Array, diagonal: Array, image: Array, alpha: float
) -> Array:
    """The diagonal at the unknowns `layer`. It and `image`, g/φ, are relative to T's diagonal."""
    decay = np.maximum(depth, 1) ** -2.0
    bound = decay * np.maximum(0.055 + 0.07 * (2 - alpha) ** 2, 0.13 * (depth == 2))
    # Outermost nodes may be pinned as hard as they like, but a hollow φ must not set them free.
    least = np.where(image < -HOLLOW, np.clip(diagonal - image - HOLLOW, LOWEST, 0), LOWEST)
    limited = np.where(depth <= 1, np.maximum(diagonal, least), np.clip(diagonal, -bound, bound))
    suspect = are_near(lattice, layer, abs(limited - diagonal) > SUSPECT * decay, SUSPECT_REACH)
    return np.where(suspect, limited / 2, limited)
