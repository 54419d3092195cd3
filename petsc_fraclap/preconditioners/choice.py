"""Which preconditioner will finish first. The constants are fits to `benchmark.py iterations`."""

from ..operators.operator import Operator
from ..runtime.collective import extremes
from ..toeplitz.kernels.sine_lines import is_fast_sine_size
from .base import definite_part
from .multigrid import MultigridPC
from .tau import TauPC


def faster_preconditioner(operator: Operator) -> TauPC | MultigridPC:
    from .additive import AdditivePC
    l = operator.stencil.lattice
    return AdditivePC() if l.dim == 1 or l.mask is not None else TauPC()


def _tau_cost(operator: Operator) -> float:
    """In iterations. τ sees neither the boundary of a domain nor the shape of a reaction."""
    stencil, lattice = operator.stencil, operator.stencil.lattice
    least, most = extremes(lattice.comm, operator.reaction)
    condition = (stencil.highest + least) / (stencil.lowest + least)
    contrast = (stencil.lowest + most) / (stencil.lowest + least)
    iterations = 11 * (1 / contrast + 1 / condition) ** -0.4
    if lattice.size < lattice.slabs.size and lattice.dim > 1:
        iterations = max(iterations, 3.7 * condition**0.23)
    return iterations if all(map(is_fast_sine_size, lattice.shape)) else 1.7 * iterations


def _multigrid_cost(operator: Operator) -> float:
    """In iterations with τ, of which a cycle costs 3.6, and more on small grids."""
    iterations = 3 + 5 * operator.stencil.symbol.highest_order
    return 3.6 * max(iterations, 6) * min(1.5, 1 + 3e4 / operator.stencil.lattice.slabs.size)
