"""φ = ψ^s averaged over cells. Its singularity then no longer aliases into smooth modes."""

from itertools import product

import numpy as np
from scipy.ndimage import convolve1d, maximum_filter, minimum_filter

from ...arguments import Array
from ...geometry.callbacks import Function, call, tabulate
from ...geometry.domains import LEVEL_SET
from ...geometry.lattice import Lattice
from ...toeplitz import Box, within

SAMPLES = 64  # per cell near the boundary
LAYER = 2  # cells on the inner side that are sampled; deeper ones are smooth enough for Taylor


def cell_average(lattice: Lattice, level_set: Function, s: float, box: Box) -> Array:
    """The averages at the nodes of `box`. Beyond the faces of the lattice, φ is zero."""
    per_axis = round(SAMPLES ** (1 / lattice.dim))
    around = tuple(
        range(max(span.start - LAYER, -1), min(span.stop + LAYER, n + 1))
        for span, n in zip(box, lattice.shape, strict=True)
    )
    axes = lattice.axes(around)
    psi = -tabulate(LEVEL_SET, level_set, axes, allow_inf=True)
    inside = psi > 0
    phi = np.maximum(psi, 0) ** s
    average = phi.copy()
    for axis in range(lattice.dim):
        average += convolve1d(
            phi, np.array([1, -2, 1]) * (1 - per_axis**-2) / 24, axis, mode="constant"
        )

    layer = np.nonzero(
        maximum_filter(inside, 3) & ~minimum_filter(inside, 2 * LAYER + 1, mode="constant")
    )
    centres = np.array([x[index] for x, index in zip(axes, layer, strict=True)])
    lower, upper, spacing = (
        np.c_[list(v)] for v in (lattice.lower, lattice.upper, lattice.spacing)
    )
    total = np.zeros(centres.shape[1])
    for offset in product((np.arange(per_axis) + 0.5) / per_axis - 0.5, repeat=lattice.dim):
        points = np.clip(centres + spacing * np.c_[list(offset)], lower, upper)
        total += np.maximum(-call(LEVEL_SET, level_set, list(points), True), 0) ** s
    average[layer] = total / SAMPLES

    return np.ascontiguousarray(average[within(box, around)])
