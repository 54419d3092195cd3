"""A sum of terms: the part of an operator that couples the unknowns.

A term is factor · L (T + D) R, with a stencil T and three diagonal matrices. It holds those as
`row_scaling`, `added_diagonal` and `column_scaling`, and this rank's entries of them as `left`,
`correction` and `right`. Its `weight` is factor · left · right.

A time stepper adds and scales matrices in every step, and the cost of a product must not grow
with each of those operations. So the sum is shortened in three stages:

1. Terms that differ only in their factor become one term (`Coupling.terms`).
2. Terms with the same row and column scaling form a group (`Coupling.groups`). A group needs one
   stencil, since L T₁ R + L T₂ R = L (T₁ + T₂) R, or two if its factors are complex.
3. Groups with the same column scaling form a `Pass`: one product, with one forward transform.

All ranks must shorten the sum in the same way, since every product communicates. They do, because
no decision looks at a rank's own entries. Diagonals are compared by their serial numbers
(numbered.py), and those, like the symbols and the factors, are the same on all ranks.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, cached_property

import numpy as np

from ..arguments import Array
from ..geometry.lattice import Lattice
from ..runtime.scalars import Scalar, by_parts, narrowed
from ..toeplitz import Diagonal, Diagonals
from ..weights import Symbol
from .numbered import NumberedDiagonal, numbered
from .passes import Pass, planned_passes
from .term import Term, Values, product_of

Scaling = NumberedDiagonal | None  # of rows or columns; None is the identity
ScalingMap = Callable[[Scaling], Scaling]

DIVISION_ROUND_OFF = 1e-15  # a few units in the last place of a complex quotient


class Coupling:
    """The sum of `terms` on the unknowns of `lattice`. Its methods are collective.

    It never changes, so a Mat keeps it, with all that it has cached, through `shift` and `scale`.
    """

    def __init__(self, lattice: Lattice, terms: Iterable[Term] = ()) -> None:
        self.lattice = lattice
        self.terms = [
            replace(term, factor=narrowed(lattice.comm, term.factor))
            for term in _like_terms_merged(terms)
            if term.factor != 0
        ]
        # For each pass, the last factor and its product with the pass's row scaling.
        self._scaled_lefts: dict[int, tuple[float, Diagonal]] = {}

    @cached_property
    def groups(self) -> list[list[Term]]:
        """The terms, grouped by their row and column scaling."""
        groups: dict[tuple[Scaling, Scaling], list[Term]] = {}
        for term in self.terms:
            groups.setdefault((term.row_scaling, term.column_scaling), []).append(term)
        return list(groups.values())

    @cached_property
    def diagonal(self) -> Values:
        """The diagonal of the sum, without the corrections and the mirror images."""
        return sum((term.weight * term.stencil.diagonal for term in self.terms), 0.0)

    @cached_property
    def reflected_diagonal(self) -> Values:
        """What the unknowns' own mirror images add to the diagonal."""
        if not self.lattice.reflects:
            return 0.0
        return sum((term.weight * term.stencil.reflected_diagonal() for term in self.terms), 0.0)

    @cached_property
    def correction(self) -> Values:
        """What the terms' corrections add to the diagonal."""
        corrections = (
            product_of(term.weight, term.correction)
            for term in self.terms
            if term.added_diagonal is not None
        )
        return sum(corrections, start=next(corrections, 0.0))  # a single one is not copied

    @cached_property
    def is_real(self) -> bool:
        """Whether all factors and scalings are real. They are narrowed, so the ranks agree."""
        for term in self.terms:
            if any(np.iscomplexobj(product_of(x)) for x in (term.factor, term.left, term.right)):
                return False
        return True

    @property
    def is_symmetric_by_form(self) -> bool:
        """Whether every term is D T D. Other sums may be symmetric too: see symmetry.py."""
        return all(term.row_scaling == term.column_scaling for term in self.terms)

    @cached_property
    def transposed(self) -> Coupling:
        """The transpose. Each T is symmetric, so only the scalings change sides."""
        terms = [
            replace(term, row_scaling=term.column_scaling, column_scaling=term.row_scaling)
            for term in self.terms
        ]
        return Coupling(self.lattice, terms)

    def between(self, left: Scaling, right: Scaling) -> Coupling:
        """Return left · this · right."""
        on_rows = self._multiplication_by(left)
        # One map for both sides, so that D (S T S) D is still symmetric by its form.
        on_columns = on_rows if right == left else self._multiplication_by(right)
        return Coupling(self.lattice, self._rescaled_terms(on_rows, on_columns))

    def conjugated(self) -> Coupling:
        """Return the complex conjugate."""

        @cache
        def conjugate(scaling: Scaling) -> Scaling:
            if scaling is None or not np.iscomplexobj(scaling.values):
                return scaling
            return numbered(self.lattice.comm, scaling.values.conj())

        terms = [
            replace(term, factor=term.factor.conjugate())
            for term in self._rescaled_terms(conjugate, conjugate)
        ]
        return Coupling(self.lattice, terms)

    def restricted_to(self, lattice: Lattice, chosen: Array) -> Coupling:
        """Return the principal submatrix on `lattice`, whose unknowns are the `chosen` of ours."""

        @cache
        def restrict(diagonal: NumberedDiagonal | None) -> NumberedDiagonal | None:
            if diagonal is None:
                return None
            return numbered(lattice.comm, diagonal.values[chosen])

        terms = [
            replace(
                term,
                stencil=term.stencil.restricted_to(lattice),
                added_diagonal=restrict(term.added_diagonal),
            )
            for term in self._rescaled_terms(restrict, restrict)
        ]
        return Coupling(lattice, terms)

    def apply(self, x: Array, y: Array, factor: float, added: Diagonal) -> None:
        """Set y = factor · (the sum without its corrections) · x + added · x, all of it real."""
        if not self._passes:
            np.multiply(added, x, out=y)
            return
        first, *others = self._passes
        # A pass multiplies by the diagonals as it moves the data, so `added` goes with the first.
        self._run(first, x, y, factor, added)
        for other in others:
            contribution = np.empty_like(y)
            self._run(other, x, contribution, factor, 0.0)
            y += contribution

    def complex_product(self, x: Array) -> Values:
        """Return (the sum without its corrections) · x, where either may be complex."""
        if self.is_real:
            return by_parts(self._real_product, x)
        return sum(_term_product(term, x) for term in self._group_terms)

    def _multiplication_by(self, multiplier: Scaling) -> ScalingMap:
        """Return the map from a scaling to its product with `multiplier`."""

        @cache
        def multiply(scaling: Scaling) -> Scaling:
            if multiplier is None:
                return scaling
            if scaling is None:
                return multiplier
            return numbered(self.lattice.comm, multiplier.values * scaling.values)

        return multiply

    def _rescaled_terms(self, on_rows: ScalingMap, on_columns: ScalingMap) -> list[Term]:
        """Return the terms with their scalings mapped.

        The maps must be cached, so that terms which shared a scaling still share one afterwards.
        """
        return [
            replace(
                term,
                row_scaling=on_rows(term.row_scaling),
                column_scaling=on_columns(term.column_scaling),
            )
            for term in self.terms
        ]

    def _run(self, planned: Pass, x: Array, y: Array, factor: float, added: Diagonal) -> None:
        """Set y = factor · (the product of one pass) + added · x."""
        last_factor, left = self._scaled_lefts.get(id(planned), (None, 1.0))
        if factor != last_factor:
            left = product_of(factor, planned.left)
            self._scaled_lefts[id(planned)] = factor, left
        diagonals = Diagonals(left, planned.right, added)
        self.lattice.apply(planned.convolution.apply, x, y, diagonals)

    def _real_product(self, x: Array) -> Array:
        y = np.empty_like(x)
        self.apply(x, y, 1.0, 0.0)
        return y

    @cached_property
    def _passes(self) -> list[Pass]:
        return planned_passes(self.lattice, self._group_terms)

    @cached_property
    def _group_terms(self) -> list[Term]:
        return [term for group in self.groups for term in _summed(group)]


