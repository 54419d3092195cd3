"""From a velocity to the Mat of its drift."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from ...arguments import Array, switch
from ...boundaries import Boundary
from ...geometry import Field, Grid
from ...geometry.callbacks import at_points
from ...geometry.fields import field_values
from ...geometry.grid import lattice_of, petsc_comm_of
from ...geometry.lattice import Lattice
from ...runtime.blas import blas_threads
from ...runtime.collective import agree, together
from ...runtime.garbage import collect_garbage
from ...runtime.libraries import PETSc
from ...sparse import Ownership, SparseMatrix
from ..coupling import Coupling
from ..mat import MatContext
from ..operator import Operator
from ..sparse_term import Drift, Inflow, SparseTerm
from .closures import eliminate_ghosts, extrapolate_speeds, lower_ends, stands_still
from .fluxes import row_weights
from .windows import OUTSIDE, Windows, windows_along

ORDERS = 1, 3
HEADROOM = 1e3  # more than extrapolation and the sums of weights can add to a rate


@dataclass(frozen=True)
class Upwinding:
    """The keyword arguments of `advection`."""

    conservative: bool
    order: int
    regional: bool


@blas_threads()
def advection(
    grid: Grid,
    velocity: Callable[..., Any] | Sequence[Field],
    *,
    conservative: bool = True,
    order: int = 3,
    regional: bool = False,
) -> PETSc.Mat:
    """Return the Mat of the drift ∇·(b u), or b·∇u, for the velocity b. Collective.

    It is a Mat of the same kind as those of `fractional_laplacian`, so add it to one of them, and
    pass the sum to `solve` or `evolve`. Where the flow enters the domain, it brings the exterior
    data with it. Where it leaves, nothing outside is read.

    Parameters
    ----------
    grid : Grid
        The nodes, the domain and the boundaries.
    velocity : callable, or a sequence of fields
        A vectorised function b(x), b(x, y) or b(x, y, z) that returns a component for each axis.
        Or those components, each a number, a callable, an array or a Vec. In 1D, one will do. It
        is evaluated only at the unknowns.
    conservative : bool, default True
        True gives ∇·(b u), which moves a density along b. False gives b·∇u, which moves values.
    order : {3, 1}, default 3
        That of the upwind differences. Order 1 keeps signs, and order 3 is far more accurate on
        smooth solutions.
    regional : bool, default False
        Let nothing cross the boundary. The conservative form then keeps the sum of u.

    Returns
    -------
    PETSc.Mat
        A Mat of type "python" on the grid's unknowns.

    Raises
    ------
    ValueError
        On every rank, if an argument is invalid or differs between ranks, or if the velocity is
        not real and finite or has not one component for each axis.

    Examples
    --------
    With the velocity 2, the solution of 2 u' + (-Δ)^(1/4) u = 1 rises from where the flow enters.

    >>> import petsc_fraclap as fl
    >>> grid = fl.Grid(-1, 1, 256)
    >>> A = fl.fractional_laplacian(grid, alpha=0.5) + fl.advection(grid, 2)
    >>> left, right = fl.solve(A, 1).at([-0.5, 0.5]).real
    >>> print(f"{left:.2f} {right:.2f}")
    0.25 0.56
    """
    lattice = lattice_of(grid)
    petsc_comm = petsc_comm_of(grid)
    collect_garbage(petsc_comm)
    with together(lattice.comm):
        if (
            isinstance(order, bool)
            or not isinstance(order, int | np.integer)
            or order not in ORDERS
        ):
            raise ValueError(f"order must be 1 or 3, not {order!r}")
        upwinding = Upwinding(
            switch("conservative", conservative), int(order), switch("regional", regional)
        )
    agree(lattice.comm, **vars(upwinding))
    components = _components(velocity, lattice)
    with together(lattice.comm), np.errstate(over="ignore"):
        rates = np.abs(components).T @ np.reciprocal(lattice.spacing)
        if not np.isfinite(rates * HEADROOM).all():
            raise ValueError("velocity / h overflows double precision: use other units")
    term = _drift(lattice, components, upwinding)
    term = replace(term, drift=Drift(upwinding.order, rates, upwinding=rates))
    operator = Operator(Coupling(lattice)).with_sparse(term)
    return MatContext(operator, grid).as_mat(petsc_comm)


def _components(velocity: Any, lattice: Lattice) -> list[Array]:
    """Return each component of the velocity at this rank's unknowns. Collective."""
    is_function = callable(velocity) and not isinstance(velocity, PETSc.Vec)
    agree(lattice.comm, **{"whether velocity is a callable": is_function})
    with together(lattice.comm):
        if is_function:
            fields = _returned_components(velocity, lattice)
        else:
            fields = _one_for_each_axis("velocity", velocity, lattice.dim)
    components = []
    for field in fields:
        values = field_values("velocity", field, lattice)
        if np.iscomplexobj(values):
            raise ValueError("velocity is complex, and must be real: scale the Mat instead")
        components.append(values + np.zeros(lattice.local_size))
    return components


