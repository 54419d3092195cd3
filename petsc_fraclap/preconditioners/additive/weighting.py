"""The levels' diagonals W_l, which adapt stencils that were fitted for all of space to the problem.

W_l is a product of up to three factors: for the boundary, for the part of the diagonal that varies,
and for a symbol that varies. All functions here use the levels' residuals as work space.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arguments import Array
from ...geometry.lattice import Lattice
from ...toeplitz import Diagonal, Kernel
from ..model import Model
from .finest import FinestLevel
from .levels import AdditiveLevel, Hierarchy, RadialSymbol

# These two were tuned for few iterations on discs, L-shapes and balls, for alpha from 0.5 to 2.
FREE_DEPTH = 0.8  # in cells of a level: a node this far inside does not feel the boundary
TYPICAL_ANGLE = 1.3  # per cell and axis, of the modes that a level takes care of
# The angle at which a level matches a varying symbol. It was tuned on variable orders.
MATCHED_ANGLE = 0.6
# These two only prevent a division by zero.
LEAST_SYMBOL_RATIO = 1e-8  # of the true symbol to the model's
LEAST_SHARE_INSIDE = 1e-300


class LevelWeights(NamedTuple):
    """W_l on each level, and the `bypass` of `Kernel.smooth` on the finest."""

    finest: Array | None  # at the unknowns in C order, or None for 1
    coarse: list[Array]  # as slabs
    bypass: float


def level_weights(
    hierarchy: Hierarchy, finest: FinestLevel, model: Model, symbol: RadialSymbol, excess: Diagonal
) -> LevelWeights:
    """Return the weights. Collective.

    `excess` is the part of the model's diagonal that `symbol` leaves out.
    """
    coarse_levels = hierarchy.levels[1:]
    if model.is_regional:  # its solutions do not vanish at the boundary
        weights = [np.ones(level.depth.shape) for level in coarse_levels]
    else:
        weights = [_boundary_weights(level, symbol) for level in coarse_levels]

    lattice = model.stencil.lattice
    kernel = model.stencil.kernel
    damping = None
    if isinstance(excess, np.ndarray):
        excess = _in_c_order(lattice, excess)
        damping = _damping(hierarchy.levels[0], symbol, excess)
        finest.restrict(excess, damping)
        _damp_by_excess(hierarchy, kernel, symbol, weights)
    if model.local_symbol is not None:
        _follow_local_symbol(hierarchy, finest, model, weights)
    for level, weight in zip(coarse_levels, weights, strict=True):
        level.ghosts.unfold(weight)
    # Damping by d on both sides leaves the finest modes d²/σ. The bypass adds (1 - d) d/σ, which
    # makes that up to d/σ = 1/(σ + c).
    return LevelWeights(damping, weights, 1 / _typical_symbol(hierarchy.levels[0], symbol))


def _boundary_weights(level: AdditiveLevel, symbol: RadialSymbol) -> Array:
    """Return weights that are 0 outside the domain, and rise to 1 at FREE_DEPTH cells inside.

    For one order they are (depth / FREE_DEPTH)^(alpha/2), which is how solutions vanish at the
    boundary (Ros-Oton and Serra, 2014). A ratio of symbols extends that to any operator.
    """
    cell = min(level.spacing)
    is_inside = level.depth > 0
    is_shallow = is_inside & (level.depth < FREE_DEPTH * cell)
    shallow_depth = level.depth[is_shallow].astype(float)
    weights = np.array(is_inside, dtype=float, order="C")
    weights[is_shallow] = np.sqrt(symbol(cell**-2) / symbol((FREE_DEPTH / shallow_depth) ** 2))
    return weights


def _damp_by_excess(
    hierarchy: Hierarchy, kernel: Kernel, symbol: RadialSymbol, weights: list[Array]
) -> None:
    """Damp `weights` in place where the diagonal is large. Level 1 holds its mean excess already.

    Let σ be a level's typical symbol and c the excess. Eliminating that level's modes damps all
    smoother ones by d = σ/(σ + c), and leaves them the excess d·c, whose mean the next level gets.
    """
    for index, (transfer, weight) in enumerate(zip(hierarchy.transfers, weights, strict=True)):
        if index > 0:
            transfer.restrict(kernel)
        mean_excess = transfer.coarse.own_residual
        damping = _damping(transfer.coarse, symbol, mean_excess)
        weight *= damping
        mean_excess *= damping
        mean_excess *= weight > 0  # inside the domain


def _damping(level: AdditiveLevel, symbol: RadialSymbol, excess: Array) -> Array:
    """Return σ/(σ + c)."""
    typical_symbol = _typical_symbol(level, symbol)
    total = excess + typical_symbol
    return np.divide(typical_symbol, total, out=total)


def _typical_symbol(level: AdditiveLevel, symbol: RadialSymbol) -> float:
    """Return the symbol of the modes that this level takes care of."""
    xi_squared = sum((TYPICAL_ANGLE / h) ** 2 for h in level.spacing)
    return float(symbol(xi_squared))


def _follow_local_symbol(
    hierarchy: Hierarchy, finest: FinestLevel, model: Model, weights: list[Array]
) -> None:
    """Scale `weights` in place, so that each level inverts the true symbol and not the model's.

    A level's result should grow by the model's symbol over the true one, at that level's frequency.
    The logarithm of this gain is averaged over the unknowns around each of the level's nodes.
    """
    assert model.local_symbol is not None
    lattice = model.stencil.lattice

    def coarse_means(values: Array, count: int) -> Array:
        """Return the weighted means of values at the unknowns, around that level's nodes."""
        finest.restrict(_in_c_order(lattice, values), None)
        for transfer in hierarchy.transfers[1:count]:
            transfer.restrict(model.stencil.kernel)
        return hierarchy.levels[count].own_residual

    coarse_means(np.ones(lattice.local_size), len(weights))
    shares_inside = [level.own_residual.copy() for level in hierarchy.levels[1:]]
    finer_log_gain = 0.0
    for index, level in enumerate(hierarchy.levels[1:]):
        xi_squared = sum((MATCHED_ANGLE / h / min(lattice.spacing)) ** 2 for h in level.spacing)
        true_symbol = model.local_symbol(xi_squared)
        model_symbol = model.stencil.symbol(xi_squared)
        true_eigenvalue = true_symbol + model.reaction + LEAST_SYMBOL_RATIO * model_symbol
        log_gain = np.log((model_symbol + model.reaction) / true_eigenvalue)

        # The finer levels' weights apply on the way here, so only the change is left.
        mean_over_box = coarse_means(log_gain - finer_log_gain, index + 1)
        mean_over_domain = mean_over_box / np.maximum(shares_inside[index], LEAST_SHARE_INSIDE)
        weights[index] *= np.exp(mean_over_domain / 2)  # half, since W_l applies twice
        finer_log_gain = log_gain


def _in_c_order(lattice: Lattice, values: Array) -> Array:
    """Return the values of the unknowns in this rank's slab. Collective."""
    in_slabs = lattice.in_c_order()
    return values if in_slabs is lattice else in_slabs.unknowns(lattice.to_slab(values))
