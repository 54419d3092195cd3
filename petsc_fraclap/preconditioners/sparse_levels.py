"""Multigrid's levels for a model with a sparse term, such as a drift.

The Toeplitz part is discretised anew on each level, as always. The sparse part S becomes the
Galerkin product Pᵀ S P. That has less and less upwinding, which makes it an accurate coarse
correction but a poor matrix to relax. So the smoother is the ILU factorisation of another one: a
local stand-in for the Toeplitz part, plus S with the upwinding put back.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csr_matrix, diags

from ..arguments import Array
from ..operators.mat import ProductContext
from ..operators.near_field import DIAGONAL_BLOCK, as_sequential_mat, neighbour_pairs, upwinding_of
from ..operators.sparse_term import SparseTerm
from ..operators.stencil import Stencil
from ..runtime.garbage import PythonContext
from ..runtime.libraries import PETSc
from ..sparse import SparseMatrix
from ..weights import Symbol
from .coarse_models import CoarseModel, correction_damping
from .image_coarsening import interpolation_matrix, volume_ratio
from .model import Model

SAMPLED_ANGLES = np.pi * np.geomspace(1e-4, 1, 50)  # at which a stand-in meets the symbol
# Our third-order differences dissipate by themselves, and need only this share of full upwinding,
# which saves up to half the iterations. At 0.5, ILU is unstable for some directions of the flow. At
# 0.6 it was stable for all that were tried, in 2D and 3D.
THIRD_ORDER_UPWINDING = 0.7


class SparseLevel(NamedTuple):
    """A coarse level's model, and the interpolation from it to the next finer level."""

    interpolation: SparseMatrix  # times the root of the volume ratio, as is the restriction
    model: Model


class _Galerkin(NamedTuple):
    """The costly part of the levels, which a shift of the operator does not change."""

    stencil: Stencil  # the finest, for which the rest was made
    interpolations: list[SparseMatrix]
    matrices: list[SparseMatrix]


_galerkin_products: WeakKeyDictionary[SparseMatrix, _Galerkin] = WeakKeyDictionary()


def sparse_levels(finest: Model, coarse_models: list[CoarseModel]) -> list[SparseLevel]:
    """Return the coarse models with their sparse terms, from the finest on. Collective."""
    assert finest.sparse is not None
    matrix = finest.sparse.matrix
    known = _galerkin_products.get(matrix)
    if not known or known.stencil is not finest.stencil or len(known.matrices) < len(coarse_models):
        known = _galerkin_products[matrix] = _galerkin(finest, matrix, coarse_models)

    levels = []
    reaction = finest.reaction + np.zeros(finest.stencil.lattice.local_size)
    for (coarsening, model), P, S in zip(coarse_models, *known[1:], strict=False):
        model = replace(model, sparse=SparseTerm(S, finest.sparse.factor))
        if finest.is_regional:  # its coarse cells count with the share that the domain has of them
            root = np.sqrt(volume_ratio(coarsening.fine, coarsening.coarse))
            reaction = root * P.transposed.matvec(reaction)
            model = replace(model, reaction=reaction, correction=None, is_regional=True)
        levels.append(SparseLevel(P, model))
    return levels


def _galerkin(finest: Model, matrix: SparseMatrix, coarse_models: list[CoarseModel]) -> _Galerkin:
    result = _Galerkin(finest.stencil, [], [])
    finer = finest
    for coarsening, model in coarse_models:
        P = interpolation_matrix(coarsening.fine, coarsening.coarse)
        if finest.is_regional:  # constants must pass unchanged, up to the boundary
            weights = 1 / np.where(P.row_sums > 0, P.row_sums, 1)
        else:
            weights = correction_damping(finer) + np.zeros(len(P.rows.own))
        P = P.between(weights * np.sqrt(volume_ratio(coarsening.fine, coarsening.coarse)), None)
        matrix = P.transposed.times(matrix.times(P))
        result.interpolations.append(P)
        result.matrices.append(matrix)
        finer = model
    return result


class SparseLevelContext(ProductContext):
    """The context of a level's Mat, whose diagonal block is what the smoother factorises."""

    def __init__(self, model: Model) -> None:
        operator = model.as_operator()
        if model.is_regional:
            row_sums = model.stencil.matvec(np.ones(operator.lattice.local_size))
            operator = operator.with_reaction(operator.reaction - row_sums)
        super().__init__(operator)
        self._block: csr_matrix | None = _smoother_block(model)

    def getDiagonalBlock(self, mat: PETSc.Mat) -> PETSc.Mat:
        """Return the block, which the Mat keeps."""
        if self._block is not None:
            as_sequential_mat(self._block, mat)
            self._block = None
        return mat.query(DIAGONAL_BLOCK)


