"""From summands to terms: one term for all that are constant, and a few for each that varies."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil

import numpy as np
from numpy.polynomial.chebyshev import chebpts2

from ..arguments import Array
from ..geometry.callbacks import BLOCK
from ..geometry.domains import Domain
from ..geometry.lattice import Lattice
from ..runtime.limits import check_memory
from ..toeplitz import Kernel, blocks
from ..weights import OrderRange, Symbol, order_ranges
from .correction import Singularity, correction_diagonal
from .correction.profile import Shaping
from .coupling import Coupling
from .numbered import NumberedDiagonal, numbered
from .operator import Operator
from .stencil import Stencil
from .summands import Summand
from .term import Term, Values, product_of
from .variant import Variant

# The least memory that a further term needs, as a fraction of what `check_memory` counts for a
# plain operator with its solver.
MEMORY_PER_TERM = 0.25
# Shares are evaluated for this many nodes at a time: fewer than a callback gets, since each node
# needs a whole row of Chebyshev polynomials.
NODES_PER_BLOCK = BLOCK // 8
# The floor for correction / diagonal, which keeps the logarithm of the corrected diagonal finite.
LEAST_RELATIVE_CORRECTION = -0.9


@dataclass(frozen=True)
class Assembly:
    """What all terms of one operator have in common. Its methods are collective."""

    lattice: Lattice
    domain: Domain | None
    variant: Variant
    kernel: Kernel
    prefix: str | None

    def operator(self, summands: list[Summand], reaction: Values) -> Operator:
        """Return the operator Σ summands + reaction."""
        terms = []
        constant_powers = []
        for summand in summands:
            if isinstance(summand.alpha, np.ndarray):
                terms += self._variable_order(summand, summand.alpha)
            elif summand.alpha == 0 and self.lattice.closed_axes:
                # As a reaction, it is seen to take the constants out of the null space.
                reaction = reaction + summand.coefficient
            elif not isinstance(summand.coefficient, np.ndarray):
                power = self.variant.power(self.lattice, summand.alpha, summand.coefficient)
                constant_powers.append(power)
            elif summand.alpha > 0:
                terms.append(self._term(self._stencil(summand.alpha), summand.coefficient))
            else:  # order 0 is the identity
                reaction = reaction + summand.coefficient
        if any(power.alpha > 0 for power in constant_powers):
            stencil = Stencil(self.lattice, Symbol.sum(constant_powers), self.kernel)
            terms.insert(0, self._term(stencil))
        else:  # a multiple of the identity, such as a mass matrix, should cost no product
            reaction = reaction + sum(power.coefficient for power in constant_powers)
        return Operator(Coupling(self.lattice, terms), reaction)

    @cached_property
    def _shaping(self) -> Shaping:
        return Shaping(self.domain, self.lattice.in_c_order())

    def _stencil(self, alpha: float) -> Stencil:
        """Return the stencil of one order, with the coefficient 1."""
        power = self.variant.power(self.lattice, alpha)
        return Stencil(self.lattice, Symbol((power,)), self.kernel)

    def _numbered(self, values: Array | None) -> NumberedDiagonal | None:
        return None if values is None else numbered(self.lattice.comm, values)

    def _term(self, stencil: Stencil, left: Array | None = None) -> Term:
        """Return the term diag(left) T, with the boundary correction if that is on."""
        if not self.variant.boundary_correction:
            return self._uncorrected_term(stencil, left)
        correction, singularity = correction_diagonal(stencil, self._shaping)
        return Term(
            stencil,
            row_scaling=self._numbered(left),
            added_diagonal=self._numbered(correction),
            singularity=singularity,
        )

    def _uncorrected_term(self, stencil: Stencil, left: Array | None) -> Term:
        """Return the term diag(left) T, or diag(left) (T - diag(T 1)) for a regional operator."""
        if not self.variant.regional or stencil.keeps_constants:
            return Term(stencil, row_scaling=self._numbered(left))
        # Over the infinite lattice a row sums to zero. So its sum over the domain is the rate of
        # the jumps that leave the domain, and those are what a regional operator lacks.
        row_sums = stencil.matvec(np.ones(self.lattice.local_size))
        return Term(
            stencil,
            row_scaling=self._numbered(left),
            added_diagonal=self._numbered(-row_sums),
            region=self.lattice.size,
        )

    def _variable_order(self, summand: Summand, alpha: Array) -> list[Term]:
        """Return terms of fixed orders α_k whose sum has the order alpha(x) in the row x.

        They are diag(coefficient · s_k) T(α_k), with shares s_k such that
        Σ_k s_k(x) |ξ|^α_k = |ξ|^alpha(x) at the frequencies ξ of the grid.
        """
        lattice = self.lattice
        axes = self.variant.axes or range(lattice.dim)
        ranges = order_ranges(
            summand.least_order,
            summand.greatest_order,
            self.variant.decay(lattice),
            [lattice.shape[axis] for axis in axes],
            [lattice.spacing[axis] for axis in axes],
            sum(axis in lattice.closed_axes for axis in axes),
        )
        fitted_count = sum(len(order_range.orders) for order_range in ranges)
        # One value more than that from each rank shows whether alpha has too many values.
        own_orders = np.unique(alpha[:: 1 + len(alpha) // BLOCK])  # a sample usually shows that
        if len(own_orders) <= fitted_count:
            own_orders = np.unique(alpha)
        own_orders = own_orders[: fitted_count + 1]
        distinct_orders = np.unique(np.concatenate(lattice.comm.allgather(own_orders)))
        term_count = min(fitted_count, len(distinct_orders))
        equivalent_nodes = lattice.slabs.own_size * (1 + MEMORY_PER_TERM * term_count)
        check_memory(lattice.comm, int(equivalent_nodes), self.prefix)

        if len(distinct_orders) <= fitted_count:
            return self._piecewise_constant_terms(summand, alpha, distinct_orders)
        terms = self._fitted_terms(summand, alpha, ranges)
        if not self.variant.boundary_correction:
            return terms
        relative, singularity = self._variable_correction(summand, alpha)
        shared = self._numbered(relative)
        return [
            replace(
                term,
                added_diagonal=shared,
                added_factor=term.stencil.diagonal,
                singularity=singularity,
            )
            for term in terms
        ]

    def _piecewise_constant_terms(
        self, summand: Summand, alpha: Array, orders: Array
    ) -> list[Term]:
        """Return a term for each value that alpha takes. Its share is 1 in those rows, else 0."""
        terms = []
        for order in orders:
            share = (alpha == order).astype(float)
            terms.append(self._term(self._stencil(order), product_of(share, summand.coefficient)))
        return terms

    def _fitted_terms(self, summand: Summand, alpha: Array, ranges: list[OrderRange]) -> list[Term]:
        """Return uncorrected terms for the fixed orders of each range that some alpha(x) is in."""
        borders = [order_range.high for order_range in ranges[:-1]]
        range_of_row = np.searchsorted(borders, alpha)
        terms = []
        for index, order_range in enumerate(ranges):
            rows = np.flatnonzero(range_of_row == index)
            ranks_with_rows = self.lattice.comm.allreduce(int(len(rows) > 0))
            if ranks_with_rows == 0:
                continue
            scalings = _row_scalings(order_range, alpha, rows, summand.coefficient)
            for order, left in zip(order_range.orders, scalings, strict=True):
                terms.append(self._uncorrected_term(self._stencil(order), left))
        return terms

    def _variable_correction(self, summand: Summand, alpha: Array) -> tuple[Array, Singularity]:
        """Return correction / diagonal for each row's own order, and the singularity.

        That ratio r spans many powers of ten. So it is log(1 + r) that is interpolated in the
        order, by Lagrange's polynomial through a few Chebyshev points.
        """
        width = summand.greatest_order - summand.least_order
        point_count = 3 + ceil(2 * width)  # each costs a whole correction, so they are few
        orders = summand.least_order + width * (1 + chebpts2(point_count)) / 2
        logarithm = np.zeros_like(alpha)
        for order in orders:
            # Round-off must not take the last point above 2, where there is no correction.
            stencil = self._stencil(min(order, summand.greatest_order))
            diagonal, singularity = correction_diagonal(stencil, self._shaping)
            addend = np.log1p(np.maximum(diagonal / stencil.diagonal, LEAST_RELATIVE_CORRECTION))
            for other in orders[orders != order]:
                addend *= (alpha - other) / (order - other)
            logarithm += addend
        # The points rise, so `singularity` is that of the greatest order.
        powers = self.lattice.to_slab(alpha / 2).copy()
        return np.expm1(logarithm), replace(singularity, powers=powers)


def _row_scalings(
    order_range: OrderRange, alpha: Array, rows: Array, coefficient: Array | float
) -> Array:
    """Return coefficient · share, as an array (fixed orders, unknowns) that is zero off `rows`."""
    has_all_rows = len(rows) == len(alpha)
    scalings = (np.empty if has_all_rows else np.zeros)((len(order_range.orders), len(alpha)))
    for block in blocks(len(rows), NODES_PER_BLOCK):
        chosen = block if has_all_rows else rows[block]  # a slice is faster
        factors = coefficient[chosen] if isinstance(coefficient, np.ndarray) else coefficient
        scalings[:, chosen] = product_of(order_range.shares(alpha[chosen]), factors)
    return scalings
