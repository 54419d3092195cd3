"""What data outside the domain does to an operator's result, and to a right-hand side."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arguments import Array, finite_number
from ..geometry.callbacks import Function, tabulate
from ..geometry.domains import Domain
from ..geometry.fields import field_values
from ..geometry.grid import lattice_of
from ..geometry.interpolation import sinc_interpolate
from ..geometry.lattice import Lattice
from ..operators.matrix import context_of
from ..operators.operator import Operator
from ..runtime.collective import agree, together
from ..runtime.libraries import PETSc
from ..toeplitz import Box, Diagonal
from .extension import Extension
from .outside import outside_values, values_at


def evaluate(A: PETSc.Mat, u: Function) -> PETSc.Vec:
    """The operator of A applied to `u`, a vectorised callable on all of space, at the unknowns.

    A boundary correction is left out, since `u` does not end at the boundary. Collective.
    """
    context = context_of(A)
    operator, lattice = context.operator, lattice_of(context.grid)
    with together(lattice.comm):
        if not callable(u):
            raise ValueError("u must be a callable on all of space; for a Vec, use A.mult")
    inside = field_values("u", u, lattice)

    def sample(box: Box, outside: Array) -> Array:
        with together(lattice.comm):
            return tabulate("u", u, lattice.axes(box), outside)

    applied = Extension("u", u, lattice, sample).apply(operator.stencil, inside)
    return context.grid._vec(operator.factor * applied + operator.reaction * inside)


@dataclass(frozen=True, eq=False)
class Lifting:
    """Exterior data, as `solve` has taken it. `function` is None if that is the constant."""

    lattice: Lattice
    domain: Domain | None
    function: Function | None
    constant: float
    continuation: Diagonal  # at the unknowns, if the correction needs it

    def outside_at(self, points: Array) -> tuple[Array, Array]:
        """Which rows of `points` are inside the domain, and the data at the others. Collective."""
        function = self.function or (lambda *x: self.constant)
        with together(self.lattice.comm):
            return values_at(function, self.domain, self.lattice, list(points.T))

    def sinc_interpolate(self, values: Array, points: Array) -> Array:
        """Of the values at the unknowns and the data at all other nodes. Collective."""
        if self.function is not None:
            return _extension(self.function, self.domain, self.lattice).interpolate(values, points)
        slab = self.lattice.to_slab(values - self.constant)
        return self.constant + sinc_interpolate(self.lattice, slab, points)


def lift(
    operator: Operator, domain: Domain | None, exterior: Function | float | None
) -> tuple[Lifting, Diagonal]:
    """With the load, u = constant + v, where A v = f - load and v is zero outside."""
    stencil, lattice = operator.stencil, operator.stencil.lattice
    with together(lattice.comm):
        if not callable(exterior):
            exterior = _constant(exterior)
    agree(lattice.comm, exterior="a callable" if callable(exterior) else exterior)
    if not callable(exterior):
        # The weights sum to the symbol at zero, so constants are exact.
        at_zero = operator.factor * float(stencil.symbol(0.0)) + operator.reaction
        return Lifting(
            lattice, domain, None, exterior, exterior
        ), exterior * at_zero if exterior else 0.0
    extension = _extension(exterior, domain, lattice)
    constant = float(np.clip(0, *extension.range))  # zero, unless the data keeps away from it
    lifting, load = (
        Lifting(lattice, domain, exterior, constant, constant),
        extension.apply(stencil, constant),
    )
    if operator.correction is not None:
        # What is singular, and so what the correction must act on, is u less the data.
        lifting = replace(lifting, continuation=extension.continuation())
        load -= operator.correction * (lifting.continuation - constant)
    return lifting, operator.factor * load + constant * operator.reaction


def _extension(exterior: Function, domain: Domain | None, lattice: Lattice) -> Extension:
    return Extension(
        "exterior", exterior, lattice, partial(outside_values, exterior, domain, lattice)
    )


def _constant(exterior: object) -> float:
    if isinstance(exterior, PETSc.Vec) or np.ndim(exterior):  # type: ignore[arg-type]
        raise ValueError("exterior must be a number or a callable: an array ends at the box")
    return 0.0 if exterior is None else finite_number("exterior", exterior)
