"""Files that hold values at the nodes: the cells that they imply, and the meaning of a mask."""

from __future__ import annotations

from collections.abc import Sequence
from math import prod

import numpy as np

from ..arguments import Array, per_axis
from ..files import ArrayFile
from ..runtime.libraries import MPI, PETSc
from ..runtime.limits import check_memory

# A rule of thumb: an array of both signs with more values than this is a distance, not labels.
MOST_LABELS = 8


def note(comm: MPI.Comm, finding: str, advice: str) -> None:
    """Print on rank 0 how some input has been understood, and what to do if that is wrong."""
    lines = [f"note        {finding}", f"            {advice}"]
    PETSc.Sys.Print("\n".join(lines).rstrip(), comm=comm)


def cells_from(files: Sequence[ArrayFile], dim: int, takes_list: bool) -> tuple[int, ...]:
    """Return the cells of the grid whose interior nodes the smallest array holds.

    Unless the file records its grid, that is a guess, and a note says so. `takes_list` is
    whether the program's -cells takes a number for each axis, or only one for all.
    """
    for file in files:
        file.require_unambiguous()
        if len(file.shape(dim)) != dim:
            raise ValueError(f"'{file.label}' must be a {dim}D array, not of shape {file.shape()}")
    smallest = min(files, key=lambda file: prod(file.shape(dim)))
    shape = smallest.shape(dim)
    _check_memory_for(shape, smallest.comm)
    if smallest.box(dim) is None:
        _say_guess(smallest, shape, takes_list)
    return smallest.cells(shape)


def _say_guess(file: ArrayFile, shape: tuple[int, ...], takes_list: bool) -> None:
    """Print that an array is taken for the interior nodes, and what to do if it is not."""
    cells = file.cells(shape)
    with_faces = file.cells_with_faces(shape)
    if takes_list or len(set(shape)) == 1:
        shown = slice(None if takes_list else 1)
        guess = "-cells " + ",".join(map(str, cells[shown]))
        cure = "give -cells " + ",".join(map(str, with_faces[shown]))
    else:
        guess = " x ".join(map(str, cells)) + " cells"
        cure = "save it without them"
    remark = f"If it includes the boundary nodes, {cure}" if with_faces != cells else ""
    note(file.comm, f"{file.label} is taken for the interior nodes, so {guess}.", remark)


def domain_values(file: ArrayFile, cells: Sequence[int] | Array, dim: int) -> Array:
    """Return, on every rank, the values of a mask or a level set at all interior nodes."""
    nodes = file.nodes(per_axis("cells", tuple(map(int, cells)), dim))
    _check_memory_for(nodes, file.comm)
    values = file.whole(nodes)
    if np.iscomplexobj(values):
        raise ValueError(f"'{file.label}' is complex, but a domain needs real values")
    return values


def mask_from(file: ArrayFile, cells: Sequence[int] | Array, dim: int) -> Array:
    """Return a boolean array that is true where the file is neither zero nor NaN."""
    values = domain_values(file, cells, dim)
    if values.dtype == bool:
        return values
    positive = values > 0
    negative = values < 0
    if positive.any() and negative.any() and not _are_labels(values):
        raise ValueError(
            f"-mask {file.label} has values of both signs, like a signed distance, and a mask "
            "is inside wherever it is not zero. For a domain where it is negative, use "
            f"`fraclap -level_set {file.label}`"
        )
    return positive | negative


def _are_labels(values: Array) -> bool:
    """Return whether the values are a few whole numbers, with 0 or NaN for the outside."""
    distinct = np.unique(np.nan_to_num(values))
    return len(distinct) <= MOST_LABELS and 0 in distinct and not (distinct % 1).any()


def _check_memory_for(nodes: tuple[int, ...], comm: MPI.Comm) -> None:
    """Refuse a grid that is too large, before a file of its size is unpacked."""
    check_memory(comm, prod(nodes) // comm.size)
