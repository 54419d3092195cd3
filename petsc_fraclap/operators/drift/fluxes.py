"""The upwind weights along one axis, in units of 1/h.

The conservative form is a difference of fluxes through the faces between the nodes, F(j + ½) -
F(j - ½), and each flux is a central value plus a dissipation. With b for the mean velocity of the
two nodes beside the face, and f = (velocity · u) at the nodes,

    order 1:   F = b (u_j + u_(j+1)) / 2 - |b| (u_(j+1) - u_j) / 2,
    order 3:   F = (-f_(j-1) + 7 f_j + 7 f_(j+1) - f_(j+2)) / 12
                   + |b| (u_(j+2) - 3 u_(j+1) + 3 u_j - u_(j-1)) / 12.

For a constant velocity these are the usual upwind schemes (Hundsdorfer and Verwer, 2003, section
I.3). Written so, the order stays 3 where the velocity changes its sign. The form b·∇u freezes the
velocity at the row's own node.
"""

from __future__ import annotations

import numpy as np

from ...arguments import Array
from .windows import REACH

# On the nodes j - 1 .. j + 2 around the face j + ½.
CENTRAL = {1: np.array([0, 1, 1, 0]) / 2, 3: np.array([-1, 7, 7, -1]) / 12}
DISSIPATIVE = {1: np.array([0, 1, -1, 0]) / 2, 3: np.array([-1, 3, -3, 1]) / 12}


def row_weights(
    speeds: Array, order: int, conservative: bool, is_open: tuple[Array, Array]
) -> Array:
    """Return the weights in the layout of `Windows`.

    `is_open` says for each unknown whether anything may pass its lower face, and its upper one.
    """
    weights = np.zeros_like(speeds)
    for sign, first, passes in (-1, REACH - 2, is_open[0]), (1, REACH - 1, is_open[1]):
        around = speeds[first : first + 4]
        speed = (around[1] + around[2]) / 2 if conservative else speeds[REACH]
        carrying = around if conservative and order == 3 else speed
        flux = CENTRAL[order][:, None] * carrying + DISSIPATIVE[order][:, None] * abs(speed)
        weights[first : first + 4] += flux * (sign * passes)
    return weights
