"""Turning a field (number, callable, array or Vec) into values at the unknowns.

Throughout, `name` is the argument that the user gave the field as, for error messages.
"""

from __future__ import annotations

from typing import Any, TypeAlias, Union

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import Array
from ..runtime.capi import composed_dm
from ..runtime.collective import agree, reduce, together
from ..runtime.libraries import MPI, PETSc
from ..runtime.scalars import Scalar, by_parts, is_complex, narrowed, scalar_array
from ..toeplitz import IndexBox
from .callbacks import Function, tabulate
from .lattice import Lattice
from .numbering import BlockLattice

# A number, a vectorised callable of the coordinates, an array of the grid's shape, a flat array of
# this rank's unknowns, or a Vec.
Field: TypeAlias = Union[Scalar, Function, ArrayLike, "PETSc.Vec"]


def field_values(name: str, field: Any, lattice: Lattice) -> Array | Scalar:
    """Return a new array of the field at this rank's unknowns, or a number if it is one.

    The result is finite, and it is real unless some rank has an imaginary part. Collective.
    """
    comm = lattice.comm
    kind = _kind_of(field)
    agree(comm, **{f"the kind of {name}": kind})
    if kind == "callable":
        return _callable_values(name, field, lattice)
    if kind == "Vec":
        values = vec_values(name, field, lattice)
    elif _is_own_part(field, lattice):
        with together(comm):
            own_part = np.array(_number_or_array(name, field, field.shape))
        values = narrowed(comm, scalar_array(name, own_part))
    elif lattice.embedding and _is_own_part(field, lattice.of_vecs):
        return field_values(name, field[lattice.embedding.chosen], lattice)
    else:  # a number or an array of the whole grid, which all ranks must share
        with together(comm):
            data = _number_or_array(name, field, lattice.shape)
        agree(comm, **{name: data})
        if not isinstance(data, np.ndarray):
            return narrowed(comm, data)
        slab = scalar_array(name, data[lattice.slabs.own])
        values = narrowed(comm, by_parts(lattice.unknowns, slab))
    require_finite(name, values, lattice)
    return values


def require_finite(name: str, values: Array, lattice: Lattice) -> None:
    """Raise ValueError on every rank if any has a value that is NaN or infinite. Collective."""
    with together(lattice.comm):
        if not np.isfinite(values).all():
            raise ValueError(f"{name} has NaN or infinite values inside the domain: replace them")


def _kind_of(field: Any) -> str:
    """Return "Vec", "callable" or "data". The ranks must agree, since each kind has its own way."""
    if isinstance(field, PETSc.Vec):
        return "Vec"
    if callable(field):
        return "callable"
    return "data"


def _callable_values(name: str, function: Function, lattice: Lattice) -> Array:
    """Return the function at this rank's unknowns. It is not called outside the domain."""
    dtype = complex if is_complex() else float
    with together(lattice.comm):
        slab = tabulate(name, function, lattice.own_axes, lattice.mask, dtype=dtype)
    return narrowed(lattice.comm, by_parts(lattice.unknowns, slab))


def _is_own_part(field: Any, lattice: Lattice) -> bool:
    """Return whether every rank has a flat array of its own unknowns. Collective.

    On a line, an array can fit both that and the grid's shape. It then counts as the whole grid.
    """
    shape = field.shape if isinstance(field, np.ndarray) else None
    is_own = shape == (lattice.local_size,)
    is_whole = shape == lattice.shape
    all_own, all_whole = reduce(lattice.comm, [is_own, is_whole], MPI.MIN)
    return bool(all_own and not all_whole)


