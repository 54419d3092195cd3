"""Checks of plain arguments, with messages that name the argument and the cure."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Coordinates = float | Sequence[float] | Array  # one for each axis
Counts = int | Sequence[int] | Array  # one for all axes, or one for each
FileName = str | os.PathLike[str]


def real_array(name: str, value: Any) -> Array:
    """`value` as float64, refusing what a cast would mangle: complex numbers, text, None."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a regular array of real numbers: {error}") from None
    if array.dtype.kind == "c":
        raise ValueError(
            f"{name} is complex, and must be real: only fields can be complex, and only with a "
            "complex PETSc. Treat its real and imaginary parts separately"
        )
    if array.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, not {value!r:.60}")
    return array.astype(float, copy=False)


def finite_numbers(name: str, value: Any) -> tuple[float, ...]:
    """A number, or a flat sequence of them, as a tuple."""
    array = np.atleast_1d(real_array(name, value))
    if array.ndim != 1 or array.size == 0:
        raise ValueError(f"{name} must be a number or a flat, non-empty sequence, not {value!r}")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, without NaN, not {value!r}")
    return tuple(array.tolist())


def finite_number(name: str, value: Any) -> float:
    number, *others = finite_numbers(name, value)
    if others:
        raise ValueError(f"{name} must be a single number, not {value!r}")
    return number


def fraction(name: str, value: Any) -> float:
    if not 0 < (number := finite_number(name, value)) < 1:
        raise ValueError(f"{name} must lie between 0 and 1, not {number}")
    return number


def counts(name: str, value: Any, minimum: int) -> tuple[int, ...]:
    numbers = finite_numbers(name, value)
    if any(n < minimum or n != int(n) for n in numbers):
        raise ValueError(f"{name} must be whole and at least {minimum} per axis, not {value!r}")
    return tuple(int(n) for n in numbers)


def per_axis(name: str, values: tuple[Any, ...], dim: int) -> tuple[Any, ...]:
    """One value for all axes, or one for each."""
    if len(values) not in (1, dim):
        raise ValueError(f"{name} has {len(values)} entries: give one, or one per axis ({dim})")
    return values * (dim // len(values))


def one_of(name: str, value: Any, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value


def switch(name: str, value: Any) -> bool:
    if not isinstance(value, int | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)