def _smoother_block(model: Model) -> csr_matrix:
    """Return this rank's block of the matrix that the smoother stands on. Collective."""
    assert model.sparse is not None
    matrix = model.sparse.matrix
    factor = model.sparse.factor
    own = matrix.columns.own
    local = _local_stand_in(model)
    indices = np.add(local.indices, own.start, dtype=np.int64)
    widened = csr_matrix((local.data, indices, local.indptr), (len(own), matrix.columns.size))
    # Entries in other ranks' columns count too, since their upwinding is in our diagonal.
    diffusion = upwinding_of(factor * matrix.entries, factor * matrix.transposed.entries, widened)
    if model.sparse.drift and model.sparse.drift.is_alone:
        diffusion *= THIRD_ORDER_UPWINDING
    added = _diagonal(diffusion.sum(axis=1).A1) - diffusion[:, own.start : own.stop]
    return local + factor * matrix.own_block + added


def _local_stand_in(model: Model) -> csr_matrix:
    """Return a + b·(second differences), with a b for each axis, in the place of T.

    a is never zero, since upwinding can cancel all else in the row of a node that traps the flow.
    """
    stencil = model.stencil
    lattice = stencil.lattice
    spacing = np.array(lattice.spacing)
    a = 0.0
    conductances = np.zeros(lattice.dim)
    for axes, symbol in stencil.symbol.by_axes(lattice.dim).items():
        own_spacing = spacing[list(axes)]
        own_a, b = _matched_coefficients(symbol, own_spacing)
        a += own_a
        conductances[list(axes)] += b / own_spacing**2

    size = lattice.local_size
    upper = csr_matrix((size, size))
    for (before, after), conductance in zip(neighbour_pairs(lattice), conductances, strict=True):
        upper += csr_matrix((np.full(len(before), -conductance), (before, after)), (size, size))
    diagonal = max(a, stencil.lowest) + 2 * conductances.sum() + model.pointwise + np.zeros(size)
    return upper + upper.T + _diagonal(diagonal)


def _matched_coefficients(symbol: Symbol, spacing: Array) -> tuple[float, float]:
    """Return the a and b that match an isotropic symbol on the modes that need smoothing.

    b is the slope from the lowest frequency that the next level cannot hold to the highest. a is
    the least that keeps the stand-in above the symbol, or the smoother would amplify some modes.
    """

    def symbol_at(angles: Array) -> Array:
        return symbol.on_lattice(list(angles.T), spacing.tolist())

    inverse_squares = spacing**-2.0
    finest_axis = np.eye(len(spacing))[np.argmax(inverse_squares)]
    diagonal = np.ones(len(spacing))
    low = float(symbol_at(np.pi / 2 * finest_axis))
    high = float(symbol_at(np.pi * diagonal))
    # What second differences make of those two modes.
    at_low = 2 * inverse_squares.max()
    at_high = 4 * inverse_squares.sum()
    b = min((high - low) / (at_high - at_low), high / at_high)
    angles = np.vstack([np.outer(SAMPLED_ANGLES, way) for way in (finest_axis, diagonal)])
    second_differences = 4 * np.sin(angles / 2) ** 2 @ inverse_squares
    return np.max(symbol_at(angles) - b * second_differences), b


def _diagonal(values: Array) -> csr_matrix:
    return diags(values, format="csr") if len(values) else csr_matrix((0, 0))


class SparseInterpolation(PythonContext):
    """The context of the Mat that interpolates by a sparse matrix."""

    def __init__(self, matrix: SparseMatrix) -> None:
        self._matrix = matrix

    def as_mat(self, comm: PETSc.Comm) -> PETSc.Mat:
        """Return a new Mat with this context."""
        sizes = [(len(side.own), side.size) for side in (self._matrix.rows, self._matrix.columns)]
        return PETSc.Mat().createPython(sizes, self, comm=comm).setUp()

    def mult(self, mat: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self._matrix.matvec(x.array_r.real)

    def multAdd(self, mat: PETSc.Mat, x: PETSc.Vec, addend: PETSc.Vec, y: PETSc.Vec) -> None:
        np.add(self._matrix.matvec(x.array_r.real), addend.array_r, out=y.array)

    def multTranspose(self, mat: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.array[:] = self._matrix.transposed.matvec(x.array_r.real)