def _returned_components(function: Callable[..., Any], lattice: Lattice) -> list[Any]:
    """Return what the function gives at this rank's unknowns, as a flat array for each axis."""
    shape = (lattice.local_size,)
    if not lattice.local_size:
        return [np.zeros(shape)] * lattice.dim
    result = at_points("velocity", function, lattice.points())
    if isinstance(result, np.ndarray) and result.shape == shape:  # which is one component
        result = [result]
    components = _one_for_each_axis("the result of velocity", result, lattice.dim)
    if any(np.shape(component) not in ((), shape) for component in components):
        raise ValueError("each component that velocity returns must have one value per point")
    return [np.broadcast_to(component, shape) for component in components]


def _one_for_each_axis(name: str, value: Any, dim: int) -> list[Any]:
    """Return the entries of a sequence. On a line, a field is the only entry."""
    is_sequence = isinstance(value, Sequence) or (isinstance(value, np.ndarray) and value.ndim > 0)
    is_field = not is_sequence or (isinstance(value, np.ndarray) and len(value) > 1)
    if dim == 1 and is_field:
        return [value]
    if not is_sequence or len(value) != dim:
        found = f"{len(value)}" if is_sequence else "a single one"
        raise ValueError(f"{name} must have {dim} components, one for each axis, not {found}")
    return list(value)


def _drift(lattice: Lattice, components: list[Array], upwinding: Upwinding) -> SparseTerm:
    """Return the sum over the axes. The rows are computed on the ranks that hold their slabs."""
    unknowns = Ownership(lattice.comm, lattice.local_size)
    own_numbers = np.arange(unknowns.own.start, unknowns.own.stop, dtype=float)
    numbers = lattice.to_slab(own_numbers + 1).astype(int) - 1
    in_slabs = lattice.in_c_order()
    entries = csr_matrix((in_slabs.local_size, unknowns.size))
    inflows = []
    for axis, component in enumerate(components):
        windows = windows_along(lattice, axis, numbers, lattice.to_slab(component))
        weights, own_inflows = _rows_along(in_slabs, axis, windows, upwinding)
        entries += _as_csr(weights, windows.numbers, unknowns.size)
        inflows += own_inflows
    nothing = Inflow(np.zeros(0, int), np.zeros((0, lattice.dim)), np.zeros(0))
    inflow = Inflow(*map(np.concatenate, zip(nothing, *inflows, strict=True)))
    if in_slabs is lattice:
        return SparseTerm(SparseMatrix(unknowns, unknowns, entries), inflow=(inflow,))

    row_numbers = numbers[lattice.inside()]
    triples = entries.tocoo()
    i = row_numbers[triples.row]
    matrix = SparseMatrix.assembled(unknowns, unknowns, i, triples.col, triples.data)
    moved = Inflow(
        *unknowns.sent_to_owners(row_numbers[inflow.rows], inflow.points, inflow.weights)
    )
    return SparseTerm(matrix, inflow=(moved,))


def _rows_along(
    lattice: Lattice, axis: int, windows: Windows, upwinding: Upwinding
) -> tuple[Array, list[Inflow]]:
    """Return one axis's weights in the layout of the windows, and what they read outside."""
    order = upwinding.order
    h = lattice.spacing[axis]
    ways = {1: windows, -1: windows.reversed()}  # by the direction that points into the domain
    ends = {inward: lower_ends(way) for inward, way in ways.items()}
    for inward, way in ways.items():
        for group in ends[inward]:
            extrapolate_speeds(way.speeds, group, order)

    is_wall = (windows.numbers == OUTSIDE) & upwinding.regional
    if upwinding.conservative and lattice.boundaries[axis] is Boundary.NEUMANN:
        # A truncation error must not let mass through a face on which the velocity is zero.
        for inward, way in ways.items():
            for group in ends[inward]:
                walled = group.unknowns[stands_still(way.speeds, group)]
                is_wall[::inward][: group.first, walled] = True
    weights = row_weights(windows, order, upwinding.conservative, is_wall) / h

    end = Boundary.NEUMANN if upwinding.regional else lattice.boundaries[axis]
    inflow = []
    for inward, way in ways.items():
        for group in ends[inward]:
            # The velocity that decides is that of the flux through the end.
            speeds = way.speeds[group.first - upwinding.conservative : group.first + 1]
            enters = inward * speeds[:, group.unknowns].mean(axis=0) > 0
            for read in eliminate_ghosts(weights[::inward], way, group, enters, order, end):
                points = lattice.nodes_at(lattice.flat_indices(read.unknowns)).T
                points[:, axis] -= inward * h * read.steps
                inflow.append(Inflow(read.unknowns, points, read.weights))
    return weights, inflow


def _as_csr(weights: Array, numbers: Array, size: int) -> csr_matrix:
    """Return the rows that have these weights at the unknowns of these numbers."""
    is_entry = (weights != 0).T
    starts = np.append(0, np.cumsum(is_entry.sum(axis=1)))
    rows = csr_matrix((weights.T[is_entry], numbers.T[is_entry], starts), (len(is_entry), size))
    rows.sum_duplicates()  # on a short periodic axis, two steps can lead to one node
    return rows