def group_symbol(group: list[Term]) -> Symbol:
    """Return the symbol of a group's sum, divided by the factor of its first term.

    Its coefficients may have any sign or phase. The division leaves the symbol the same when the
    whole group is scaled, so that its stencil can be used again.
    """
    return Symbol.sum(
        power.scaled(_ratio(term.factor, group[0].factor))
        for term in group
        for power in term.stencil.symbol.powers
    )


def _like_terms_merged(terms: Iterable[Term]) -> list[Term]:
    """Return the terms, with those that differ only in their factor added up."""
    merged: dict[tuple[object, ...], Term] = {}
    for term in terms:
        added = (term.added_diagonal, term.added_factor)
        key = (term.row_scaling, term.column_scaling, term.stencil.symbol, added)
        if key in merged:
            merged[key] = replace(merged[key], factor=merged[key].factor + term.factor)
        else:
            merged[key] = term
    return list(merged.values())


def _summed(group: list[Term]) -> list[Term]:
    """Return a group's sum, without corrections, as at most two terms.

    A stencil is real, so the real and the imaginary part of the group's symbol each need one.
    A symbol is a sum of powers c |ξ|^alpha, and `Symbol.sum` drops those with c = 0.
    """
    first = group[0]
    powers = group_symbol(group).powers
    terms = []
    for unit, part_of in (1.0, np.real), (1j, np.imag):
        symbol = Symbol.sum(
            power._replace(coefficient=part_of(power.coefficient)) for power in powers
        )
        if symbol.powers:
            stencil = first.stencil.with_symbol(symbol)
            factor = unit * first.factor
            terms.append(Term(stencil, factor, first.row_scaling, first.column_scaling))
    return terms


def _term_product(term: Term, x: Array) -> Array:
    """Return factor · left · T (right · x), where any but T may be complex."""
    convolved = by_parts(term.stencil.matvec, product_of(term.right, x))
    return product_of(term.factor, term.left, convolved)


def _ratio(numerator: Scalar, denominator: Scalar) -> Scalar:
    """Return the quotient, as a real number if its imaginary part is only round-off."""
    if numerator == denominator:
        return 1.0  # a complex division need not give exactly 1
    quotient = numerator / denominator
    if abs(quotient.imag) > DIVISION_ROUND_OFF * abs(quotient):
        return quotient
    return quotient.real
