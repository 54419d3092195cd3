"""factor·(T + correction) + reaction: closed under the shifts and scalings that solvers make."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from ..arguments import Array
from ..toeplitz import Diagonal, Diagonals
from .correction import Singularity
from .stencil import Stencil


@dataclass(frozen=True, eq=False)
class Operator:
    """Never changed in place, so copies of a Mat can share one."""

    stencil: Stencil
    reaction: Diagonal = 0.0
    correction: Array | None = None
    factor: float = 1.0
    singularity: Singularity | None = None  # what the correction is for

    @cached_property
    def pointwise(self) -> Diagonal:
        """Everything but factor·T."""
        if self.correction is None:
            return self.reaction
        return self.factor * self.correction + self.reaction

    @property
    def diagonal(self) -> Diagonal:
        return self.factor * self.stencil.diagonal + self.pointwise

    def apply(self, x: Array, y: Array) -> None:
        self.stencil.apply(x, y, Diagonals(left=self.factor, added=self.pointwise))
