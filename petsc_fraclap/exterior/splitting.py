"""Data on all of space: the near part by a convolution on a larger box, the rest by quadrature."""

from __future__ import annotations

from math import ceil

import numpy as np

from ..arguments import Array, finite_number
from ..geometry.callbacks import Function, tabulate
from ..geometry.fields import field_values
from ..geometry.grid import lattice_of
from ..geometry.lattice import Lattice
from ..operators.matrix import context_of
from ..operators.operator import Diagonal, Operator
from ..operators.stencil import Stencil
from ..runtime.collective import agree, extremes, together
from ..runtime.libraries import PETSc
from ..runtime.limits import check_memory
from ..toeplitz import Redistribution, Slabs
from .cutoff import Cutoff
from .far_field import far_field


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
    applied = _Extension("u", u, operator.stencil).apply(inside)
    return context.grid._vec(operator.factor * applied + operator.reaction * inside)


def lift(operator: Operator, exterior: Function | float | None) -> tuple[float, Diagonal]:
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
    if operator.correction is not None:
        raise ValueError(
            "boundary_correction works with a constant exterior, not a callable one. Turn it off, "
            "or, if the data g is smooth on all of space, solve for u - g with the right-hand "
            "side f - evaluate(A, g)"
        )
    extension = _Extension("exterior", exterior, stencil)
    constant = float(np.clip(0, *extension.range))  # zero, unless the data keeps away from it
    return constant, operator.factor * extension.apply(constant) + constant * operator.reaction


def _constant(exterior: object) -> float:
    if isinstance(exterior, PETSc.Vec) or np.ndim(exterior):  # type: ignore[arg-type]
        raise ValueError("exterior must be a number or a callable: an array ends at the box")
    return 0.0 if exterior is None else finite_number("exterior", exterior)


class _Extension:
    """`function` outside the domain. It is never called inside, where it need not be defined."""

    def __init__(self, name: str, function: Function, stencil: Stencil) -> None:
        self._name, self._function, self._stencil = name, function, stencil
        lattice, comm = stencil.lattice, stencil.lattice.comm
        self._cutoff = Cutoff(lattice)
        margins = [ceil(self._cutoff.width / h) for h in lattice.spacing]
        slabs = Slabs(comm, tuple(n + 2 * m for n, m in zip(lattice.shape, margins, strict=True)))
        check_memory(comm, slabs.own_size)
        lower = [a - m * h for a, m, h in zip(lattice.lower, margins, lattice.spacing, strict=True)]
        self._larger = Lattice(slabs, lower, lattice.spacing)
        box = tuple(range(r.start - m, r.stop - m) for r, m in zip(slabs.box, margins, strict=True))
        self._embedding = Redistribution(comm, lattice.slabs.box, box)

        axes, outside = lattice.axes(box), self._embedding.forward(lattice.inside()) == 0
        with together(comm):
            self._near = tabulate(name, function, axes, outside)
        self.range = extremes(comm, self._near[outside])
        self._near *= self._cutoff(axes)

    def apply(self, inside: Diagonal) -> Array:
        """T, over the infinite lattice, on the function with these values at the unknowns."""
        stencil, lattice = self._stencil, self._stencil.lattice
        size = max(map(abs, self.range))
        slab = far_field(self._name, self._function, stencil, self._cutoff, size)
        near = self._embedding.forward(lattice.to_slab(np.full(lattice.local_size, inside)))
        near += self._near
        stencil.on(self._larger).convolution.apply(near, near)
        slab += self._embedding.backward(near)
        return lattice.unknowns(slab)
