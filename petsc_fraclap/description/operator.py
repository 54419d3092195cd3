"""The fields and the Mat that the options describe."""

from __future__ import annotations

from math import inf
from types import SimpleNamespace
from typing import Any

from ..files import ArrayFile
from ..geometry import Grid
from ..geometry.grid import domain_of, lattice_of
from ..operators import advection, fractional_laplacian
from ..operators.mat import context_of
from ..runtime.libraries import PETSc
from .options import field_names


def fields_from(
    options: SimpleNamespace, files: dict[str, ArrayFile], grid: Grid
) -> dict[str, Any]:
    """Return each field as a Vec or a number, and the velocity as a list of those.

    For an operator of several orders, alpha and coefficient are tuples of numbers.
    """
    fields: dict[str, Any] = {}
    for name in field_names(options):
        given = getattr(options, name)
        if name in files:
            fields[name] = files[name].as_vec(grid)
        elif len(given) == 1:
            fields[name] = given[0]
        elif name in ("alpha", "coefficient"):
            fields[name] = given
        else:  # probably a decimal comma
            raise ValueError(f"-{name} takes one number, with a decimal point, or a file name")
    components = [
        files[f"velocity {axis}"].as_vec(grid) if isinstance(given, str) else given
        for axis, given in enumerate(options.velocity or ())
    ]
    if components and len(components) != len(grid.shape):
        raise ValueError(f"-velocity takes a number or a file for each of {len(grid.shape)} axes")
    return fields | {"velocity": components}


def can_correct(options: SimpleNamespace, grid: Grid, alpha: Any) -> bool:
    """Return whether `fractional_laplacian` offers the boundary correction for this problem."""
    if isinstance(alpha, PETSc.Vec):
        _, highest_order = alpha.max()
    else:
        highest_order = max(options.alpha)
    if options.velocity:  # which the correction can go with only if it is weak
        return False
    lattice = lattice_of(grid)
    if options.horizon not in (None, inf) or 0 < len(options.axes or ()) < lattice.dim:
        return False
    if lattice.closed_axes and (domain_of(grid) or not lattice.exterior_axes):
        return False
    # In 1D, the ball is the cube.
    has_ball_weights = options.scheme == "ball" and len(grid.shape) > 1
    return not (options.mask or options.regional or has_ball_weights or highest_order.real > 2)


def drift_order(options: SimpleNamespace) -> int:
    """Return the upwind differences' order. Only the first keeps signs, as `centered` does."""
    return 1 if options.scheme == "centered" else 3


def operator_from(
    options: SimpleNamespace, grid: Grid, fields: dict[str, Any], prefix: str | None = None
) -> PETSc.Mat:
    """Return the Mat, with its drift. Collective."""
    A = fractional_laplacian(
        grid,
        fields["alpha"],
        fields["coefficient"],
        reaction=fields["reaction"],
        scheme=options.scheme,
        boundary_correction=options.correction,
        tempering=options.tempering,
        mass=options.mass,
        regional=options.regional,
        horizon=options.horizon,
        axes=options.axes,
        prefix=prefix,
    )
    if fields["velocity"]:
        order = drift_order(options)
        drift = advection(grid, fields["velocity"], order=order, regional=options.regional)
        context_of(A).axpy(A, 1.0, drift)  # not through PETSc, which would wrap a refusal
        drift.destroy()
    return A
