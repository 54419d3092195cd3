"""Profiles of intersections and unions, from those of their parts.

The minimum and the maximum would do near the boundary, but have ridges. R-functions have the same
signs and are smooth except at corners (Rvachev, 1963; Shapiro, Acta Numerica 16, 2007).
"""

from __future__ import annotations

import numpy as np

from ....arguments import Array


def intersection(a: Array, b: Array, cosine: float = 0.0) -> Array:
    """Return (a + b - √(a² + b² - 2 cosine · a b)) / (1 + cosine), which is like the lesser.

    If the parts' normals meet at an angle of this cosine, the root is proportional to the distance
    from their corner. With a cosine of 1, the result is the minimum.
    """
    total = a + b
    # This is the hot spot of many profiles, so it works in place.
    product = 2 * a * b
    length: Array = a * a
    length += b * b
    if cosine:
        length -= cosine * product
    np.sqrt(length, out=length)
    length += abs(total)
    length += 1e-300
    result = np.divide(product, length, out=product)  # which does not cancel where total > 0
    is_negative = total <= 0
    if is_negative.any():
        result[is_negative] = length[is_negative] / -(1 + cosine)
    return result


def union(a: Array, b: Array, cosine: float = 0.0) -> Array:
    """Return the complement of the complements' intersection, which is like the greater."""
    return -intersection(-a, -b, cosine)
