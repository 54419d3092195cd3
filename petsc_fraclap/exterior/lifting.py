"""What data outside the domain does to an operator's result, and to a right-hand side."""

from __future__ import annotations

from functools import partial

import numpy as np

from ..arguments import Array, finite_number
from ..geometry.callbacks import Function, tabulate
from ..geometry.domains import Domain
from ..geometry.fields import field_values
from ..geometry.grid import lattice_of
from ..operators.matrix import context_of
from ..operators.operator import Operator
from ..runtime.collective import agree, together
from ..runtime.libraries import PETSc
from ..toeplitz import Box, Diagonal
from .extension import Extension
from .outside import outside_values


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

    applied = Extension("u", u, operator.stencil, sample).apply(inside)
    return context.grid._vec(operator.factor * applied + operator.reaction * inside)


def lift(
    operator: Operator, domain: Domain | None, exterior: Function | float | None
) -> tuple[float, Diagonal]:
    """A constant and a load such that u = constant + v, with A v = f - load and v zero outside."""
    stencil, comm = operator.stencil, operator.stencil.lattice.comm
    with together(comm):
        if not callable(exterior):
            exterior = _constant(exterior)
    agree(comm, exterior="a callable" if callable(exterior) else exterior)
    if not callable(exterior):
        # The weights sum to the symbol at zero, so constants are exact.
        at_zero = operator.factor * float(stencil.symbol(0.0)) + operator.reaction
        return exterior, exterior * at_zero if exterior else 0.0
    sample = partial(outside_values, exterior, domain, stencil.lattice)
    extension = Extension("exterior", exterior, stencil, sample)
    constant = float(np.clip(0, *extension.range))  # zero, unless the data keeps away from it
    load = extension.apply(constant)
    if operator.correction is not None:
        # What is singular, and so what the correction must act on, is u less the data.
        load -= operator.correction * (extension.continuation() - constant)
    return constant, operator.factor * load + constant * operator.reaction


def _constant(exterior: object) -> float:
    if isinstance(exterior, PETSc.Vec) or np.ndim(exterior):  # type: ignore[arg-type]
        raise ValueError("exterior must be a number or a callable: an array ends at the box")
    return 0.0 if exterior is None else finite_number("exterior", exterior)
