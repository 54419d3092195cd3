"""The operators on multigrid's coarse levels.

Each is the same symbol, discretised anew on its own lattice. A Galerkin product would not be a
Toeplitz matrix on a domain, and so would have no fast product.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..arguments import Array
from ..geometry.lattice import Lattice
from ..operators.stencil import Stencil
from ..toeplitz import Diagonal
from .coarsening import Coarsening, axes_to_coarsen
from .image_coarsening import ImageCoarsening
from .model import Model

AnyCoarsening = Coarsening | ImageCoarsening


class CoarseModel(NamedTuple):
    """The model on a coarse level, and the coarsening that leads there from the next finer one."""

    coarsening: AnyCoarsening
    model: Model


@dataclass(frozen=True)
class _CoarseStencil:
    """The costly part of a `CoarseModel`, which does not depend on the reaction."""

    coarsening: AnyCoarsening
    stencil: Stencil
    boundary_term: Array


# Weights outlive a PC, so that a shifted Mat or a second solve does not compute them again.
_coarse_stencils: WeakKeyDictionary[Stencil, list[_CoarseStencil]] = WeakKeyDictionary()


def coarse_models(finest: Model) -> list[CoarseModel]:
    """Return the models below `finest`, from the finest of them to the coarsest. Collective."""
    if finest.stencil not in _coarse_stencils:
        _coarse_stencils[finest.stencil] = _discretise_coarse_levels(finest.stencil)
    models = []
    reaction = finest.reaction
    for level in _coarse_stencils[finest.stencil]:
        coarsening = level.coarsening
        if np.ndim(reaction):
            fine_slab = coarsening.fine.to_slab(np.asarray(reaction))
            reaction = coarsening.coarse.unknowns(coarsening.average(fine_slab))
        model = Model(level.stencil, reaction, level.boundary_term)
        models.append(CoarseModel(coarsening, model))
    return models


def correction_damping(model: Model) -> Diagonal:
    """Return the weights for what is interpolated to a level.

    A large correction holds a node next to the boundary near zero. Smooth errors are small there,
    by the share of the diagonal that is T's.
    """
    if model.correction is None:
        return 1.0
    return 1 / (1 + np.maximum(model.correction, 0) / model.stencil.diagonal)


def _discretise_coarse_levels(finest: Stencil) -> list[_CoarseStencil]:
    """Return stencils on ever coarser lattices, until no axis or no unknown is left to coarsen."""
    levels: list[_CoarseStencil] = []
    lattice = finest.lattice
    share_inside = lattice.inside().astype(float)
    while True:
        axes = axes_to_coarsen(lattice, finest.symbol)
        if not axes:
            return levels
        coarsening = (ImageCoarsening if lattice.closed_axes else Coarsening)(lattice, axes)
        lattice = coarsening.coarse
        share_inside = coarsening.average(share_inside)
        # PETSc tells an interpolation from a restriction by its shape, so it must not be square.
        if lattice.size in (0, coarsening.fine.size):
            return levels
        boundary_term = _boundary_term(finest, lattice, axes, lattice.unknowns(share_inside))
        levels.append(_CoarseStencil(coarsening, finest.on(lattice), boundary_term))


def _boundary_term(
    finest: Stencil, lattice: Lattice, coarsened: list[int], share_inside: Array
) -> Array:
    """Return a diagonal that puts a coarse level's boundary where the finest level has it.

    Without it the levels disagree by up to a coarse cell, and iterations grow with their number.

    `share_inside` is the share of each node's hat function that lies in the domain. A straight
    boundary θ cells away cuts off (1 - θ)²/2 of it, which gives θ. For alpha = 2, a difference
    scheme with a boundary there adds (1/θ - 1)/h² to the diagonal (after Shortley and Weller,
    1938). For any symbol σ(|ξ|²), this is taken to be σ(1/(θh²)) - σ(1/h²).
    """
    cut_off = np.maximum(1 - share_inside, 0)
    total = np.zeros(len(cut_off))
    for axes, symbol in finest.symbol.by_axes(lattice.dim).items():
        spacing = min(lattice.spacing[axis] for axis in set(axes) & set(coarsened) or axes)
        # The boundary is never nearer than one of the finest cells.
        one_finest_cell = min(finest.lattice.spacing[axis] for axis in axes) / spacing
        theta = np.maximum(1 - np.sqrt(2 * cut_off), one_finest_cell)
        total += symbol(1 / (theta * spacing**2)) - symbol(1 / spacing**2)
    return total