def _number_or_array(name: str, field: Any, shape: tuple[int, ...]) -> Array | Scalar:
    """Return the field as a finite number or an array of `shape`, or raise ValueError."""
    # NumPy's letters for booleans, signed and unsigned integers, floats and complex numbers.
    numeric_kinds = "biufc" if is_complex() else "biuf"
    # An array stays as it is, perhaps mapped from a file: each rank converts its share only.
    is_numeric_array = isinstance(field, np.ndarray) and field.dtype.kind in numeric_kinds
    data = field if is_numeric_array else scalar_array(name, field)
    if np.ma.is_masked(data):
        # A masked entry is a missing value, which is refused later if it lies inside the domain.
        data = np.ma.filled(data * 1.0, np.nan)
    if data.ndim == 0:
        if not np.isfinite(data):
            raise ValueError(f"{name} must be finite, without NaN, not {field!r}")
        return scalar_array(name, data).item()
    if data.shape != shape:
        raise ValueError(
            f"{name} has shape {data.shape}, but the grid has shape {shape}: "
            "an array holds the interior nodes, cells - 1 per axis (cells on a periodic or Neumann "
            "one), or on every rank that rank's unknowns, flat"
        )
    return np.asarray(data)


def vec_values(name: str, vec: PETSc.Vec, lattice: Lattice) -> Array:
    """Return a copy of this rank's part of a Vec, after checking its layout. Collective."""
    with together(lattice.comm):
        if not isinstance(vec, PETSc.Vec) or not vec:
            raise ValueError(f"{name} must be a live PETSc Vec: make one with grid.sample")
        sizes = lattice.of_vecs.local_size, lattice.of_vecs.size
        if vec.getSizes() != sizes:
            raise ValueError(
                f"{name} has the wrong layout: local and global sizes {vec.getSizes()}, where the "
                f"grid has {sizes}. Make Vecs with grid.sample or "
                "A.createVecs"
            )
        if lattice.dim > 1:  # on a line, a DMDA's order is the C order
            _require_order(name, _dmda_block(vec), lattice.of_vecs)
    # Not a view: some types lend a temporary array, and a view that outlives its Vec frees it.
    if lattice.embedding:
        return narrowed(lattice.comm, vec.array_r[lattice.embedding.chosen])
    return narrowed(lattice.comm, vec.array_r.copy())


def slab_of(name: str, vec: PETSc.Vec, lattice: Lattice) -> Array:
    """Return this rank's slab of a Vec, which may be complex. The next call may overwrite it."""
    return by_parts(lattice.to_slab, vec_values(name, vec, lattice))


def _require_order(name: str, block: IndexBox | None, lattice: Lattice) -> None:
    """Raise unless a Vec with this DMDA block, or with none, is in the lattice's order."""
    if not isinstance(lattice, BlockLattice):
        if block is not None:
            raise ValueError(
                f"{name} has the wrong layout: it is in a DMDA's order. Use Grid.from_dmda"
            )
    elif block != lattice.block:
        raise ValueError(
            f"{name} has the wrong layout: it is not a Vec of the grid's DMDA, so its order is not "
            "known. Make Vecs with da.createGlobalVec, grid.sample or A.createVecs"
        )


def require_dmda_order(name: str, mat: PETSc.Mat, lattice: Lattice) -> None:
    """Raise ValueError if the Mat belongs to a DMDA whose order is not the lattice's."""
    block = _dmda_block(mat)
    if lattice.dim > 1 and block is not None and block != getattr(lattice.of_vecs, "block", None):
        raise ValueError(f"{name} is in the order of a DMDA: make the grid from that one")


def _dmda_block(vec: PETSc.Vec | PETSc.Mat) -> IndexBox | None:
    """Return the nodes that this rank holds, or None if the Vec does not belong to a DMDA."""
    if isinstance(vec, PETSc.Vec) and vec.getType() == "nest":
        parts = vec.getNestSubVecs()
        if len(parts) == 1:
            return _dmda_block(parts[0])
    dm = composed_dm(vec)
    if dm is None or dm.getType() != "da":
        return None
    return own_block(dm)


def own_block(da: PETSc.DMDA) -> IndexBox:
    """Return the indices of the points of a DMDA that this rank owns."""
    return tuple(range(start, stop) for start, stop in da.getRanges())
