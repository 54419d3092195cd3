"""From a file of any format to a Vec, or to a whole array."""

from __future__ import annotations

import os
import re
from pathlib import Path

import numpy as np

from ..arguments import Array, Coordinates, FileName, per_axis
from ..boundaries import Boundaries, Boundary
from ..geometry.fields import require_finite
from ..geometry.grid import Grid, lattice_of, new_vec
from ..geometry.lattice import Lattice
from ..runtime.collective import together
from ..runtime.libraries import MPI, PETSc
from ..runtime.scalars import by_parts, is_complex, narrowed
from ..toeplitz import Redistribution, Slabs
from .lazy_array import LazyArray
from .matlab import open_mat
from .npy import open_npy, open_npz
from .paths import checked_path
from .png_mask import open_png
from .shared_file import explaining_os_errors
from .table import open_table
from .vti import open_vti

READERS = {
    ".npy": open_npy,
    ".npz": open_npz,
    ".mat": open_mat,
    ".vti": open_vti,
    ".png": open_png,
    ".csv": open_table,
    ".tsv": open_table,
    ".txt": open_table,
    ".dat": open_table,
}
# As in "data.mat:f", for the formats that can hold several arrays.
PATH_AND_NAME = re.compile(r"(.*\.(?:npz|mat|vti)):([^/]+)", re.IGNORECASE)


