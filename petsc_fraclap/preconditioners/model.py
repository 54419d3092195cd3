"""What a preconditioner inverts: a real, positive definite operator with one Toeplitz matrix."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from ..arguments import Array
from ..operators.coupling import Coupling
from ..operators.operator import Operator
from ..operators.sparse_term import SparseTerm
from ..operators.stencil import Stencil
from ..operators.term import Term
from ..toeplitz import Diagonal


@dataclass(frozen=True, eq=False)
class Model:
    """The matrix T + diag(correction) + diag(reaction) + sparse, where T is the stencil's."""

    stencil: Stencil
    # It is never negative, since CG needs a definite preconditioner.
    reaction: Diagonal = 0.0
    # The boundary correction, or a coarse level's boundary term.
    correction: Array | None = None
    # If T only stands for an average, this maps |ξ|² to the true symbol at each unknown.
    local_symbol: Callable[[float], Array] | None = None
    # A regional operator also subtracts T's row sums, which `pointwise` does not include.
    is_regional: bool = False
    # It is real. Only multigrid takes it as it is: see lumping.py for the others.
    sparse: SparseTerm | None = None

    @cached_property
    def pointwise(self) -> Diagonal:
        """The diagonal that is added to T."""
        if self.correction is None:
            return self.reaction
        return self.correction + self.reaction

    @property
    def diagonal(self) -> Diagonal:
        """The whole diagonal, with T's."""
        return self.stencil.diagonal + self.pointwise

    def as_operator(self) -> Operator:
        """Return an operator that multiplies by this model."""
        coupling = Coupling(self.stencil.lattice, [Term(self.stencil)])
        return Operator(coupling, self.pointwise, sparse=self.sparse)
