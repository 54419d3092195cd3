"""From any operator to the model that a preconditioner can invert.

A Mat's algebra can leave an operator with several terms, complex or negative factors, scaled rows
and columns, and rows that are zero apart from the diagonal. It is approximated by

    diag(left) · model · diag(right)

on the unknowns that are coupled to others, and by its own diagonal on the rest. Signs and phases
go into `left` and `right`, so that the model is real and positive definite.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from ..arguments import Array
from ..geometry.numbering import selection
from ..operators.coupling import group_symbol
from ..operators.operator import Operator
from ..operators.sparse_term import SparseTerm
from ..operators.stencil import Stencil
from ..operators.symmetry import is_hermitian
from ..operators.term import Term, Values, linear_combination, product_of
from ..runtime.collective import reduce
from ..toeplitz import Diagonal
from ..weights import MAX_ALPHA, Power, Symbol
from .model import Model

NEGLIGIBLE = 1e-14  # a coupling this small against the reaction is lost in its round-off
# A negative correction may cancel at most this share of T's diagonal. Any share below 1 keeps the
# model's diagonal positive.
MOST_CANCELLED = 0.9
TINY = 1e-300  # keeps the logarithm of a vanishing symbol finite


@dataclass(frozen=True, eq=False)
class Approximation:
    """diag(left) · model · diag(right) on the coupled unknowns, and `diagonal` on the others."""

    model: Model | None  # None if no unknown is coupled
    left: Values = 1.0
    right: Values = 1.0
    coupled: Array | None = None  # this rank's coupled unknowns, if only some are coupled
    diagonal: Values = 1.0


# An operator never changes, so its approximation is kept for as long as it lives.
_approximations: WeakKeyDictionary[Operator, Approximation] = WeakKeyDictionary()


def approximation_of(operator: Operator) -> Approximation:
    """Return the approximation of an operator that the preconditioners invert. Collective."""
    if operator not in _approximations:
        _approximations[operator] = _approximate(operator)
    return _approximations[operator]


def _approximate(operator: Operator) -> Approximation:
    """Return a new approximation, whose model treats uncoupled unknowns as outside the domain."""
    lattice = operator.lattice
    is_coupled = _is_coupled(operator)
    own_count = np.count_nonzero(is_coupled) * (1 if np.ndim(is_coupled) else lattice.local_size)
    coupled_count = lattice.comm.allreduce(own_count)
    if coupled_count > 0 and coupled_count == lattice.size:
        model, left, right = _factorise(operator)
        return Approximation(model, left, right)

    true_diagonal = operator.diagonal
    diagonal = np.where(true_diagonal == 0, 1, true_diagonal)  # so that one can divide by it
    if coupled_count == 0:
        return Approximation(None, diagonal=diagonal)

    coupled = np.flatnonzero(is_coupled)
    submatrix = operator.restricted_to(selection(lattice, coupled), coupled)
    model, left, right = _factorise(submatrix)
    return Approximation(model, left, right, coupled, diagonal)


def _is_coupled(operator: Operator) -> Array:
    """Return on which of this rank's unknowns the Toeplitz terms act, or one flag for all.

    They do not act on a row that was zeroed, for example, or where a coefficient vanishes.
    """
    strength = np.abs(operator.toeplitz_diagonal)
    threshold = NEGLIGIBLE * np.abs(operator.reaction) if np.ndim(strength) else 0
    return np.asarray(strength > threshold)


def _factorise(operator: Operator) -> tuple[Model, Values, Values]:
    """Return the model, `left` and `right` of an operator whose unknowns are all coupled."""
    terms = operator.terms
    # Terms with the same diagonals on both sides add up to one Toeplitz matrix between those.
    is_uniform = len(operator.coupling.groups) == 1
    if is_uniform:
        stencil, left, right = _summed_stencil(terms)
    else:
        stencil = _mean_order_stencil(operator)
        left, right = _matching_sides(operator, stencil)
    scaling = product_of(left, right)

    local_symbol: Callable[[float], Array] | None = None
    if not is_uniform:
        local_symbol = partial(_scaled_local_symbol, terms, scaling)
    reaction = _model_reaction(operator.reaction, scaling)
    sparse = None
    if operator.sparse:
        sparse, rest = _model_sparse(operator.sparse, left, right)
        # A drift's steady state is no constant, so a singular model could not leave it out.
        reaction = reaction + rest + operator.is_floating * stencil.lowest / 2
    model = Model(
        stencil,
        reaction=reaction,
        sparse=sparse,
        correction=_model_correction(terms, scaling, stencil, is_uniform),
        local_symbol=local_symbol,
        is_regional=operator.is_regional or all(term.region for term in terms),
    )
    return model, left, right


def _model_reaction(reaction: Values, scaling: Values) -> Diagonal:
    """Return max(Re c, 0) + |Im c| for c = reaction / scaling: real, and nowhere negative."""
    is_zero = np.ndim(reaction) == 0 and reaction == 0
    scaled = 0.0 if is_zero else reaction / scaling  # a zero need not become an array
    return np.maximum(np.real(scaled), 0) + np.abs(np.imag(scaled))


def _model_sparse(term: SparseTerm, left: Values, right: Values) -> tuple[SparseTerm, Array]:
    """Return the real part of left⁻¹ S right⁻¹, and a reaction that stands for the rest.

    That also keeps the model definite, by making up for a part like minus a mass matrix. Such a
    part has negative sums both in its row and in its column, which no drift has.
    """
    sides = [1 / side if isinstance(side, np.ndarray) else None for side in (left, right)]
    if any(side is not None for side in sides):
        term = term.between(*sides)
    term = term.scaled(1 / product_of(*(side for side in (left, right) if np.ndim(side) == 0)))
    imaginary_sums = np.abs(np.imag(term.factor * term.matrix.row_sums))
    if not term.is_real:
        term = SparseTerm(
            term.matrix.with_values((term.factor * term.matrix.local.data).real.copy())
        )
    matrix = term.matrix
    greater_sums = np.maximum(
        term.factor * matrix.row_sums, term.factor * matrix.transposed.row_sums
    )
    return term, imaginary_sums + np.maximum(-greater_sums, 0)


def _model_correction(
    terms: list[Term], scaling: Values, stencil: Stencil, is_uniform: bool
) -> Array | None:
    """Return the sum of the terms' boundary corrections over `scaling`, or None without any."""
    corrected = [term for term in terms if term.singularity is not None]
    if not corrected:
        return None
    # `_summed_stencil` drops the signs of its terms, so their corrections must lose them too.
    # The terms of a variable order interpolate with weights of both signs, which have to cancel.
    to_real: Any = np.abs if is_uniform else np.real
    corrections = (
        product_of(to_real(term.weight / scaling), term.correction) for term in corrected
    )
    total = sum(corrections, start=next(corrections))
    return np.maximum(total, -MOST_CANCELLED * stencil.diagonal)


