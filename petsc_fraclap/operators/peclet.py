"""Which drifts a solve can go with, and which the boundary correction.

The correction is for solutions that behave like distance^(α/2). With a drift they do so only where
the jumps outweigh it. Whether they do within a cell is told by the cell's Péclet number: the rate
at which the drift crosses cells, over the diagonal of the Toeplitz part.
"""

from __future__ import annotations

import numpy as np

from ..runtime.collective import extremes, reduce
from .correction import refusal
from .operator import Operator
from .sparse_term import ROUND_OFF

# In scripts/support/drift_sweep.py, a drift first turns a gain into harm at three times this.
MOST_PECLET = 0.01


def refuse_correction_with_drift(operator: Operator) -> None:
    """Raise ValueError if the correction might make this operator less accurate. Collective."""
    drift = operator.sparse and operator.sparse.drift
    if not drift or all(term.singularity is None for term in operator.coupling.terms):
        return
    assert operator.sparse is not None
    if drift.order == 1:  # whose error is as large as the one that is corrected, and may offset it
        raise refusal("advection with order=1", "use order=3")
    jumps = np.abs(operator.toeplitz_diagonal) + np.zeros(operator.lattice.local_size)
    rates = abs(operator.sparse.factor) * drift.rates
    _, peclet = extremes(operator.lattice.comm, rates[jumps > 0] / jumps[jumps > 0])
    if peclet > MOST_PECLET:
        raise refusal(
            f"advection this strong, with a cell Péclet number of {peclet:.2g}",
            f"bring that below {MOST_PECLET}, as more cells do for alpha > 1",
        )


def refuse_downwinding(operator: Operator) -> None:
    """Raise ValueError if a drift has the other sign than the jumps. Collective.

    Such a matrix is fine to multiply by. But its differences look downwind, so its solutions are
    noise as soon as the drift matters.
    """
    sparse = operator.sparse
    if not sparse or not sparse.drift:
        return
    jumps = operator.toeplitz_diagonal
    agreement = np.real(sparse.factor * sparse.drift.upwinding * np.conj(jumps))
    round_off = ROUND_OFF * np.abs(sparse.factor * sparse.drift.rates * jumps)
    if reduce(operator.lattice.comm, np.any(agreement < -round_off)):
        raise ValueError(
            "A has a drift that was subtracted, or scaled by a negative number, so its differences "
            "look downwind and are unstable: add advection(grid, -velocity) instead"
        )
