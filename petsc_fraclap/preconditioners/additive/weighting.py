"""The levels' diagonals W, which damp what the boundary or a large diagonal holds in place."""

from __future__ import annotations

import numpy as np

from ...arguments import Array
from ...toeplitz import PLAIN, Diagonal, Diagonals
from ..model import Model
from .levels import Hierarchy, Level, Symbol

# Both were tuned on discs, L-shapes and balls, for alpha from 0.5 to 2.
FREE_DEPTH = 0.8  # in cells of a level: a node this far inside does not feel the boundary
TYPICAL_ANGLE = 1.3  # per axis, of the modes that a level takes care of
MATCHED_ANGLE = 0.6  # where a level follows a varying symbol: tuned on variable orders


def level_weights(
    hierarchy: Hierarchy, model: Model, symbol: Symbol, excess: Diagonal
) -> tuple[Diagonals, list[Array]]:
    """The finest level's diagonals at the unknowns, and W for the others. Collective.

    `excess` is the part of the operator's diagonal that `symbol` leaves out. Where a level's
    typical symbol is σ, eliminating its modes damps by σ/(σ + excess), and leaves the next level
    that share of the excess.
    """
    weights = [
        np.ones(level.depth.shape) if model.is_regional else _boundary_weights(level, symbol)
        for level in hierarchy.levels[1:]
    ]
    if not isinstance(excess, np.ndarray):
        return PLAIN, weights
    finest = hierarchy.levels[0]
    typical = _typical(finest, symbol)
    damping = typical / (typical + excess)
    diagonals = Diagonals(damping, damping, (1 - damping) * damping / typical)
    finest.residual[finest.halo.own] = model.stencil.lattice.to_slab(damping * excess)
    for descent, weight in zip(hierarchy.descents, weights, strict=True):
        descent.fine.halo.fill(descent.fine.residual)
        level, typical = descent.coarse, _typical(descent.coarse, symbol)
        for block in level.blocks:
            excess = descent.restrict(block)
            damping = typical / (typical + excess)
            weight[block] *= damping
            level.residual[level.halo.own][block] = excess * damping * (weight[block] > 0)
    return diagonals, weights


def follow_local_symbol(hierarchy: Hierarchy, model: Model, weights: list[Array]) -> None:
    """Scale each level's W by how much the symbol differs from the model's there. Collective."""
    assert model.local_symbol is not None
    lattice, finer = model.stencil.lattice, 0.0
    insides = _means(hierarchy, lattice.inside(), len(weights))
    for index, level in enumerate(hierarchy.levels[1:]):
        xi_squared = sum((MATCHED_ANGLE / h / min(lattice.spacing)) ** 2 for h in level.spacing)
        true, assumed = model.local_symbol(xi_squared), model.stencil.symbol(xi_squared)
        gain = np.log((assumed + model.reaction) / (true + model.reaction + 1e-8 * assumed))
        # The finer levels' W apply on the way here, so only the change is left.
        change = _means(hierarchy, lattice.to_slab(gain - finer), index + 1)[-1]
        weights[index] *= np.exp(change / np.maximum(insides[index], 1e-300) / 2)
        finer = gain


def _means(hierarchy: Hierarchy, slab: Array, count: int) -> list[Array]:
    """A finest slab's means around the nodes of the next `count` levels."""
    means = []
    for descent in hierarchy.descents[:count]:
        fine, coarse = descent.fine, descent.coarse
        fine.residual[fine.halo.own] = slab
        fine.halo.fill(fine.residual)
        means.append(slab := np.empty((len(coarse.planes), *coarse.shape[1:])))
        for block in coarse.blocks:
            slab[block] = descent.restrict(block)
    return means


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
