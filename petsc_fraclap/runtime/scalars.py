"""Complex PETSc. All our transforms are real, and data stays real for as long as it can."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arguments import Array, real_array
from .libraries import MPI, PETSc

Scalar = float | complex


def is_complex() -> bool:
    """Return whether PETSc was built with complex scalars."""
    return np.dtype(PETSc.ScalarType).kind == "c"


def scalar_array(name: str, value: Any) -> Array:
    """Return `value` as a real array, or as a complex one if both it and PETSc are complex."""
    if is_complex() and _has_complex_type(value):
        return np.asarray(value, dtype=complex)
    return real_array(name, value)


def _has_complex_type(value: Any) -> bool:
    """Return whether `value` is of a complex type, even if its imaginary part is zero."""
    try:
        return np.iscomplexobj(value)
    except ValueError:  # a ragged list, which `real_array` will explain
        return False


def narrowed(comm: MPI.Comm, values: Any) -> Any:
    """Return a number or an array as a real one, unless it has an imaginary part.

    An array stays complex on all ranks if it has an imaginary part on any, so the ranks can branch
    on its type. For complex arrays, this is collective.
    """
    if not np.iscomplexobj(values):
        return values
    if not isinstance(values, np.ndarray):
        return complex(values) if values.imag else float(values.real)
    complex_ranks = comm.allreduce(int(values.imag.any()))
    return values if complex_ranks > 0 else values.real.copy()


def by_parts(function: Callable[[Array], Array], values: Array) -> Array:
    """Return function(values), where a linear `function` takes only contiguous real arrays.

    For complex values, it is applied to the real and the imaginary part in turn.
    """
    if not np.iscomplexobj(values):
        return function(values)
    result = function(values.real.copy()).astype(complex)
    result.imag = function(values.imag.copy())
    return result


def through_reals(
    comm: MPI.Comm, apply: Callable[[Array, Array], None], x: Array, y: Array
) -> None:
    """Set y = M x for the arrays of two Vecs, where `apply(x, y)` does so for real arrays only.

    If x has no imaginary part, one product is enough. Collective.
    """

    def product(part: Array) -> Array:
        result = np.empty_like(part)
        apply(part, result)
        return result

    if np.iscomplexobj(y):
        y[:] = by_parts(product, narrowed(comm, x))
    else:
        apply(x, y)


def times_power_of_two(values: Any, power: int) -> Any:
    """Return values·2^power without round-off, even if 2^power itself would overflow."""
    if power == 0:
        return values
    if not np.iscomplexobj(values):
        return np.ldexp(values, power)
    return by_parts(lambda part: np.asarray(np.ldexp(part, power)), np.asarray(values))
