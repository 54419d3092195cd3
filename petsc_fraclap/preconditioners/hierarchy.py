"""The operators of the multigrid levels, each discretised anew."""

from __future__ import annotations

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from ..arguments import Array
from ..operators.stencil import Stencil
from .coarsening import Coarsening, axes_to_coarsen
from .model import Model


@dataclass(frozen=True)
class Level:
    coarsening: Coarsening  # from the next finer level
    stencil: Stencil
    boundary_term: Array


# Weights outlive a PC, so that a shifted Mat or a second solve does not compute them again.
_levels: WeakKeyDictionary[Stencil, list[Level]] = WeakKeyDictionary()


def coarse_models(finest: Model) -> list[tuple[Coarsening, Model]]:
    """Ever coarser models, each with the coarsening that leads to it."""
    if finest.stencil not in _levels:
        _levels[finest.stencil] = _build_levels(finest.stencil)
    models, reaction = [], finest.reaction
    for level in _levels[finest.stencil]:
        coarsening = level.coarsening
        if np.ndim(reaction):
            mean = coarsening.average(coarsening.fine.to_slab(np.asarray(reaction)))
            reaction = coarsening.coarse.unknowns(mean)
        models.append((coarsening, Model(level.stencil, reaction, level.boundary_term)))
    return models


def _build_levels(finest: Stencil) -> list[Level]:
    levels, lattice = [], finest.lattice
    inside = lattice.inside().astype(float)
    while axes := axes_to_coarsen(lattice):
        coarsening = Coarsening(lattice, axes)
        lattice, inside = coarsening.coarse, coarsening.average(inside)
        # PETSc tells an interpolation from a restriction by its shape, so it must not be square.
        if lattice.size in (0, coarsening.fine.size):
            break
        spacing = min(lattice.spacing[axis] for axis in axes)
        term = _boundary_term(finest, lattice.unknowns(inside), spacing)
        levels.append(Level(coarsening, finest.on(lattice), term))
    return levels


def _boundary_term(finest: Stencil, inside: Array, spacing: float) -> Array:
    """A diagonal that puts a coarse level's boundary where the finest level has it.

    Without it the levels disagree by up to a coarse cell, and iterations grow with their number.
    `inside` is the share of each node's hat function that lies in the domain. A straight boundary
    θ cells away cuts off (1 - θ)²/2, and for alpha = 2 adds Shortley and Weller's (1/θ - 1)/h².
    """
    cut_off = np.maximum(1 - inside, 0)
    theta = np.maximum(1 - np.sqrt(2 * cut_off), min(finest.lattice.spacing) / spacing)
    return finest.symbol(1 / (theta * spacing**2)) - finest.symbol(1 / spacing**2)
