"""One Toeplitz matrix between two diagonal matrices."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arguments import Array
from ..geometry.callbacks import BLOCK
from ..runtime.scalars import Scalar
from ..toeplitz import blocks, is_constant
from .correction import Singularity
from .numbered import NumberedDiagonal, values_of
from .stencil import Stencil

Values = Array | Scalar  # one for each of this rank's unknowns, or one for all of them


@dataclass(frozen=True, eq=False)
class Term:
    """The matrix factor · diag(left) (T + diag(correction)) diag(right).

    Attributes
    ----------
    stencil
        The Toeplitz matrix T.
    factor
        A number, the same on all ranks.
    row_scaling, column_scaling
        diag(left) and diag(right), or None for the identity. A variable coefficient or order
        scales the rows, and `Mat.diagonalScale` scales either side.
    added_diagonal
        diag(correction), or None for zero. It is the boundary correction, or minus the row sums
        of T in a regional operator.
    added_factor
        A number that multiplies it, so that the terms of a variable order can share one.
    singularity
        With a boundary correction, the behaviour at the boundary that it corrects for.
    region
        In a regional operator, the number of unknowns over which the rows of T were summed, and
        otherwise 0. A submatrix keeps it, and so can tell that its rows no longer sum to zero.
    """

    stencil: Stencil
    factor: Scalar = 1.0
    row_scaling: NumberedDiagonal | None = None
    column_scaling: NumberedDiagonal | None = None
    added_diagonal: NumberedDiagonal | None = None
    singularity: Singularity | None = None
    region: int = 0
    added_factor: float = 1.0

    @property
    def left(self) -> Array | None:
        """This rank's entries of the row scaling, if there is one."""
        return values_of(self.row_scaling)

    @property
    def right(self) -> Array | None:
        """This rank's entries of the column scaling, if there is one."""
        return values_of(self.column_scaling)

    @property
    def correction(self) -> Array | None:
        """This rank's entries of the added diagonal, if there is one."""
        values = values_of(self.added_diagonal)
        return None if values is None else product_of(self.added_factor, values)

    @property
    def weight(self) -> Values:
        """factor · left · right, which multiplies the diagonal of T and the correction."""
        return product_of(self.factor, self.left, self.right)


def product_of(*factors: Values | None) -> Any:
    """Return the entrywise product, in which None stands for 1.

    A factor of None or 1 costs no pass over an array. So the result may be one of the factors
    itself, and must not be changed in place.
    """
    result: Any = 1.0
    for factor in factors:
        if factor is None or is_constant(factor, 1):
            continue
        result = factor if is_constant(result, 1) else result * factor
    return result


def linear_combination(summands: list[tuple[Any, Values]], size: int) -> Array:
    """Return Σ number · values as an array, a block at a time so that the sum stays in cache."""
    is_complex = any(np.iscomplexobj(item) for pair in summands for item in pair)
    total = np.empty(size, complex if is_complex else float)
    for block in blocks(size, BLOCK):
        total[block] = 0
        for number, values in summands:
            total[block] += number * (values[block] if isinstance(values, np.ndarray) else values)
    return total
