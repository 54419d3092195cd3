"""The matrix behind a Mat, in one form that all of a Mat's algebra preserves."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..arguments import Array
from ..geometry.lattice import Lattice
from ..runtime.scalars import Scalar, narrowed, through_reals
from .correction import Singularity
from .coupling import Coupling, Scaling
from .numbered import values_of
from .sparse_term import SparseTerm
from .term import Term, Values, product_of


@dataclass(frozen=True, eq=False)
class Operator:
    """The matrix factor · coupling + diag(reaction) + sparse. Its methods are collective.

    It never changes, so copies of a Mat can share one, and each operation returns a new one. The
    factor and the reaction stand outside the coupling, so that scaling and shifting keep that.
    """

    coupling: Coupling
    reaction: Values = 0.0
    factor: Scalar = 1.0
    sparse: SparseTerm | None = None

    @property
    def lattice(self) -> Lattice:
        """The nodes, and the order of the unknowns."""
        return self.coupling.lattice

    @property
    def terms(self) -> list[Term]:
        """The coupling's terms, each multiplied by `factor`."""
        return [replace(term, factor=self.factor * term.factor) for term in self.coupling.terms]

    @property
    def toeplitz_diagonal(self) -> Values:
        """The part of the diagonal that comes from the Toeplitz matrices."""
        return self.factor * self.coupling.diagonal

    @cached_property
    def pointwise(self) -> Values:
        """The diagonal of the corrections and the reaction."""
        has_correction = np.ndim(self.coupling.correction) > 0
        if not has_correction:
            return self.reaction
        return self.factor * self.coupling.correction + self.reaction

    @property
    def diagonal(self) -> Values:
        """The whole diagonal."""
        mirror_images = self.factor * self.coupling.reflected_diagonal
        diagonal = self.toeplitz_diagonal + mirror_images + self.pointwise
        return diagonal + self.sparse.diagonal if self.sparse else diagonal

    @property
    def row_scale(self) -> Values:
        """About the size of each row's largest entry, without the corrections. It is cheap."""
        scale = np.abs(self.toeplitz_diagonal) + np.abs(self.reaction)
        return scale + self.sparse.row_sizes / 2 if self.sparse else scale

    @property
    def is_diagonal(self) -> bool:
        """Whether it is its reaction alone."""
        return not self.coupling.terms and self.sparse is None

    @cached_property
    def is_real(self) -> bool:
        """Whether nothing in it is complex, on any rank."""
        if np.iscomplexobj(self.factor) or np.iscomplexobj(self.reaction):
            return False
        return self.coupling.is_real and (self.sparse is None or self.sparse.is_real)

    @property
    def is_regional(self) -> bool:
        """Whether it has a regional term, and no term with jumps that leave the domain."""
        has_regional_term = any(term.region for term in self.coupling.terms)
        return has_regional_term and not self._leaking_terms

    @property
    def _leaking_terms(self) -> list[Term]:
        """Those whose jumps leave the domain, as a regional one's do in a submatrix."""
        return [
            term
            for term in self.coupling.terms
            if term.region != self.lattice.size and not term.stencil.keeps_constants
        ]

    @property
    def missing_axes(self) -> list[int]:
        """The axes along which no term acts, if there are terms."""
        return self._axes_without(self.coupling.terms) if self.coupling.terms else []

    @property
    def sealed_axes(self) -> list[int]:
        """The axes along which nothing leaves the domain, if there are terms."""
        return self._axes_without(self._leaking_terms) if self.coupling.terms else []

    def _axes_without(self, terms: list[Term]) -> list[int]:
        axes = range(self.lattice.dim)
        return [axis for axis in axes if not any(axis in term.stencil.axes for term in terms)]

    @property
    def has_finite_range(self) -> bool:
        """Whether it has terms, and all of them have a horizon."""
        powers = [power for term in self.coupling.terms for power in term.stencil.symbol.powers]
        return bool(powers) and all(power.has_horizon for power in powers)

    @cached_property
    def keeps_constants(self) -> bool:
        """Whether its rows sum to zero, apart from the reaction."""
        has_scaled_columns = any(term.right is not None for term in self.coupling.terms)
        if has_scaled_columns or not self.has_no_leaving_jumps:
            return False
        return self.sparse is None or self.sparse.rows_sum_to_zero()

    @cached_property
    def keeps_mass(self) -> bool:
        """Whether its columns sum to zero, apart from the reaction."""
        has_scaled_rows = any(term.left is not None for term in self.coupling.terms)
        if has_scaled_rows or not self.has_no_leaving_jumps:
            return False
        return self.sparse is None or self.sparse.transposed.rows_sum_to_zero()

    @property
    def has_no_leaving_jumps(self) -> bool:
        """Whether the rows and the columns of each T + D sum to zero."""
        return not self.is_diagonal and not self._leaking_terms

    @cached_property
    def is_floating(self) -> bool:
        """Whether nothing leaves it and it has no reaction, which makes it singular."""
        if not self.has_no_leaving_jumps:
            return False
        if self.sparse and not self.keeps_constants and not self.keeps_mass:
            return False
        ranks_with_reaction = self.lattice.comm.allreduce(int(np.any(self.reaction)))
        return ranks_with_reaction == 0

    @property
    def singularity(self) -> Singularity | None:
        """How solutions behave at the boundary, by the corrected term of the highest order."""
        known = [singularity for _, singularity in self._corrected_terms()]
        return max(known, key=lambda singularity: singularity.power, default=None)

    def singularity_by_rows(self) -> Singularity | None:
        """Return `singularity`, with each node's power that of the terms that act in its row.

        Where every coefficient is zero, only the reaction is left, and nothing is singular.
        Collective.
        """
        corrected = self._corrected_terms()
        leading = self.singularity
        if leading is None or all(term.left is None for term, _ in corrected):
            return leading
        powers = np.zeros(self.lattice.local_size)
        for term, singularity in corrected:
            own = singularity.power if singularity.powers is None else singularity.powers
            if isinstance(own, np.ndarray):
                own = self.lattice.unknowns(own)
            acts = True if term.left is None else term.left != 0
            powers = np.maximum(powers, acts * own)
        if not self.lattice.comm.allreduce(int(np.any(powers != leading.power))):
            return leading
        return replace(leading, powers=self.lattice.to_slab(powers).copy())

    def _corrected_terms(self) -> list[tuple[Term, Singularity]]:
        """Return the terms that have a boundary correction, with their singularities.

        A term with scaled columns does not count, since it is right · u that is singular, not u.
        """
        return [
            (term, term.singularity)
            for term in self.coupling.terms
            if term.singularity and term.column_scaling is None
        ]

    @property
    def transposed(self) -> Operator:
        """The transpose, without conjugation."""
        # The cache must not hold `self`: that cycle would keep the memory after a Mat is destroyed.
        is_symmetric = self.coupling.is_symmetric_by_form and self.sparse is None
        return self if is_symmetric else self._transposed

    def apply(self, x: Array, y: Array) -> None:
        """Set y = this · x, in another array."""
        if self.is_real:
            real_product = partial(
                self.coupling.apply, factor=self.factor.real, added=self.pointwise.real
            )
            through_reals(self.lattice.comm, real_product, x, y)
        else:
            y[:] = self.factor * self.coupling.complex_product(x) + self.pointwise * x
        if self.sparse:
            y += self.sparse.matvec(x)

    def matvec(self, x: Array) -> Array:
        """Return this · x."""
        y = np.empty_like(x, dtype=x.dtype if self.is_real else complex)
        self.apply(x, y)
        return y

    def conjugated(self) -> Operator:
        """Return the complex conjugate."""
        coupling = Coupling(self.lattice, self.terms)
        sparse = self.sparse and self.sparse.conjugated()
        return Operator(coupling.conjugated(), self.reaction.conjugate(), sparse=sparse)

    def with_reaction(self, reaction: Values) -> Operator:
        """Return the operator with `reaction` in place of its own."""
        return replace(self, reaction=narrowed(self.lattice.comm, reaction))

    def with_sparse(self, sparse: SparseTerm | None) -> Operator:
        """Return the operator with this sparse term in place of its own. A zero one is dropped."""
        return replace(self, sparse=None if sparse is None or sparse.matrix.is_zero else sparse)

    def scaled(self, amount: Scalar) -> Operator:
        """Return amount · this."""
        factor = narrowed(self.lattice.comm, self.factor * amount)
        reaction = self.reaction * amount
        if amount == 0:  # drop the terms, so that they cost no product
            return Operator(Coupling(self.lattice)).with_reaction(reaction)
        sparse = self.sparse and self.sparse.scaled(amount)
        return replace(self, factor=factor, sparse=sparse).with_reaction(reaction)

    def plus(self, other: Operator) -> Operator:
        """Return this + other, which must have the same unknowns."""
        reaction = self.reaction + other.reaction
        sparse = self.sparse or other.sparse
        if self.sparse and other.sparse:
            sparse = self.sparse.plus(other.sparse)
        if not other.coupling.terms:
            return self.with_sparse(sparse).with_reaction(reaction)
        coupling = Coupling(self.lattice, self.terms + other.terms)
        return Operator(coupling).with_sparse(sparse).with_reaction(reaction)

    def between(self, left: Scaling, right: Scaling) -> Operator:
        """Return left · this · right, where None is the identity."""
        coupling = self.coupling.between(left, right)
        has_reaction = np.ndim(self.reaction) > 0 or self.reaction != 0
        if has_reaction:
            reaction = product_of(values_of(left), self.reaction, values_of(right))
        else:
            reaction = 0.0  # and not an array of zeros
        sparse = self.sparse and self.sparse.between(values_of(left), values_of(right))
        return replace(self, coupling=coupling, sparse=sparse).with_reaction(reaction)

    def restricted_to(self, lattice: Lattice, chosen: Array) -> Operator:
        """Return the principal submatrix on `lattice`, whose unknowns are the `chosen` of ours."""
        coupling = self.coupling.restricted_to(lattice, chosen)
        reaction = self.reaction[chosen] if isinstance(self.reaction, np.ndarray) else self.reaction
        sparse = self.sparse and self.sparse.restricted_to(chosen)
        return replace(self, coupling=coupling).with_sparse(sparse).with_reaction(reaction)

    @cached_property
    def _transposed(self) -> Operator:
        is_symmetric = self.coupling.is_symmetric_by_form
        coupling = self.coupling if is_symmetric else self.coupling.transposed
        return replace(self, coupling=coupling, sparse=self.sparse and self.sparse.transposed)
