"""The sparse part of an operator: a drift, or assembled matrices that were added to it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..arguments import Array
from ..runtime.collective import reduce
from ..runtime.scalars import Scalar, narrowed
from ..sparse import SparseMatrix
from .term import Values, product_of

# A row sums to zero if its sum is this small against its entries: a few hundred roundings, since
# a flux enters two rows, and the entries may be what is left of larger ones.
ROUND_OFF = 1e-13


class Inflow(NamedTuple):
    """The entries of this rank's rows whose nodes lie outside the domain, where u is data."""

    rows: Array
    points: Array  # as rows
    weights: Array


class Drift(NamedTuple):
    """What is known of the velocities in a term."""

    order: int  # the lowest of the upwind differences
    rates: Array  # Σ |b| / h over the axes, in each of this rank's rows
    upwinding: Array  # the same with the signs, or phases, of the factors that they have been given
    is_alone: bool = True  # whether no assembled matrix has been added

    def times(self, scaling: Values) -> Drift:
        """Return that of a term whose diagonal is multiplied by `scaling`."""
        return self._replace(rates=abs(scaling) * self.rates, upwinding=scaling * self.upwinding)

    def restricted_to(self, chosen: Array) -> Drift:
        """Return that of the `chosen` rows."""
        return self._replace(rates=self.rates[chosen], upwinding=self.upwinding[chosen])


@dataclass(frozen=True, eq=False)
class SparseTerm:
    """The matrix factor · matrix. Its methods are collective.

    Attributes
    ----------
    inflow
        What a drift reads beyond the boundary. An assembled matrix reads nothing there.
    is_extensible
        Whether it still has a meaning for a function that is not zero outside the domain.
    drift
        None if it has only assembled matrices.
    """

    matrix: SparseMatrix
    factor: Scalar = 1.0
    inflow: tuple[Inflow, ...] = ()
    is_extensible: bool = True
    drift: Drift | None = None

    @property
    def is_real(self) -> bool:
        """Whether nothing in it is complex, on any rank."""
        return self.matrix.is_real and not np.iscomplexobj(self.factor)

    @property
    def diagonal(self) -> Array:
        """Its diagonal."""
        return self.factor * self.matrix.diagonal

    @property
    def row_sizes(self) -> Array:
        """Σ_j |S_ij|."""
        return abs(self.factor) * self.matrix.row_sizes

    @property
    def transposed(self) -> SparseTerm:
        """The transpose. That of a drift would read other nodes outside, which are not known."""
        is_extensible = self.is_extensible and not self.inflow
        return SparseTerm(self.matrix.transposed, self.factor, (), is_extensible, self.drift)

    def rows_sum_to_zero(self) -> bool:
        """Return whether it maps the constants to zero, up to round-off."""
        matrix = self.matrix
        # By the columns too, since the entries of a row may all cancel where a flow stands still.
        sizes = matrix.row_sizes + matrix.transposed.row_sizes
        return not reduce(matrix.comm, np.any(np.abs(matrix.row_sums) > ROUND_OFF * sizes))

    def matvec(self, x: Array) -> Array:
        """Return this · x."""
        return product_of(self.factor, self.matrix.matvec(x))

    def image(self, inside: Array, outside: Callable[[Array], Array]) -> Array:
        """Return its image of a function: these values, and beyond them `outside(points)`."""
        image = self.matrix.matvec(inside)
        for rows, points, weights in self.inflow:
            addends = weights * outside(points)
            image = image.astype(np.result_type(image, addends))
            np.add.at(image, rows, addends)
        return self.factor * image

    def scaled(self, amount: Scalar) -> SparseTerm:
        """Return amount · this."""
        return replace(self, factor=narrowed(self.matrix.comm, self.factor * amount))

    def plus(self, other: SparseTerm) -> SparseTerm:
        """Return this + other."""
        entries = self.factor * self.matrix.entries + other.factor * other.matrix.entries
        inflow = self._inflow_times(self.factor) + other._inflow_times(other.factor)
        is_extensible = self.is_extensible and other.is_extensible
        drifts = [term.drift.times(term.factor) for term in (self, other) if term.drift]
        drift = None
        if drifts:
            rates = np.sum([part.rates for part in drifts], axis=0)
            upwinding = np.sum([part.upwinding for part in drifts], axis=0)
            is_alone = all(term.drift and term.drift.is_alone for term in (self, other))
            drift = Drift(min(part.order for part in drifts), rates, upwinding, is_alone)
        matrix = self.matrix.with_entries(entries)
        return SparseTerm(matrix, 1.0, _joined(inflow), is_extensible, drift)

    def between(self, left: Array | None, right: Array | None) -> SparseTerm:
        """Return diag(left) · this · diag(right), where None is the identity."""
        inflow = self.inflow if left is None else self._inflow_times(left)
        matrix = self.matrix.between(left, right)
        drift = self.drift and self.drift.times(product_of(left, right))
        return SparseTerm(matrix, self.factor, inflow, self.is_extensible and right is None, drift)

    def conjugated(self) -> SparseTerm:
        """Return the complex conjugate."""
        matrix = self.matrix.with_values(self.matrix.local.data.conj())
        inflow = tuple(part._replace(weights=part.weights.conj()) for part in self.inflow)
        drift = self.drift and self.drift._replace(upwinding=self.drift.upwinding.conj())
        return SparseTerm(matrix, self.factor.conjugate(), inflow, self.is_extensible, drift)

    def restricted_to(self, chosen: Array) -> SparseTerm:
        """Return the principal submatrix of the `chosen` unknowns."""
        drift = self.drift and self.drift.restricted_to(chosen)
        return SparseTerm(self.matrix.restricted_to(chosen), self.factor, (), False, drift)

    def _inflow_times(self, left: Array | Scalar) -> tuple[Inflow, ...]:
        """Return the inflow with its rows scaled."""
        return tuple(
            Inflow(rows, points, weights * (left[rows] if isinstance(left, np.ndarray) else left))
            for rows, points, weights in self.inflow
        )


def _joined(parts: tuple[Inflow, ...]) -> tuple[Inflow, ...]:
    """Return at most one part, with one entry for each row and point, so that sums stay short."""
    if len(parts) < 2:
        return parts
    rows, points, weights = map(np.concatenate, zip(*parts, strict=True))
    keys, places = np.unique(np.column_stack([rows, points]), axis=0, return_inverse=True)
    sums = np.zeros(len(keys), weights.dtype)
    np.add.at(sums, places.reshape(-1), weights)
    return (Inflow(keys[:, 0].astype(int), keys[:, 1:], sums),)