def _summed_stencil(terms: list[Term]) -> tuple[Stencil, Values, Values]:
    """Return the stencil, `left` and `right` for terms that have the same diagonals.

    The stencil's symbol is Σ |c| |ξ|^alpha in place of Σ c |ξ|^alpha. The sign, or complex phase,
    of the power that is the strongest at the highest frequency goes into `left`.
    """
    first = terms[0]
    powers = group_symbol(terms).powers
    highest_frequency = np.pi / min(first.stencil.lattice.spacing)

    def strength(power: Power) -> float:
        return np.abs(power.coefficient) * highest_frequency**power.alpha

    strongest = max(powers, key=strength)
    phase = strongest.coefficient / np.abs(strongest.coefficient)
    symbol = Symbol.sum(power._replace(coefficient=np.abs(power.coefficient)) for power in powers)
    left = product_of(first.factor, phase, first.left)
    right = product_of(first.right)
    return first.stencil.with_symbol(symbol), left, right


def _mean_order_stencil(operator: Operator) -> Stencil:
    """Return the stencil of |ξ|^alpha, where alpha is the mean of the orders at the unknowns.

    The order at an unknown is the slope of log |symbol| against log |ξ|, between the lowest and the
    highest frequency of the box. With `axes` there is such a power for each set of them, which has
    that set's mean share of the symbol at the highest frequency.
    """
    terms = operator.terms
    lattice = operator.lattice
    first_stencil = terms[0].stencil
    scheme = first_stencil.symbol.schemes[-1]
    spacing = np.array(lattice.spacing)
    box_sides = spacing * lattice.cells

    powers = []
    sizes = []
    for axes in sorted({power.axes for term in terms for power in term.stencil.symbol.powers}):
        chosen = list(axes or range(lattice.dim))
        lowest_squared = float(np.sum((np.pi / box_sides[chosen]) ** 2))
        highest_squared = float(np.sum((np.pi / spacing[chosen]) ** 2))
        at_lowest = np.abs(_local_symbol(terms, lowest_squared, axes)) + TINY
        at_highest = np.abs(_local_symbol(terms, highest_squared, axes)) + TINY
        rise = np.log(at_highest) - np.log(at_lowest)
        orders = np.clip(2 * rise / np.log(highest_squared / lowest_squared), 0, MAX_ALPHA)
        total, count = reduce(lattice.comm, [orders.sum(), np.sum(at_highest > TINY)])
        # The order is rounded, so that a slightly different operator can use the same weights.
        order = round(float(total / max(count, 1)), 1)
        powers.append(Power(order, highest_squared ** (-order / 2), scheme, axes=axes))
        sizes.append(at_highest)
    if len(powers) == 1:
        return first_stencil.with_symbol(Symbol((powers[0]._replace(coefficient=1.0),)))

    shares = reduce(lattice.comm, np.sum(sizes / np.sum(sizes, axis=0), axis=1)) / lattice.size
    rounded = (float(f"{share:.1e}") for share in shares)
    return first_stencil.with_symbol(Symbol.sum(map(Power.scaled, powers, rounded)))


