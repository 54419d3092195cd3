"""The levels' diagonals W, which damp what the boundary or a large diagonal holds in place."""

from __future__ import annotations

import numpy as np

from ...arguments import Array
from ...geometry.lattice import Lattice
from ...toeplitz import PLAIN, Diagonal, Diagonals
from .levels import Hierarchy, Level, Symbol

# Both were tuned on discs, L-shapes and balls, for alpha from 0.5 to 2.
FREE_DEPTH = 0.8  # in cells of a level: a node this far inside does not feel the boundary
TYPICAL_ANGLE = 1.3  # per axis, of the modes that a level takes care of


def level_weights(
    hierarchy: Hierarchy, lattice: Lattice, symbol: Symbol, excess: Diagonal
) -> tuple[Diagonals, list[Array]]:
    """The finest level's diagonals at the unknowns, and W for the others. Collective.

    `excess` is the part of the operator's diagonal that `symbol` leaves out. Where a level's
    typical symbol is σ, eliminating its modes damps by σ/(σ + excess), and leaves the next level
    that share of the excess.
    """
    weights = [_boundary_weights(level, symbol) for level in hierarchy.levels[1:]]
    if not isinstance(excess, np.ndarray):
        return PLAIN, weights
    finest = hierarchy.levels[0]
    typical = _typical(finest, symbol)
    damping = typical / (typical + excess)
    diagonals = Diagonals(damping, damping, (1 - damping) * damping / typical)
    finest.residual[finest.halo.own] = lattice.to_slab(damping * excess)
    for descent, weight in zip(hierarchy.descents, weights, strict=True):
        descent.fine.halo.fill(descent.fine.residual)
        level, typical = descent.coarse, _typical(descent.coarse, symbol)
        for block in level.blocks:
            excess = descent.restrict(block)
            damping = typical / (typical + excess)
            weight[block] *= damping
            level.residual[level.halo.own][block] = excess * damping * (weight[block] > 0)
    return diagonals, weights


def _boundary_weights(level: Level, symbol: Symbol) -> Array:
    """For one order, (depth / FREE_DEPTH)^(alpha/2) up to 1: the way that solutions vanish."""
    cell, depth = min(level.spacing), level.depth
    weights = np.array(depth > 0, dtype=float, order="C")
    near = (depth > 0) & (depth < FREE_DEPTH * cell)
    weights[near] = np.sqrt(
        symbol(cell**-2) / symbol((FREE_DEPTH / depth[near].astype(float)) ** 2)
    )
    return weights


def _typical(level: Level, symbol: Symbol) -> float:
    return float(symbol(sum((TYPICAL_ANGLE / h) ** 2 for h in level.spacing)))