class ArrayFile:
    """An array in a file, of any format. Opening it is collective, and so is reading it.

    `path` may end in `:name`, to pick one of several arrays. `label` is the path as it was given.

    A table may be readable with or without its first row or column. The first method that is told
    which shape to expect settles that, for all later calls. `boundaries` are those of the grid
    that it is read for: one for all axes, or one for each.
    """

    def __init__(
        self, path: FileName, comm: MPI.Comm, boundaries: Boundaries = (Boundary.EXTERIOR,)
    ) -> None:
        self._boundaries = boundaries
        self.label = os.fspath(path) if isinstance(path, str | os.PathLike) else ""
        name = None
        match = PATH_AND_NAME.fullmatch(self.label)
        if match:
            path, name = match.groups()
        self.comm = comm
        self._path = checked_path(path, comm, READERS)
        open_array = READERS[self._path.suffix.lower()]
        with together(comm), explaining_os_errors("read", self._path):
            self._array = open_array(self._path, name)
            _check_type(self._path, self._array.dtype)

    def shape(self, dim: int | None = None) -> tuple[int, ...]:
        """Return the shape, without the axes of length 1 that a format forces on `dim` dimensions.

        If `dim` is None, the shape has as few axes as it can.
        """
        return self._shape_of(self._array, dim)

    def box(self, dim: int) -> Array | None:
        """Return the lower and the upper corner of the array's grid, if the file records them."""
        shape = self.shape(dim)
        if self._array.placement is None or len(shape) != dim:
            return None
        first_node, spacing = (values[:dim] for values in self._array.placement)
        lower = first_node - spacing * self._offsets(dim)
        return np.array([lower, first_node + spacing * (self.cells(shape) - self._offsets(dim))])

    def cells(self, nodes: tuple[int, ...]) -> tuple[int, ...]:
        """Return the cells of a grid with so many nodes."""
        return tuple(map(Boundary.cells, self._per_axis(len(nodes)), nodes))

    def cells_with_faces(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """Return the cells of a grid for an array that includes the box's faces."""
        return tuple((shape - self._face_entries(len(shape))).tolist())

    def nodes(self, cells: tuple[int, ...]) -> tuple[int, ...]:
        """Return the nodes of a grid with so many cells."""
        return tuple(map(Boundary.nodes, self._per_axis(len(cells)), cells))

    def whole(self, nodes: tuple[int, ...]) -> Array:
        """Return, on every rank, the values at interior nodes of the shape `nodes`."""
        margins = self._fit(nodes)
        own = tuple(slice(margin, margin + n) for margin, n in zip(margins, nodes, strict=True))
        return self._read_whole(len(nodes))[own]

    def vertices(self, most: int) -> Array:
        """Return the array as a polygon's vertices, with a row x, y for each of at most `most`."""
        for array in self._array, *self._array.alternatives:
            if _has_two_columns(array) and array.shape[0] <= most:
                if any(_has_two_columns(other) for other in array.alternatives):
                    raise ValueError(
                        f"'{self.label}' can be read in two ways. {array.ambiguity}. If it is a "
                        "vertex, write it with decimal points"
                    )
                self._array = array
                return np.array(self._read_whole(None))
        raise ValueError(
            f"'{self.label}' must have a row x, y for each vertex, not the shape {self.shape()}"
        )

    def as_vec(self, grid: Grid) -> PETSc.Vec:
        """Return a new Vec with the values at the grid's unknowns."""
        lattice = lattice_of(grid)
        self.require_box(lattice.lower, lattice.upper, lattice.shape)
        values = by_parts(lattice.unknowns, self._read_slab(lattice))
        require_finite(self.label, values, lattice)
        return new_vec(grid, values)

    def doubt(self, nodes: tuple[int, ...]) -> str:
        """Return why some of the values for these interior nodes may be none, or else ""."""
        self._fit(nodes)
        return self._array.ambiguity

    def require_unambiguous(self) -> None:
        """Refuse a table whose shape is in doubt, for callers that have no grid to settle it."""
        self._require_no_coordinates()
        if self._array.ambiguity:
            raise ValueError(
                f"'{self.label}' can be read in two ways. {self._array.ambiguity}. "
                "If not, give -cells"
            )

    def require_box(self, lower: Coordinates, upper: Coordinates, nodes: tuple[int, ...]) -> None:
        """Refuse a file that records other places for its nodes than this box gives them."""
        recorded = self.box(len(nodes))
        if recorded is None:
            return
        spacing = np.subtract(upper, lower) / self.cells(nodes)
        before = self._fit(nodes)
        after = np.subtract(self.shape(len(nodes)), nodes) - before
        expected = np.array([lower - spacing * before, upper + spacing * after])
        # A negligible part of a cell, plus the round-off of a box that is far from the origin.
        tolerance = 1e-6 * spacing + 16 * np.spacing(abs(expected))
        if (abs(recorded - expected) > tolerance).any():
            cells = self.cells(self.shape(len(nodes)))
            raise ValueError(
                f"'{self.label}' was saved on another grid, from {_point_text(recorded[0])} to "
                f"{_point_text(recorded[1])} in {cells} cells, or with another boundary: load it "
                "on that one. grid.interpolate can then move it to other nodes"
            )

    def _require_no_coordinates(self) -> None:
        """Refuse a table that has a column of coordinates."""
        if self._array.coordinate_name:
            raise ValueError(
                f"'{self.label}' has a column {self._array.coordinate_name}, but a field takes no "
                "coordinates: save the values alone, with a row for each x and a column for each y"
            )

    def _shape_of(self, array: LazyArray, dim: int | None) -> tuple[int, ...]:
        """Return what `shape` does, for one of the ways to read the file."""
        shape = array.shape
        is_row_or_column = len(shape) == 2 and 1 in shape
        if is_row_or_column and dim in (1, None):
            return (max(shape),)
        while len(shape) > (dim or 1) and shape[-1] == 1:
            shape = shape[:-1]
        if dim and self._path.suffix.lower() == ".vti":  # it does not record its dimension
            shape += (1,) * (dim - len(shape))
        return shape

    def _per_axis(self, dim: int) -> Boundaries:
        return per_axis("boundary", self._boundaries, dim)

    def _face_entries(self, dim: int) -> Array:
        """Return how many more entries than cells an array has that includes the faces."""
        return np.array([boundary is not Boundary.NEUMANN for boundary in self._per_axis(dim)], int)

    def _offsets(self, dim: int) -> Array:
        return np.array([boundary.offset for boundary in self._per_axis(dim)])

    def _fit(self, nodes: tuple[int, ...]) -> tuple[int, ...]:
        """Choose the way to read the file that fits interior nodes of the shape `nodes`.

        Return how many entries lie before those nodes on each axis, as they do if the array
        includes the box's faces. On a periodic axis that adds one entry, and on a Neumann axis
        none. An array that does not fit is refused here, before anything is unpacked.
        """
        self._require_no_coordinates()
        with_boundary = tuple((self.cells(nodes) + self._face_entries(len(nodes))).tolist())
        for array in self._array, *self._array.alternatives:
            shape = self._shape_of(array, len(nodes))
            if shape in (nodes, with_boundary):
                self._array = array
                return tuple((length - n) // 2 for length, n in zip(shape, nodes, strict=True))

        shape = self.shape(len(nodes))
        if len(shape) != len(nodes):
            advice = f"it must be a {len(nodes)}D array"
        elif len(shape) > 1 and (shape[1], shape[0], *shape[2:]) in (nodes, with_boundary):
            advice = "its first index must be x, so transpose it"
        else:  # the Poisson examples take their cells from these words
            advice = f"it suits cells = {self.cells(shape)}"
        if self._array.ambiguity:
            advice += f". {self._array.ambiguity}"
        raise ValueError(
            f"'{self.label}' has shape {shape}, but the grid has shape {nodes}, or {with_boundary} "
            f"with its boundary: {advice}"
        )

    def _read_whole(self, dim: int | None) -> Array:
        """Return all of the array on every rank. A .npy file is only mapped."""
        with together(self.comm), explaining_os_errors("read", self._path):
            values = self._array.whole().reshape(self.shape(dim))
            _check_type(self._path, values.dtype)
        return values

    def _read_slab(self, lattice: Lattice) -> Array:
        """Return the values at this rank's planes of the lattice.

        Each rank reads planes that are contiguous in the file. One exchange then brings the values
        to their owners, and drops those at the boundary.
        """
        margins = self._fit(lattice.shape)
        comm = lattice.comm
        array = self._array
        file_order = slice(None, None, -1 if array.is_fortran else 1)  # of the axes
        shape = self.shape(lattice.dim)[file_order]
        # If `shape` has gained or lost a first axis of length 1, its planes are not the file's.
        all_planes_in_file = range(array.shape[file_order][0])
        has_other_planes = len(all_planes_in_file) != shape[0]
        if array.is_indivisible or has_other_planes:
            planes = range(shape[0] if comm.rank == 0 else 0)
        else:
            planes = Slabs(comm, shape).planes

        with together(comm), explaining_os_errors("read", self._path):
            planes_in_file = all_planes_in_file if has_other_planes else planes
            values = array.read(planes_in_file) if planes else np.empty(0)
            _check_type(self._path, values.dtype)  # a .mat file shows its type only now
            values = np.array(values, complex if is_complex() else float)
            values = values.reshape(len(planes), *shape[1:])

        indices_in_file = [planes, *(range(n) for n in shape[1:])]
        held = tuple(
            range(indices.start - margin, indices.stop - margin)
            for indices, margin in zip(indices_in_file, margins[file_order], strict=True)
        )
        exchange = Redistribution(comm, held, lattice.slabs.box[file_order])
        slab = by_parts(exchange.forward, narrowed(comm, values))
        return slab.T if array.is_fortran else slab


def _has_two_columns(array: LazyArray) -> bool:
    return array.shape[1:] == (2,)


def _point_text(point: Array) -> str:
    """Return a point in brackets, without the round-off that would turn 0 into -0 or 1e-17."""
    return "(" + ", ".join(f"{x + 0:.12g}" for x in point.round(14)) + ")"


def _check_type(path: Path, dtype: np.dtype) -> None:
    """Refuse values that a Vec cannot hold."""
    if dtype.kind not in "biufc":  # boolean, integer, unsigned, float, complex
        raise ValueError(f"'{path}' holds {dtype} values: save an array of numbers")
    if dtype.kind == "c" and not is_complex():
        raise ValueError(f"'{path}' holds complex values: use a complex PETSc, or save each part")
