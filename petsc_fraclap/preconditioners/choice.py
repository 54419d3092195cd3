"""Which preconditioner will finish first. The constants are fits to `benchmark.py iterations`.

Multigrid is no candidate: its cycle costs five products, and it was never the fastest.
"""

from statistics import fmean

import numpy as np

from ..operators.operator import Operator
from ..operators.stencil import Stencil
from ..runtime.collective import extremes
from .additive import AdditivePC
from .model import Model, approximation_of
from .tau import TauPC

# In nanoseconds, like the `cost` of a kernel's bases.
VECTORS_PER_NODE, ADDITIVE_PER_NODE = 3, 9
PER_ITERATION, PER_LEVEL = 8e4, 6e4  # the latter includes a share of the set-up
PER_MESSAGE = 1e4  # an assumption, of which a transform sends two to every other rank
BLIND_CELLS = 20  # on a domain this many cells across, τ does as well as AdditivePC


def faster_preconditioner(operator: Operator) -> TauPC | AdditivePC:
    model = approximation_of(operator).model
    if model is None or model.stencil.is_singular:
        return TauPC()
    if model.local_symbol is not None:
        return AdditivePC()
    if model.is_regional:
        return TauPC()
    with_tau, with_additive = _iteration_times(model.stencil)
    with_tau *= _iteration_ratio(model)
    return TauPC() if with_tau < with_additive else AdditivePC()


def _iteration_times(stencil: Stencil) -> tuple[float, float]:
    lattice, kernel = stencil.lattice, stencil.kernel
    size = lattice.slabs.size
    nodes = size / min(lattice.comm.size, lattice.shape[0])
    product = kernel.padded(1).cost
    sine = fmean(kernel.sine(n, size // n).cost for n in lattice.shape)
    # A line's sine transform runs on one rank, and with no other line to share its passes.
    tau = sine * (nodes if lattice.dim > 1 else 3 * size)
    additive = ADDITIVE_PER_NODE * nodes + PER_LEVEL * np.log2(1 + min(lattice.shape))
    common = (product + VECTORS_PER_NODE) * nodes + PER_ITERATION
    exchanges = 2 * (min(lattice.comm.size, lattice.shape[0]) - 1) * PER_MESSAGE
    return common + tau + 2 * exchanges, common + additive + exchanges


def _iteration_ratio(model: Model) -> float:
    """τ's iterations over AdditivePC's. τ sees neither a boundary nor the shape of a reaction."""
    stencil, lattice = model.stencil, model.stencil.lattice
    least, most = extremes(lattice.comm, model.reaction)
    lowest, order = stencil.lowest + least, stencil.symbol.highest_order
    condition, contrast = (stencil.highest + least) / lowest, (stencil.lowest + most) / lowest
    ratio = 0.85 * (1 / contrast + 1 / condition) ** -0.3 * min(contrast, 1e3) ** 0.06
    if lattice.mask is not None and lattice.dim > 1:
        seen = float(stencil.symbol_at([np.pi / BLIND_CELLS] * lattice.dim)) + least
        ratio = max(ratio, 1, (seen / lowest) ** 0.18)
    if order > 3:  # cubic splines lose their hold on such orders
        ratio **= 3 / order
    return ratio
