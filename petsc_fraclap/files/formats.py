"""`save` and `load`, which choose a format by extension."""

from __future__ import annotations

from ..arguments import FileName
from ..geometry import Grid
from ..geometry.fields import slab_of
from ..geometry.grid import lattice_of
from ..runtime.libraries import PETSc
from .matlab import write_mat
from .npy import write_npy
from .paths import checked_path
from .png_plot import write_png
from .reading import ArrayFile
from .shared_file import replacing
from .table_writer import write_csv
from .vti import write_vti

WRITERS = {
    ".npy": write_npy,
    ".vti": write_vti,
    ".mat": write_mat,
    ".csv": write_csv,
    ".png": write_png,
}


def save(path: FileName, grid: Grid, vec: PETSc.Vec) -> None:
    """Write a Vec to a file, in the format that the extension names.

    Call it on every rank of the grid, and all ranks must see the same folder. An existing file
    is replaced only once the new one is whole.

    Parameters
    ----------
    path : str or os.PathLike
        The file's name. A ``.npy``, ``.mat`` or ``.csv`` file holds an array of ``grid.shape``,
        whose first index is x and which is zero outside the domain. A ``.vti`` file holds the
        same for ParaView. `load` reads these four back unchanged. A ``.png`` file is a plot.
    grid : Grid
        The grid that the Vec belongs to.
    vec : PETSc.Vec
        A value for each of the grid's unknowns, such as ``solution.u``.

    Returns
    -------
    None

    Raises
    ------
    ValueError
        If the extension is unknown, the Vec does not fit the grid, or a ``.mat`` file would
        exceed 2 GiB.
    OSError
        If the file cannot be written.
    ImportError
        If the file is a ``.png`` and matplotlib is not installed.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> import petsc_fraclap as fl
    >>> grid = fl.Grid(0, 1, cells=4)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fl.save(f"{folder}/u.npy", grid, grid.sample(lambda x: x))
    ...     print(np.load(f"{folder}/u.npy").real.tolist())
    [0.25, 0.5, 0.75]
    """
    lattice = lattice_of(grid)
    file = checked_path(path, lattice.comm, WRITERS)
    write = WRITERS[file.suffix.lower()]
    slab = slab_of("vec", vec, lattice)
    with replacing(lattice.comm, file) as draft:
        write(draft, lattice, slab)


def load(path: FileName, grid: Grid) -> PETSc.Vec:
    """Return a new Vec with the values that a file holds for a grid's nodes.

    Call it on every rank of the grid. The file may have been saved on any number of ranks.

    Parameters
    ----------
    path : str or os.PathLike
        A ``.npy``, ``.npz`` or ``.mat`` file; a ``.vti`` file from `save` or `TimeSeries`; a
        table of text (``.csv``, ``.tsv``, ``.txt`` or ``.dat``); or a ``.png`` picture, which
        gives 1 where it is bright and 0 where it is dark. If the file holds several arrays,
        pick one as in ``"data.mat:f"``.
    grid : Grid
        The array's first index is x. It must have ``grid.shape``, or two more entries along each
        axis, which are taken for the boundary nodes and dropped. For those, a periodic axis has one
        more entry, and a Neumann axis none.

    Returns
    -------
    PETSc.Vec
        The values at the grid's unknowns. Those outside the domain are ignored.

    Raises
    ------
    ValueError
        If the extension is unknown, the file is damaged, its array does not fit the grid, or a
        value inside the domain is not finite. Also for complex values on a real PETSc.
    OSError
        If the file cannot be read.
    ImportError
        If the file is a ``.png`` and Pillow is not installed.

    Examples
    --------
    Four cells have five nodes, of which the inner three are the unknowns.

    >>> import tempfile
    >>> import numpy as np
    >>> import petsc_fraclap as fl
    >>> grid = fl.Grid(0, 1, cells=4)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     np.save(f"{folder}/f.npy", [10, 11, 12, 13, 14])
    ...     f = fl.load(f"{folder}/f.npy", grid)
    >>> print(grid.gather(f).real.tolist())
    [11.0, 12.0, 13.0]
    """
    lattice = lattice_of(grid)
    return ArrayFile(path, lattice.comm, lattice.boundaries).as_vec(grid)
