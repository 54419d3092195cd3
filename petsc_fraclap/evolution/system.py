"""The equations. A state is an array with a row for each field, at this rank's unknowns."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, Union

import numpy as np

from ..arguments import Array
from ..exterior import constant_of
from ..geometry import Field
from ..geometry.fields import field_values
from ..geometry.grid import new_vec
from ..operators.coupling import Coupling
from ..operators.mat import context_of
from ..operators.operator import Operator
from ..operators.term import Values
from ..runtime.collective import agree, reduce, together
from ..runtime.libraries import MPI, PETSc
from ..solving import Exterior, lifted
from .source import Source, one_per_field

Mats: TypeAlias = Union["PETSc.Mat", Sequence[Union["PETSc.Mat", None]]]
Sources: TypeAlias = Union[Callable[..., Any], Field, Sequence[Field]]  # noqa: UP007
Snapshot: TypeAlias = Union["PETSc.Vec", tuple["PETSc.Vec", ...]]


def _takes_time(field: Any) -> bool:
    """Return whether it is a function whose first argument is t, and so is no constant field."""
    return inspect.isfunction(field) and list(inspect.signature(field).parameters)[:1] == ["t"]


class System:
    """D_t u + A u = forcing + source(t, u), where A acts on each field by itself.

    The forcing is constant: a source that is no callable, and the effect of exterior data.
    Its methods are collective.
    """

    def __init__(self, A: Mats, initial: Field | Sequence[Field], source: Sources | None) -> None:
        # The number of fields, or None for a single Mat, whose user sees no sequences.
        self._count = len(A) if isinstance(A, Sequence) and A else None
        mats: Any = [A] if self._count is None else A
        first = next((mat for mat in mats if mat is not None), None)
        if first is None:
            raise ValueError(
                "A needs at least one Mat, which gives the grid. If no field diffuses, pass a Mat "
                "of zeros, such as A.duplicate(), in place of one None"
            )
        # The contexts outlive their Mats, which the user may destroy.
        self._contexts = [None if mat is None else context_of(mat) for mat in mats]
        self.grid = context_of(first).grid
        self.prefix = first.getOptionsPrefix()
        self.lattice = context_of(first).operator.lattice
        self.comm: MPI.Comm = self.lattice.comm
        agree(self.comm, **{"the number of Mats in A": len(mats)}, source=callable(source))
        agree(self.comm, **{"where A has None": [mat is None for mat in mats]})
        self._zero = Operator(Coupling(self.lattice))
        self.operators = self._present_operators()

        self.initial = np.empty((len(mats), self.lattice.local_size), PETSc.ScalarType)
        for row, field in zip(self.initial, self._each("initial", initial), strict=True):
            row[:] = field_values("initial", field, self.lattice)

        self.source = Source(source, self.lattice, self._count) if callable(source) else None
        if self._count and isinstance(source, Sequence) and any(map(_takes_time, source)):
            raise ValueError(
                "source must be one callable for all fields, which returns a sequence: "
                "source(t, fields, x, ...)"
            )
        steady = 0.0 if source is None or callable(source) else source
        self._steady_sources = [
            field_values("source", field, self.lattice)
            for field in self._each("source", steady, may_be_one=True)
        ]

    def set_exterior(self, exterior: Exterior | Sequence[Exterior]) -> None:
        """Take the exterior data, and compute each field's forcing. It must precede any step."""
        self._exteriors = self._each("exterior", exterior, may_be_one=True)
        self._forcing = [self._forcing_of(field) for field in range(len(self.operators))]

    @property
    def has_changed(self) -> bool:
        """Whether the user has changed a Mat, which gives it a new Operator."""
        pairs = zip(self._contexts, self.operators, strict=True)
        return any(context and context.operator is not known for context, known in pairs)

    def follow_mats(self) -> None:
        """Take the Mats as they are now."""
        before = self.operators
        self.operators = self._present_operators()
        for field, operator in enumerate(self.operators):
            if operator is not before[field]:
                self._forcing[field] = self._forcing_of(field)

    def sizes(self, values: Array) -> Array:
        """Return each field's largest magnitude over all ranks; infinite if it has a NaN."""
        if np.iscomplexobj(values):
            values = np.abs(values)
        own = np.maximum(values.max(axis=1, initial=0), -values.min(axis=1, initial=0))
        own[np.isnan(own)] = np.inf
        return reduce(self.comm, own, MPI.MAX)

    def snapshot(self, u: Array) -> Snapshot:
        """Return a state as the user gets it: a new Vec, or a tuple of them."""
        vecs = tuple(new_vec(self.grid, row) for row in u)
        return vecs[0] if self._count is None else vecs

    def product(self, u: Array) -> Array:
        """Return A u."""
        result = np.empty_like(u)
        for operator, x, y in zip(self.operators, u, result, strict=True):
            operator.apply(x, y)
            if operator.keeps_mass:
                # A long step would multiply the mass that round-off gives to the product.
                stray = self.comm.allreduce(np.sum(y - operator.reaction * x))
                y -= stray / self.lattice.size
        return result

    def linear_rate(self, u: Array) -> Array:
        """Return forcing - A u."""
        result = self.product(u)
        for forcing, row in zip(self._forcing, result, strict=True):
            np.subtract(forcing, row, out=row)
        return result

    def _present_operators(self) -> list[Operator]:
        """Return each field's operator as its Mat has it now, and zero in place of None."""
        operators = [context.operator if context else self._zero for context in self._contexts]
        if not all(self.lattice.is_like(operator.lattice) for operator in operators):
            raise ValueError("the Mats in A are on different grids: make all on the same Grid")
        return operators

    def _forcing_of(self, field: int) -> Values:
        """Return a field's constant source, plus what its exterior data does inside the domain."""
        if self._contexts[field] is None:  # nothing reaches it from outside
            return self._steady_sources[field]
        operator = self.operators[field]
        liftings, load = lifted(operator, self.grid, self._exteriors[field])
        constant = constant_of(liftings)
        if constant:
            load = load - constant * operator.matvec(np.ones(self.lattice.local_size))
        return self._steady_sources[field] - load

    def _each(self, name: str, given: Any, may_be_one: bool = False) -> Sequence[Any]:
        """Return an entry for each field. With `may_be_one`, a single one serves all."""
        with together(self.comm):
            if may_be_one and not isinstance(given, Sequence):
                return [given] * len(self.operators)
            return one_per_field(name, given, self._count)