def _matching_sides(operator: Operator, stencil: Stencil) -> tuple[Values, Values]:
    """Return `left` and `right` such that diag(left) T diag(right) has the terms' diagonal.

    That fixes only their product, which is split between the two sides as the operator's is.
    """
    terms = operator.terms
    first = terms[0]
    scaling = operator.toeplitz_diagonal / stencil.diagonal
    if is_hermitian(operator):  # then CG needs a Hermitian preconditioner
        right = np.sqrt(np.abs(scaling)) * _phase(product_of(first.right))
        sum_of_signs = reduce(operator.lattice.comm, np.sign(scaling.real).sum())
        return np.copysign(1, sum_of_signs) * np.conj(right), right
    if all(term.right is first.right for term in terms):
        common_right = product_of(first.right)
        return scaling / common_right, common_right
    if all(term.left is first.left for term in terms):
        common_left = product_of(first.left)
        return common_left, scaling / common_left
    root = np.sqrt(np.abs(scaling))
    return scaling / root, root


def _local_symbol(
    terms: list[Term], xi_squared: float, axes: tuple[int, ...] | None = None
) -> Array:
    """Return the symbol at |ξ|² for each unknown, with the coefficients frozen there.

    With `axes`, only the powers count that have just those.
    """
    summands = []
    for term in terms:
        powers = (power for power in term.stencil.symbol.powers if axes in (None, power.axes))
        symbol = Symbol(tuple(powers))(xi_squared)
        summands.append((term.factor * symbol, product_of(term.left, term.right)))
    return linear_combination(summands, terms[0].stencil.lattice.local_size)


def _scaled_local_symbol(terms: list[Term], scaling: Values, xi_squared: float) -> Array:
    """Return the size of the local symbol, without the `scaling` that lies outside the model."""
    return np.abs(_local_symbol(terms, xi_squared) / scaling)


def _phase(values: Values) -> Array:
    """Return values / |values|, and 1 for a zero."""
    nonzero = np.where(values == 0, 1, values)
    return nonzero / np.abs(nonzero)
