"""The files that a program's options name: their checks, their cells, and the meaning of a mask."""

from __future__ import annotations

from collections.abc import Sequence
from math import prod
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from ..arguments import Array, per_axis
from ..files import WRITERS, ArrayFile, save
from ..geometry import Grid
from ..runtime.collective import together
from ..runtime.libraries import MPI, PETSc
from ..runtime.limits import check_memory
from .job import say
from .options import PLOT

# The options for `parse` that `read_files` and `write_files` act on.
FILES = {
    "rhs": ("", "read f from this file, of any format that `load` takes; it sets -cells"),
    "mask": ("", "read the domain from this file, non-zero inside; it sets -cells"),
    "output": ("", "write u to this .npy, .mat, .csv, .vti or .png file"),
    **PLOT,
}
# A rule of thumb: an array of both signs with more values than this is a distance, not labels.
MOST_LABELS = 8


def read_files(options: SimpleNamespace, dim: int) -> None:
    """Check the options of FILES, and change `options` by what the files hold.

    `options.mask` becomes a boolean array, or None. The files set `options.cells`, unless -cells
    is given.
    """
    check_outputs("output", [options.output], list(WRITERS))
    check_outputs("plot", [options.plot], [".png"])
    paths = {"rhs": options.rhs, "mask": options.mask}
    files = {name: ArrayFile(path, MPI.COMM_WORLD) for name, path in paths.items() if path}
    if files and not PETSc.Options().hasName("cells"):
        options.cells = cells_from(list(files.values()), dim, takes_list=False)
    if options.mask:
        options.mask = mask_from(files["mask"], np.ravel(options.cells), dim)
    else:
        options.mask = None


def write_files(options: SimpleNamespace, grid: Grid, u: PETSc.Vec) -> None:
    """Save u to the files of -output and -plot, where those are given."""
    for path in options.output, options.plot:
        if path:
            save(path, grid, u)


def check_outputs(option: str, paths: Sequence[str], extensions: Sequence[str]) -> None:
    """Refuse a path that cannot be saved to, so that this does not show only after a long solve."""
    with together(MPI.COMM_WORLD):
        for given in filter(None, paths):
            path = Path(given).expanduser()
            if path.suffix.lower() not in extensions:
                known = " or ".join(extensions)
                raise ValueError(f"-{option} {path} has an unknown extension: use {known}")
            if not path.parent.is_dir():
                raise FileNotFoundError(f"-{option} {path} is in no folder that exists: make it")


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
    _check_memory_for(shape)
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
    say(f"note        {file.label} is taken for the interior nodes, so {guess}.")
    if with_faces != cells:
        say(f"            If it includes the boundary nodes, {cure}")


def domain_values(file: ArrayFile, cells: Sequence[int] | Array, dim: int) -> Array:
    """Return, on every rank, the values of a mask or a level set at all interior nodes."""
    nodes = file.nodes(per_axis("cells", tuple(map(int, cells)), dim))
    _check_memory_for(nodes)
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


def _check_memory_for(nodes: tuple[int, ...]) -> None:
    """Refuse a grid that is too large, before a file of its size is unpacked."""
    check_memory(MPI.COMM_WORLD, prod(nodes) // MPI.COMM_WORLD.size)
