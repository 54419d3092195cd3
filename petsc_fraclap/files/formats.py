"""`save` and `load`, which choose a format by extension."""

from __future__ import annotations

import os
from collections.abc import Collection
from pathlib import Path

from ..arguments import FileName
from ..geometry import Grid
from ..geometry.fields import require_finite, slab_of
from ..geometry.grid import lattice_of, new_vec
from ..geometry.lattice import Lattice
from ..runtime.collective import agree, together
from ..runtime.libraries import PETSc
from ..runtime.scalars import by_parts
from .npy import read_npy, write_npy
from .png import write_png
from .storage import replacing
from .vti import write_vti

WRITERS = {".npy": write_npy, ".vti": write_vti, ".png": write_png}


def save(path: FileName, grid: Grid, vec: PETSc.Vec) -> None:
    """Write `vec` as .npy, .vti or .png. An existing file is replaced only by a whole one."""
    lattice = lattice_of(grid)
    file = checked_path(path, lattice, WRITERS)
    slab = slab_of("vec", vec, lattice)
    with replacing(lattice.comm, file) as draft:
        WRITERS[file.suffix.lower()](draft, lattice, slab)


def load(path: FileName, grid: Grid) -> PETSc.Vec:
    """A new Vec from a .npy array of `grid.shape`, whose values outside the domain are ignored."""
    lattice = lattice_of(grid)
    file = checked_path(path, lattice, [".npy"])
    values = by_parts(lattice.unknowns, read_npy(file, lattice))
    require_finite(str(file), values, lattice)
    return new_vec(grid, values)


def checked_path(path: FileName, lattice: Lattice, known: Collection[str]) -> Path:
    with together(lattice.comm):
        if not isinstance(path, str | os.PathLike):
            raise ValueError(f"path must be a file name, not {path!r:.60}")
        file = Path(path).expanduser()
        if file.suffix.lower() not in known:
            raise ValueError(f"path '{file}' has an unknown extension: use {' or '.join(known)}")
    agree(lattice.comm, path=os.fspath(path))
    return file
