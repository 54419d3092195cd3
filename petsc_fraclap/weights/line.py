"""The weights of a line, which may be too long to sum a mixture at every offset.

Far out, the even and the odd offsets each follow a smooth curve, and a few samples fix it.
"""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.polynomial.chebyshev import chebpts2

from ..arguments import Array
from .separable import factors
from .symbol import Symbol

NEAR = 512  # offsets that are all summed
DEGREE = 24  # of the series on each stretch from an offset to its double


class LineWeights:
    flops_per_weight = 3 * DEGREE

    def __init__(self, symbol: Symbol, shape: Sequence[int], spacing: Sequence[float]) -> None:
        starts = [NEAR << level for level in range(((shape[0] - 1) // NEAR).bit_length())]
        stretches = [range(start + odd, 2 * start, 2) for start in starts for odd in (0, 1)]
        places = (1 + chebpts2(2 * DEGREE)) / 2
        samples = [part.start + 2 * np.rint((len(part) - 1) * places) for part in stretches]
        offsets = np.concatenate([np.arange(min(NEAR, shape[0])), *samples]).astype(int)
        weights = factors(symbol, [offsets], spacing)[0].sum(axis=0)
        self.near, far = weights[:NEAR], weights[NEAR:].reshape(len(samples), len(places))
        self.far = {
            stretch: Chebyshev.fit(k, values, DEGREE)
            for stretch, k, values in zip(stretches, samples, far, strict=True)
        }

    def expand(self, planes: range) -> Array:
        weights, near = np.empty(len(planes)), self.near[planes.start : planes.stop]
        weights[: len(near)] = near
        for stretch, series in self.far.items():
            first = max(stretch.start, planes.start + (stretch.start - planes.start) % 2)
            offsets = np.arange(first, min(stretch.stop, planes.stop), 2)
            weights[offsets - planes.start] = series(offsets)
        return weights
