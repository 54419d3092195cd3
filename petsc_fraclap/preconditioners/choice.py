"""The default preconditioner: whichever of `TauPC` and `AdditivePC` should finish a solve first.

A solve takes (iterations) · (time per iteration). This module predicts the second factor for both
preconditioners, and the ratio of the first. scripts/support/fit_choice.py refits the constants,
and shows how much time is lost without each of them.

Multigrid's cycle costs five products. So it is taken only for a sparse term, such as a strong
drift, that the other two cannot represent.
"""

from __future__ import annotations

from math import log2, prod, sqrt
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ..boundaries import Boundaries, Boundary
from ..operators.operator import Operator
from ..operators.stencil import Stencil
from ..runtime.collective import extremes, reduce
from .additive import AdditivePC
from .approximation import Approximation, approximation_of
from .base import Preconditioner
from .inverse import tau_inverts
from .lumping import lumped, misfit
from .model import Model
from .multigrid import MultigridPC
from .tau import TauPC

# Times in nanoseconds, like the `cost` of a kernel's bases. `fit_choice.py -measure` measures them.
ADDITIVE_PER_NODE = 3.4  # one application of AdditivePC
PER_ITERATION = 1.2e5  # the calls that an iteration makes on a grid of any size
PER_LEVEL = 6e4  # the same for a level of AdditivePC, with a share of its set-up
# A line's sine transform has no other line to share its passes with, and so takes this many times
# the kernel's `cost`. The same script measures it.
LONE_LINE_FACTOR = 6.7
# Nanoseconds for a message. This is an assumption about a fast network, not a measurement.
PER_MESSAGE = 1e4

# The constants of `iteration_ratio`. `fit_choice.py` fits them, on its seeds 0 to 799.
CONTRAST_EXPONENT = 0.142
CONDITION_EXPONENT = 0.081
HIGH_ORDER = 3.0
# From this order on, τ takes about this share of AdditivePC's iterations on a box: 0.6 to 0.9 at
# 511² and 63³. At alpha = 2 it even inverts the centred scheme exactly.
NEARLY_LOCAL = 1.7
SHARE_ON_A_BOX = 0.75
# AdditivePC takes twice its usual iterations, or more, if an axis is a Neumann one.
SHARE_WITH_NEUMANN = 0.5
# A periodic transform is so cheap that τ is predicted to win even with 40 iterations. Above this
# order AdditivePC is taken all the same, since its count does not depend on the obstacles' shape.
MOST_FOR_OBSTACLES = 1.0
# The others take about 20 iterations for each unit of a sparse term's `misfit`, and multigrid 10.
MOST_MISFIT = 2.0
# AdditivePC coarsens all axes alike, so its iterations grow like the root of the anisotropy. Up to
# this one it keeps the cases in which τ is known to take three times as many.
MOST_ANISOTROPY = 9


class Features(NamedTuple):
    """All that the choice depends on. It is the same on every rank."""

    shape: tuple[int, ...]  # nodes per axis
    ranks: int  # that own at least one plane
    fills_box: bool  # whether every node is an unknown
    order: float  # the highest alpha
    lowest_symbol: float  # on the smoothest mode of the box
    highest_symbol: float
    least_reaction: float  # the reaction is the diagonal c(x) that is added to the Toeplitz part
    greatest_reaction: float
    product_cost: float  # nanoseconds per node
    sine_cost: float  # nanoseconds per node, for one application of τ
    has_variable_symbol: bool  # as with a variable order
    is_regional: bool  # whether it has only the jumps within the domain
    boundaries: Boundaries = ()
    anisotropy: float = 1.0  # the largest ratio of the symbol along two axes, at one wavelength


def faster_preconditioner(operator: Operator) -> Preconditioner | None:
    """Return a new preconditioner, of the kind that should solve the fastest. Collective.

    None stands for PETSc's block Jacobi. It is for sparse terms in rows that have no Toeplitz part,
    where ours would only divide by the diagonal.
    """
    approximation = approximation_of(operator)
    model = approximation.model
    if operator.sparse and _has_sparse_rows_outside(operator, approximation):
        return None
    if model is None:  # the operator is diagonal, and either kind just divides by it
        return TauPC()
    if model.sparse and misfit(model) > MOST_MISFIT:
        return MultigridPC()
    if tau_inverts(operator) or tau_is_faster(features_of(lumped(model))):
        return TauPC()
    return AdditivePC()


def _has_sparse_rows_outside(operator: Operator, approximation: Approximation) -> bool:
    """Return whether the sparse term couples any unknown that the model leaves out. Collective."""
    assert operator.sparse is not None
    if approximation.coupled is None:
        return approximation.model is None
    is_coupled = operator.sparse.matrix.row_sizes > np.abs(operator.sparse.matrix.diagonal)
    is_coupled[approximation.coupled] = False
    return bool(reduce(operator.lattice.comm, is_coupled.any()))


