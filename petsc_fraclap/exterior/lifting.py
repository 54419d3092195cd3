"""Exterior data, moved into the right-hand side.

A Mat acts on functions that are zero outside the domain. To solve L u = f with u = g outside, we
write u = w + v. The *lifting* w is g outside and a constant inside, and v is zero outside. Then

    A v = f - L w,

and L w is called the data's *load*. The constant is the number nearest to zero in the range of g.
So constant data is met exactly, and data far from zero leaves no large jump in w.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..arguments import Array
from ..geometry.callbacks import Function
from ..geometry.domains import Domain
from ..geometry.interpolation import sinc_interpolate
from ..geometry.lattice import Lattice
from ..operators.operator import Operator
from ..operators.term import Term, Values, product_of
from ..runtime.collective import agree, together
from ..runtime.libraries import PETSc
from ..runtime.scalars import Scalar, narrowed, scalar_array
from ..toeplitz import Diagonal
from ..weights import Symbol
from .collar import Collar, Reach
from .complex_data import SplitFunction
from .extension import Extension, extensible_terms, require_exterior_axes
from .outside import outside_values, values_at

UNITS = (1.0, 1j)  # by which the liftings of the real and the imaginary part are multiplied


@dataclass(frozen=True, eq=False)
class Lifting:
    """The lifting of real exterior data.

    Attributes
    ----------
    function
        The data, or None if the data is `constant` too.
    constant
        The lifting's value at the unknowns.
    continuation
        The data, continued to the unknowns, if a boundary correction needs that. Else `constant`.
    images
        For each symbol of the operator, its stencil's image of the lifting. Empty if there is no
        `function`.
    """

    lattice: Lattice
    domain: Domain | None
    function: Function | None
    constant: float
    continuation: Diagonal
    images: dict[Symbol, Array] = field(default_factory=dict)

    def outside_at(self, points: Array) -> tuple[Array, Array]:
        """Return the side of each row of `points`, and the data at those not inside. Collective."""
        function = self.function or (lambda *x: self.constant)
        with together(self.lattice.comm):
            return values_at(function, self.domain, self.lattice, list(points.T))

    def data_at(self, points: Array) -> Array:
        """Return the data at rows of points that are not inside. Collective."""
        if self.function is None:
            return np.full(len(points), self.constant)
        return self.outside_at(points)[1]

    def sinc_interpolate(self, values: Array, points: Array) -> Array:
        """Return the interpolant of `values` at the unknowns and the data elsewhere. Collective."""
        if self.function is not None:
            sample = partial(outside_values, self.function, self.domain, self.lattice)
            collar = Collar("exterior", self.lattice, sample, Reach.everywhere(self.lattice.dim))
            return collar.interpolate(values, points)
        slab = self.lattice.to_slab(values - self.constant)
        return self.constant + sinc_interpolate(self.lattice, slab, points)


def lift(
    operator: Operator, domain: Domain | None, exterior: Function | Scalar | None
) -> list[Lifting]:
    """Return the lifting of the data's real part, and that of any imaginary part. Collective."""
    lattice = operator.lattice
    with together(lattice.comm):
        data = exterior if callable(exterior) else narrowed(lattice.comm, _checked_number(exterior))
    agree(lattice.comm, exterior="a callable" if callable(data) else data)

    if lattice.keeps_constants and data != 0:
        require_exterior_axes(lattice, "exterior", "nothing lies outside, so leave it out")
    if not callable(data):
        value = complex(data)
        constants = [value.real, value.imag] if value.imag else [value.real]
        return [Lifting(lattice, domain, None, constant, constant) for constant in constants]

    require_exterior_axes(lattice, "exterior as a callable", "give a number")
    split = SplitFunction("exterior", data, lattice.comm)
    liftings = [_function_lifting(operator, domain, split.real_part())]
    imaginary_part = split.imaginary_part()
    if imaginary_part is not None:
        liftings.append(_function_lifting(operator, domain, imaginary_part))
    return liftings


def load_of(operator: Operator, liftings: list[Lifting]) -> Values:
    """Return the load L w at the unknowns, for the lifting w whose parts are `liftings`."""
    load: Values = 0.0
    for unit, lifting in zip(UNITS, liftings, strict=False):
        is_zero = lifting.function is None and lifting.constant == 0
        if is_zero:  # then any operator will do, a regional one too
            continue
        part: Values = lifting.constant * operator.reaction
        for term in extensible_terms(operator, "exterior"):
            part = part + product_of(term.factor, term.left, _image(lifting, term))
        if operator.sparse:
            inside = np.full(operator.lattice.local_size, lifting.constant)
            part = part + operator.sparse.image(inside, lifting.data_at)
        load = load + product_of(unit, part)
    return load


def constant_of(liftings: list[Lifting]) -> Scalar:
    """Return the lifting's value at the unknowns, which is added to v to give u."""
    return sum(unit * lifting.constant for unit, lifting in zip(UNITS, liftings, strict=False))


def continuation_of(liftings: list[Lifting]) -> Values:
    """Return the data, continued to the unknowns."""
    return sum(unit * lifting.continuation for unit, lifting in zip(UNITS, liftings, strict=False))


def _function_lifting(operator: Operator, domain: Domain | None, function: Function) -> Lifting:
    """Return the lifting of a real function, with all that `operator` needs of it. Collective."""
    terms = extensible_terms(operator, "exterior")
    stencils = {term.stencil.symbol: term.stencil for term in terms}
    sample = partial(outside_values, function, domain, operator.lattice)
    extension = Extension("exterior", function, operator.lattice, sample, list(stencils.values()))
    constant = float(np.clip(0, *extension.range))
    images = extension.images(constant)
    image_of_symbol = dict(zip(stencils, images, strict=True))
    continuation = constant if operator.singularity is None else extension.continuation()
    return Lifting(operator.lattice, domain, function, constant, continuation, image_of_symbol)


def _image(lifting: Lifting, term: Term) -> Values:
    """Return what T + diag(correction) makes of the lifting."""
    symbol = term.stencil.symbol
    if lifting.function is None:  # the weights sum to the symbol at zero, so constants are exact
        return lifting.constant * float(symbol(0.0))
    # A lifting from an earlier Solution was made for the operator of that solve.
    lacks_continuation = term.singularity is not None and np.ndim(lifting.continuation) == 0
    if symbol not in lifting.images or lacks_continuation:
        raise ValueError(
            "exterior is a Solution for other orders, coefficients or settings: pass the data "
            "itself. A Solution serves its own Mat, and shifted or scaled copies of that"
        )
    if term.added_diagonal is None:
        return lifting.images[symbol]
    # The correction must act on the singular part, u - continuation. The Mat applies it to
    # v = u - constant, so the load makes up the difference.
    missing = product_of(term.correction, lifting.continuation - lifting.constant)
    return lifting.images[symbol] - missing


def _checked_number(exterior: Any) -> Scalar:
    """Return constant data as a finite Python number. None stands for 0."""
    if isinstance(exterior, PETSc.Vec) or np.ndim(exterior) > 0:
        raise ValueError("exterior must be a number or a callable: an array ends at the box")
    value = scalar_array("exterior", 0.0 if exterior is None else exterior)
    if not np.isfinite(value):
        raise ValueError(f"exterior must be finite, without NaN, not {exterior!r}")
    return value.item()
