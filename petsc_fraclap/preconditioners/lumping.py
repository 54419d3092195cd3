"""A model's sparse term as a reaction and a Laplacian, for the preconditioners that need a symbol.

Row i of S multiplies the wave exp(iθ·j) by its *local symbol* Σ_j S_ij exp(iθ·(j - i)). At θ = 0
that is the row's sum, which acts as a reaction. The rest is stood in for by second differences with
one coefficient. That suits mass matrices, even diffusion and a weak drift, and `misfit` tells when
it does not.
"""

from __future__ import annotations

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from ..arguments import Array
from ..geometry.lattice import Lattice
from ..runtime.collective import extremes, reduce
from ..sparse import SparseMatrix
from ..weights import Power, Symbol
from .model import Model

NEGLIGIBLE = 0.1  # of the highest eigenvalue. A weaker Laplacian is not worth new weights.
PROBES = 4  # waves along each axis, from the longest to the shortest, at which `misfit` looks

_diffusivities: WeakKeyDictionary[SparseMatrix, float] = WeakKeyDictionary()


def lumped(model: Model) -> Model:
    """Return the model without a sparse term that is closest to this one. Collective."""
    if model.sparse is None:
        return model
    stencil = model.stencil
    lattice = stencil.lattice
    matrix = model.sparse.matrix
    factor = float(model.sparse.factor.real)
    if matrix not in _diffusivities:
        _diffusivities[matrix] = _mean_diffusivity(matrix, lattice)
    # Rounded, so that a slightly different operator can use the same weights.
    laplacian = Power(2.0, float(f"{factor * _diffusivities[matrix]:.1e}"), "centered")
    at_highest = Symbol((laplacian,)).on_lattice([np.pi] * lattice.dim, lattice.spacing)
    if at_highest > NEGLIGIBLE * stencil.highest:
        stencil = stencil.with_symbol(Symbol.sum([*stencil.symbol.powers, laplacian]))
    reaction = model.reaction + np.maximum(factor * matrix.row_sums, 0)
    return replace(model, stencil=stencil, reaction=reaction, sparse=None)


def misfit(model: Model) -> float:
    """Return the largest factor between the local symbols of the model and of the lumped one."""
    assert model.sparse is not None
    stand_in = lumped(model)
    lattice = model.stencil.lattice
    floor = stand_in.reaction + model.stencil.lowest
    worst = 1.0
    for axis, direction in enumerate(np.eye(lattice.dim)):
        cells = lattice.cells[axis]
        for periods in np.unique(np.geomspace(1, max(1, cells / 3), PROBES).round()):
            angle = 2 * np.pi * periods / cells
            angles = list(angle * direction)
            sparse_part = model.sparse.factor * _local_symbol(
                model.sparse.matrix, lattice, axis, angle
            )
            true_symbol = np.abs(floor + model.stencil.symbol_at(angles) + sparse_part)
            ratios = true_symbol / (floor + stand_in.stencil.symbol_at(angles))
            least, greatest = extremes(lattice.comm, ratios)
            worst = max(worst, greatest, 1 / least if least else np.inf)
    return worst


def _local_symbol(matrix: SparseMatrix, lattice: Lattice, axis: int, angle: float) -> Array:
    """Return each row's symbol at this angle along one axis, less its sum. Collective."""
    wave = np.exp(1j * angle * np.arange(lattice.shape[axis]))[lattice.indices()[axis]]
    image = matrix.matvec(wave.real.copy()) + 1j * matrix.matvec(wave.imag.copy())
    return image * wave.conj() - matrix.row_sums


def _mean_diffusivity(matrix: SparseMatrix, lattice: Lattice) -> float:
    """Return the coefficient of second differences that fits waves of about four cells."""
    total = 0.0
    for axis, (cells, h) in enumerate(zip(lattice.cells, lattice.spacing, strict=True)):
        angle = 2 * np.pi * max(1, cells // 4) / cells  # which fits a periodic axis too
        real_parts = _local_symbol(matrix, lattice, axis, angle).real
        total += real_parts.sum() / (2 * np.sin(angle / 2) / h) ** 2
    return float(reduce(lattice.comm, total)) / (lattice.dim * lattice.size)
