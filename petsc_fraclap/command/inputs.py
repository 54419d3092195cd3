"""The files that a program's options name: reading them, checking them, and writing them."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from ..description import cells_from, mask_from
from ..files import WRITERS, ArrayFile, save
from ..geometry import Grid
from ..runtime.collective import together
from ..runtime.libraries import MPI, PETSc
from .options import PLOT

# The options for `parse` that `read_files` and `write_files` act on.
FILES = {
    "rhs": ("", "read f from this file, of any format that `load` takes; it sets -cells"),
    "mask": ("", "read the domain from this file, non-zero inside; it sets -cells"),
    "output": ("", "write u to this .npy, .mat, .csv, .vti or .png file"),
    **PLOT,
}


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
