"""The nodes outside the domain that an operator with a horizon reads."""

from __future__ import annotations

import numpy as np

from ..arguments import Array
from ..geometry.lattice import Lattice
from ..operators.stencil import convolution_on
from ..toeplitz import Kernel
from ..weights import Horizon, OffsetBox, Power


def is_within_reach(
    lattice: Lattice, kernel: Kernel, powers: list[Power], is_unknown: Array
) -> Array:
    """Return which nodes of the lattice these powers couple to an unknown. Collective.

    That is a convolution too, which counts the unknowns within the horizon of each node.
    """
    box = OffsetBox(lattice.slabs.planes, lattice.shape, lattice.spacing)
    has_weight = np.zeros(lattice.slabs.own_shape, bool)
    for power in powers:
        assert isinstance(power.decay, Horizon)
        is_near = (sum(box.squares) < power.decay.radius**2) | (sum(box.indices) <= 1)
        steps_across = sum(k for axis, k in enumerate(box.indices) if not power.acts_along(axis))
        has_weight |= is_near & (steps_across == 0)
    counts = np.empty(has_weight.shape)
    convolution_on(lattice, 1.0 * has_weight, kernel).apply(1.0 * is_unknown, counts)
    return counts > 0.5
