"""Operators that one transform inverts: those with constant coefficients on closed axes.

Such an operator is diag(left) · (Σ factor·T + reaction) · diag(right), and the bases of its axes
diagonalise the middle. If that is real and definite, `TauPC` is its inverse already. `InversePC`
serves the rest, such as Helmholtz's operator or a step of Schrödinger's equation.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..arguments import Array
from ..operators.coupling import group_symbol
from ..operators.mat import context_of
from ..operators.operator import Operator
from ..operators.term import Values, product_of
from ..runtime.collective import extremes
from ..runtime.events import logged
from ..runtime.libraries import PETSc
from ..runtime.scalars import by_parts
from ..toeplitz import Multiplier
from .base import Inverse
from .tau import TauPC

ROUND_OFF = 1e-14  # of a symbol: a few roundings in |ξ|², which an order of up to 8 magnifies


def is_diagonalised(operator: Operator) -> bool:
    """Return whether one transform inverts the operator. Collective."""
    lattice = operator.lattice
    groups = operator.coupling.groups
    if lattice.mask is not None or len(groups) != 1:
        return False
    if not all(term.stencil.has_exact_eigenvalues for term in groups[0]):
        return False
    if operator.sparse or np.ndim(operator.pointwise) > 0:
        return False
    scalings = [side for side in (groups[0][0].left, groups[0][0].right) if side is not None]
    if scalings and operator.reaction != 0:
        return False
    return all(extremes(lattice.comm, np.abs(side))[0] > 0 for side in scalings)


def tau_inverts(operator: Operator) -> bool:
    """Return whether `TauPC` is the operator's inverse, not only close to it. Collective."""
    if not is_diagonalised(operator):
        return False
    terms = operator.terms
    ratios: list[Values] = [power.coefficient for power in group_symbol(terms).powers]
    ratios.append(operator.reaction / terms[0].factor)
    return all(ratio == abs(ratio) for ratio in ratios)


class InversePC(TauPC):
    """The exact inverse, which need not be definite. It is τ once the Mat has none any more."""

    def setUp(self, pc: PETSc.PC) -> None:
        """Tabulate the reciprocals of the eigenvalues."""
        operator = context_of(pc.getOperators()[1]).operator
        self._inverse: list[tuple[complex, Multiplier]] = []
        super().setUp(pc)
        if not is_diagonalised(operator):
            return
        first = operator.terms[0]
        self._left_inverse = 1 / product_of(first.left)
        self._right_inverse = 1 / product_of(first.right)
        self._inverse.append((1, _multiplier(operator, np.real)))
        if not operator.is_real:
            self._inverse.append((1j, _multiplier(operator, np.imag)))
        self._description = "the exact inverse, by transforms"

    def _solve(self, x: Array, y: Array, before: Values, after: Values, B: Inverse) -> None:
        if not self._inverse:
            super()._solve(x, y, before, after, B)
            return

        def product(multiplier: Multiplier, values: Array) -> Array:
            result = np.empty_like(values)
            self._lattice.apply(multiplier.apply, values, result)
            return result

        source = product_of(before, x)
        parts = (
            unit * by_parts(partial(product, multiplier), source)
            for unit, multiplier in self._inverse
        )
        y[:] = after * sum(parts)


def _multiplier(operator: Operator, part_of: Callable[[Array], Array]) -> Multiplier:
    """Return the real or the imaginary part of the inverse. A zero eigenvalue stays zero."""
    terms = operator.terms
    lattice = operator.lattice

    def reciprocals(angles: Sequence[Array]) -> Array:
        summands = [term.factor * term.stencil.symbol_at(angles) for term in terms]
        eigenvalues = np.asarray(sum(summands) + operator.reaction)
        sizes = sum(map(np.abs, summands)) + abs(operator.reaction)
        is_zero = abs(eigenvalues) <= ROUND_OFF * sizes
        return part_of(1 / np.where(is_zero, np.inf, eigenvalues))

    kernel = terms[0].stencil.kernel
    return Multiplier(lattice.slabs, reciprocals, kernel, None, logged, lattice.boundaries)
