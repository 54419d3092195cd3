"""The equations, with all fields of a rank one after another in one array."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias, Union

import numpy as np

from ..arguments import Array
from ..exterior import constant_of
from ..geometry import Field
from ..geometry.fields import field_values
from ..geometry.grid import new_vec
from ..operators.mat import context_of
from ..operators.term import Values
from ..runtime.collective import agree, reduce, together
from ..runtime.libraries import MPI, PETSc
from ..runtime.scalars import narrowed, scalar_array
from ..solving import Exterior, lifted

Source: TypeAlias = Union[Callable[..., Any], Field, Sequence[Field]]  # noqa: UP007
State: TypeAlias = Union["PETSc.Vec", tuple["PETSc.Vec", ...]]


class System:
    """D_t u + A u = forcing + source(t, u). Its methods are collective."""

    def __init__(
        self,
        A: PETSc.Mat | Sequence[PETSc.Mat],
        initial: Field | Sequence[Field],
        source: Source | None,
    ) -> None:
        self._is_single = not isinstance(A, Sequence) or not A
        mats: Any = [A] if self._is_single else A
        contexts = [context_of(mat) for mat in mats]
        self.grid, self.prefix = contexts[0].grid, mats[0].getOptionsPrefix()
        self.operators = [context.operator for context in contexts]
        self.lattice = lattice = self.operators[0].lattice
        self.comm: MPI.Comm = lattice.comm
        agree(self.comm, **{"the number of Mats in A": len(mats)}, source=callable(source))
        if not all(lattice.is_like(operator.lattice) for operator in self.operators):
            raise ValueError("the Mats in A are on different grids: make all on the same Grid")
        self.initial = np.empty(len(mats) * lattice.local_size, PETSc.ScalarType)
        for part, field in zip(
            self.parts(self.initial), self._each("initial", initial), strict=True
        ):
            part[:] = field_values("initial", field, lattice)
        self.source = source if callable(source) else None
        steady = self._each("source", 0.0 if callable(source) or source is None else source, True)
        self._forcing: list[Values] = [field_values("source", f, lattice) for f in steady]
        self._points = [_frozen(x) for x in lattice.points()] if self.source else []

    def add_exterior(self, exterior: Exterior | Sequence[Exterior]) -> None:
        for index, data in enumerate(self._each("exterior", exterior, True)):
            operator = self.operators[index]
            liftings, load = lifted(operator, self.grid, data)
            if constant := constant_of(liftings):
                load = load - constant * operator.times(np.ones(self.lattice.local_size))
            self._forcing[index] = self._forcing[index] - load

    def parts(self, values: Array) -> Array:
        return values.reshape(len(self.operators), -1)

    def sizes(self, values: Array) -> Array:
        """Each field's largest magnitude; infinite if it has a NaN."""
        parts = np.abs(values) if np.iscomplexobj(values) else values
        own = np.maximum(
            self.parts(parts).max(axis=1, initial=0), -self.parts(parts).min(axis=1, initial=0)
        )
        return reduce(self.comm, np.where(np.isnan(own), np.inf, own), MPI.MAX)

    def as_vecs(self, values: Array) -> State:
        vecs = tuple(new_vec(self.grid, part) for part in self.parts(values))
        return vecs[0] if self._is_single else vecs

    def apply(self, u: Array, result: Array, forced: bool = True) -> None:
        """A u, less the forcing."""
        for operator, forcing, x, y in zip(
            self.operators, self._forcing, self.parts(u), self.parts(result), strict=True
        ):
            operator.apply(x, y)
            if forced and (np.ndim(forcing) or forcing):
                y -= forcing

    def evaluate_source(self, t: float, u: Array, result: Array) -> None:
        """Raises FloatingPointError unless the result is finite."""
        assert self.source is not None
        # A copy, which the user may keep or change.
        fields = tuple(self.parts(np.array(narrowed(self.comm, u))))
        with together(self.comm):
            given = self.source(t, fields[0] if self._is_single else fields, *self._points)
            for part, values in zip(
                self.parts(result), self._listed("the result of source", given), strict=True
            ):
                values = scalar_array("the result of source", values)
                if values.shape not in ((), part.shape):
                    raise ValueError(
                        f"source returned shape {values.shape} for u of shape {part.shape}: "
                        "it must return one value per unknown"
                    )
                part[:] = values
                if not np.isfinite(values).all():
                    node = np.argmin(np.isfinite(part))
                    place = ", ".join(f"{x[node]:.6g}" for x in self._points if len(x))
                    state = ", ".join(f"{field[node]:.6g}" for field in fields if len(field))
                    raise FloatingPointError(
                        f"source is NaN or infinite at t = {t:.6g} and ({place}), for u = {state}"
                    )

    def _each(self, name: str, given: Any, may_be_one: bool = False) -> Sequence[Any]:
        with together(self.comm):
            if may_be_one and not isinstance(given, Sequence):
                return [given] * len(self.operators)
            return self._listed(name, given)

    def _listed(self, name: str, given: Any) -> Sequence[Any]:
        if self._is_single:
            return [given]
        is_sequence = isinstance(given, Sequence) or (isinstance(given, np.ndarray) and given.ndim)
        if not is_sequence or len(given) != len(self.operators):
            raise ValueError(
                f"{name} must be a sequence of {len(self.operators)}, one for each Mat in A"
            )
        return given


def _frozen(array: Array) -> Array:
    array.flags.writeable = False
    return array