def features_of(model: Model) -> Features:
    """Return what the choice needs to know about a model. Collective."""
    stencil = model.stencil
    lattice = stencil.lattice
    nodes = lattice.slabs.size
    least_reaction, greatest_reaction = extremes(lattice.comm, model.reaction)
    sine_costs = [
        stencil.kernel.closed(boundary, length, nodes // length).cost
        for boundary, length in zip(lattice.boundaries, lattice.shape, strict=True)
    ]
    bases = stencil.convolution.pipeline.bases
    return Features(
        shape=lattice.shape,
        ranks=min(lattice.comm.size, lattice.shape[0]),
        fills_box=lattice.mask is None,
        order=stencil.symbol.highest_order,
        lowest_symbol=stencil.lowest,
        highest_symbol=stencil.highest,
        least_reaction=least_reaction,
        greatest_reaction=greatest_reaction,
        product_cost=fmean(basis.cost for basis in bases if basis.cost),
        sine_cost=fmean(sine_costs),
        has_variable_symbol=model.local_symbol is not None,
        is_regional=model.is_regional,
        boundaries=lattice.boundaries,
        anisotropy=_anisotropy(stencil, least_reaction),
    )


def _anisotropy(stencil: Stencil, reaction: float) -> float:
    """Return that ratio, at the longest and the shortest waves. It is 1 without `axes`."""
    lattice = stencil.lattice
    if stencil.symbol.is_isotropic:
        return 1.0
    lengths = np.array([min(lattice.spacing), max(np.subtract(lattice.upper, lattice.lower))])
    along = np.full((lattice.dim, len(lengths)), stencil.lowest + reaction)
    for axes, symbol in stencil.symbol.by_axes(lattice.dim).items():
        along[list(axes)] += symbol((np.pi / lengths) ** 2)
    return float(np.max(along.max(axis=0) / along.min(axis=0)))


def tau_is_faster(features: Features) -> bool:
    """Return whether a solve should take less time with τ than with AdditivePC."""
    suits_additive = features.anisotropy <= MOST_ANISOTROPY
    if features.has_variable_symbol:
        # Only AdditivePC follows the symbol from place to place. A product has many terms here,
        # so fewer iterations count for more than a cheaper preconditioner.
        return not suits_additive
    if features.is_regional:
        # τ then works on a wider box with fast transforms, which `sine_cost` does not describe.
        return True
    has_obstacles = Boundary.PERIODIC in features.boundaries and not features.fills_box
    if has_obstacles and features.order > MOST_FOR_OBSTACLES and suits_additive:
        return False
    with_tau, with_additive = iteration_times(features)
    return with_tau * iteration_ratio(features) < with_additive


def iteration_times(features: Features) -> tuple[float, float]:
    """Return the nanoseconds that one iteration of CG takes with τ, and with AdditivePC."""
    nodes = prod(features.shape)
    nodes_per_rank = nodes / features.ranks
    # A transform sends two messages to every other rank. AdditivePC's few halos are left out.
    messages = 2 * (features.ranks - 1) * PER_MESSAGE
    product = features.product_cost * nodes_per_rank + messages
    common = product + PER_ITERATION

    is_line = len(features.shape) == 1
    if is_line:  # one rank transforms all of it
        tau = LONE_LINE_FACTOR * features.sine_cost * nodes + messages
    else:
        tau = features.sine_cost * nodes_per_rank + messages

    levels = log2(1 + min(features.shape))
    additive = ADDITIVE_PER_NODE * nodes_per_rank + PER_LEVEL * levels
    return common + tau, common + additive


def iteration_ratio(features: Features) -> float:
    """Return the expected number of iterations with τ, divided by that with AdditivePC.

    On a box with a constant reaction the two need about as many. But τ knows neither the shape of
    a reaction c nor a boundary inside the box, and the worse of these two sets the ratio:

        contrast  = (lowest symbol + greatest c) / (lowest symbol + least c)
        condition = (highest symbol + least c) / (lowest symbol + least c)
        ratio     = max(contrast^CONTRAST_EXPONENT, condition^CONDITION_EXPONENT)

    The power laws are empirical. The condition counts only if the domain does not fill the box, in
    2D and 3D. Above HIGH_ORDER, the ratio is raised to the power HIGH_ORDER / alpha. It is
    divided by the root of the anisotropy, which multiplies AdditivePC's condition number.
    """
    lowest_eigenvalue = features.lowest_symbol + features.least_reaction
    contrast = (features.lowest_symbol + features.greatest_reaction) / lowest_eigenvalue
    ratio = contrast**CONTRAST_EXPONENT

    # On a line the boundary is a few points, which cost CG only a few more iterations.
    if not features.fills_box and len(features.shape) > 1:
        condition = (features.highest_symbol + features.least_reaction) / lowest_eigenvalue
        ratio = max(ratio, condition**CONDITION_EXPONENT)

    # At high orders AdditivePC needs many iterations too, so the ratio stops growing with alpha.
    # The condition grows like nodes^alpha, which this exponent cancels.
    if features.order > HIGH_ORDER:
        ratio **= HIGH_ORDER / features.order
    if features.fills_box and features.order >= NEARLY_LOCAL:
        ratio *= SHARE_ON_A_BOX
    if Boundary.NEUMANN in features.boundaries:
        ratio *= SHARE_WITH_NEUMANN
    return ratio / sqrt(features.anisotropy)
