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
from .windows import REACH, Windows

# On the nodes j - 1 .. j + 2 around the face j + ½.
CENTRAL = {1: np.array([0, 1, 1, 0]) / 2, 3: np.array([-1, 7, 7, -1]) / 12}
DISSIPATIVE = {1: np.array([0, 1, -1, 0]) / 2, 3: np.array([-1, 3, -3, 1]) / 12}


def row_weights(windows: Windows, order: int, conservative: bool, is_wall: Array) -> Array:
    """Return the weights in the layout of `Windows`.

    `is_wall`, in that layout too, is true at the nodes outside that no flow may reach. Order 3 has
    a weight downwind, through which the last node before a wall would feed itself without bound.
    So order 1 stands in for it there.
    """
    speeds = windows.speeds
    weights = np.zeros_like(speeds)
    for sign, first in (-1, REACH - 2), (1, REACH - 1):
        around = speeds[first : first + 4]
        walls = is_wall[first : first + 4]
        if conservative:
            speed = (around[1] + around[2]) / 2
            passes = ~(walls[1] | walls[2])
            is_plain = np.where(speed > 0, walls[3], walls[0])
        else:
            around = speed = speeds[REACH]
            passes = np.True_
            is_plain = np.where(speed > 0, is_wall[REACH - 1], is_wall[REACH + 1])
        flux = _flux(order, around if order == 3 else speed, speed)
        flux[:, is_plain] = _flux(1, speed[is_plain], speed[is_plain])
        weights[first : first + 4] += flux * (sign * passes)
    return weights


def _flux(order: int, carrying: Array, speed: Array) -> Array:
    """Return the weights of the flux on the four nodes around each face."""
    return CENTRAL[order][:, None] * carrying + DISSIPATIVE[order][:, None] * abs(speed)
