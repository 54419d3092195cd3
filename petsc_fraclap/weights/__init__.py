"""The weights of the schemes. They need NumPy, SciPy and mpmath, but neither PETSc nor MPI.

On a lattice of spacing h in d dimensions, the operator with the symbol σ becomes

    (A u)[k] = Σ_j w(k - j) u[j],      w(k) = (h/2π)^d ∫ σ(ξ) exp(i h k·ξ) dξ

(Zhou and Zhang, 2024). The w(k) are the *weights*, and k is an *offset*. The schemes differ in the
region of this integral and in σ:

cube       over the cube |ξ_a| ≤ π/h_a (cube.py)
ball       over the largest ball in that cube (ball.py)
centered   over the cube, with |ξ|² replaced by the symbol of second differences (centered.py)

`cube` and `centered` write σ as a sum of Gaussians (mixture.py), each of which is a product over
the axes (separable.py). That also gives the weights with periodic or reflecting axes (images.py).
A kernel may decay (decay.py), or end at a horizon (horizon.py and truncation.py).
"""

from . import images
from .centered import distant_heat
from .decay import Decay, Mass
from .horizon import Horizon
from .images import ImageWeights
from .schemes import SCHEMES, CompactWeights, stencil_weights
from .symbol import MAX_ALPHA, Power, Symbol, kernel_constant
from .tempering import Tempering
from .truncation import OffsetBox, TruncatedWeights
from .variable_order import OrderRange, order_ranges

__all__ = [
    "MAX_ALPHA",
    "SCHEMES",
    "CompactWeights",
    "Decay",
    "Horizon",
    "ImageWeights",
    "Mass",
    "OffsetBox",
    "OrderRange",
    "Power",
    "Symbol",
    "Tempering",
    "TruncatedWeights",
    "distant_heat",
    "images",
    "kernel_constant",
    "order_ranges",
    "stencil_weights",
]
