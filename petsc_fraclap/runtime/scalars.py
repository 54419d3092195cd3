"""Complex PETSc. All our transforms are real, and data stays real for as long as it can."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arguments import Array, real_array
from .libraries import MPI, PETSc

Scalar = float | complex


def is_complex() -> bool:
    return np.dtype(PETSc.ScalarType).kind == "c"


def scalar_array(name: str, value: Any) -> Array:
    """`value` as real numbers, or as complex ones if it has that type and PETSc has too."""
    if is_complex() and _has_complex_type(value):
        return np.asarray(value, dtype=complex)
    return real_array(name, value)


def _has_complex_type(value: Any) -> bool:
    try:
        return np.iscomplexobj(value)
    except ValueError:  # a ragged list, which `real_array` will explain
        return False


def narrowed(comm: MPI.Comm, values: Any) -> Any:
    """Real, unless some rank has an imaginary part. Collective for complex arrays."""
    if not np.iscomplexobj(values):
        return values
    if not isinstance(values, np.ndarray):
        return complex(values) if values.imag else float(values.real)
    return values if comm.allreduce(int(values.imag.any())) else values.real.copy()


def by_parts(function: Callable[[Array], Array], values: Array) -> Array:
    """A linear function of contiguous real arrays, on values that may be complex."""
    if not np.iscomplexobj(values):
        return function(values)
    result = function(values.real.copy()).astype(complex)
    result.imag = function(values.imag.copy())
    return result


def through_reals(
    comm: MPI.Comm, apply: Callable[[Array, Array], None], x: Array, y: Array
) -> None:
    """`apply(x, y)`, a real matrix's product, on a Vec's arrays of either type. Collective."""

    def product(part: Array) -> Array:
        apply(part, result := np.empty_like(part))
        return result

    if np.iscomplexobj(y):
        y[:] = by_parts(product, narrowed(comm, x))
    else:
        apply(x, y)


def times_power_of_two(values: Any, power: int) -> Any:
    if not np.iscomplexobj(values):
        return np.ldexp(values, power)
    return by_parts(lambda part: np.asarray(np.ldexp(part, power)), np.asarray(values))
