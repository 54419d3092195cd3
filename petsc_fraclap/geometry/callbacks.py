"""Calling the user's functions of position, and checking what they return.

Such a function takes a flat array of coordinates for each axis, as f(x), f(x, y) or f(x, y, z).
Throughout, `name` is what the user calls the function, for error messages. Nothing here
communicates, so callers wrap these calls in `together`.
"""

import inspect
from collections.abc import Callable, Sequence
from math import prod
from typing import Any

import numpy as np

from ..arguments import Array, real_array
from ..runtime.scalars import scalar_array
from ..toeplitz import blocks, zeros

Function = Callable[..., Any]
BLOCK = 2**15  # points per call, so that the function's temporaries stay in cache


def check_arguments(name: str, function: Function, dim: int, leading: Sequence[str] = ()) -> None:
    """Raise ValueError if `function` cannot take the `leading` arguments and the coordinates."""
    wanted = [*leading, *"xyz"[:dim]]
    try:
        signature = inspect.signature(function, follow_wrapped=False)
    except (TypeError, ValueError):  # a compiled function may not tell
        return
    try:
        signature.bind(*wanted)
    except TypeError:
        message = (
            f"{name} takes the arguments {signature}, but on this grid it is called as "
            f"{name}({', '.join(wanted)}): give it those"
        )
        if not leading and "t" in signature.parameters:
            message += ". It cannot depend on time"
            if name == "exterior":
                message += ": docs/time.md shows how to move such data into evolve's source"
        raise ValueError(message) from None


def at_points(name: str, function: Function, points: Sequence[Array]) -> Any:
    """Return what `function` gives for the coordinates, unchecked."""
    try:
        return function(*points)
    except TypeError:
        # If the signature is at fault, say so. Otherwise the error is the function's own.
        check_arguments(name, function, len(points))
        raise


def call(
    name: str,
    function: Function,
    points: Sequence[Array],
    allow_inf: bool = False,
    dtype: type = float,
) -> Array:
    """Return a value of `function` for each point, or raise ValueError if one is not finite.

    `points` has a flat array for each axis. With `allow_inf`, only NaN is refused. Complex values
    are refused unless `dtype` is complex.
    """
    shape = points[0].shape
    if points[0].size == 0:
        return np.empty(0)
    # Copies, so that a function that works in place cannot move the points.
    result = at_points(name, function, [x.copy() for x in points])
    convert = real_array if dtype is float else scalar_array
    values = convert(f"the result of {name}", result)
    if values.shape not in ((), shape):
        raise ValueError(
            f"{name} returned shape {values.shape} for coordinates of shape {shape}: "
            "it must return one value per point"
        )
    if values.shape != shape:
        values = np.broadcast_to(values, shape)
    is_bad = np.isnan(values) if allow_inf else ~np.isfinite(values)
    if is_bad.any():
        value = values[is_bad][0]
        place = ", ".join(f"{x[is_bad][0]:.6g}" for x in points)
        raise ValueError(f"{name} is {value} at ({place}): it must not be NaN or infinite")
    return values


def points_of(axes: Sequence[Array], mask: Array | None = None) -> list[Array]:
    """Return the points of the tensor grid of `axes` where `mask` holds, in C order.

    They come as a flat array for each axis.
    """
    shape = [len(x) for x in axes]
    points = []
    for axis, x in enumerate(axes):
        everywhere = np.empty(shape, x.dtype)
        everywhere[...] = x.reshape(-1, *[1] * (len(axes) - 1 - axis))
        points.append(everywhere.reshape(-1) if mask is None else everywhere[mask])
    return points


def plane_blocks(shape: Sequence[int]) -> list[slice]:
    """Return slices of the first axis that hold about BLOCK points each, or else one plane."""
    points_per_plane = max(1, prod(shape[1:]))
    planes_per_block = max(1, BLOCK // points_per_plane)
    return blocks(shape[0], planes_per_block)


def tabulate(
    name: str,
    function: Function,
    axes: Sequence[Array],
    mask: Array | None = None,
    allow_inf: bool = False,
    dtype: type = float,
    out: Array | None = None,
) -> Array:
    """Return the values of `function` on the tensor grid of `axes`, checked as by `call`.

    Outside `mask` the function is not evaluated, and the result is zero, or what `out` held.
    """
    shape = [len(x) for x in axes]
    allocate: Any = np.empty if mask is None else zeros
    table: Array = allocate(shape, dtype) if out is None else out
    for planes in plane_blocks(table.shape):
        block = table[planes]
        block_mask = None if mask is None or mask[planes].all() else mask[planes]
        points = points_of([axes[0][planes], *axes[1:]], block_mask)
        values = call(name, function, points, allow_inf, dtype)
        if block_mask is None:
            block[...] = values.reshape(block.shape)
        else:
            block[block_mask] = values
    return table
