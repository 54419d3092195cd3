"""NumPy's .npy format."""

from __future__ import annotations

import io
from math import prod
from pathlib import Path

import numpy as np
from numpy.lib import format as npy_format

from ..arguments import Array
from ..geometry.lattice import Lattice
from ..runtime.collective import together
from ..runtime.scalars import is_complex
from ..toeplitz import Slabs
from .storage import explained, read_slabs, reverse_axes, stored_type, write_slabs


def write_npy(path: Path, lattice: Lattice, slab: Array) -> None:
    header = io.BytesIO()
    description = {"descr": stored_type(slab), "fortran_order": False, "shape": lattice.shape}
    npy_format.write_array_header_1_0(header, description)
    write_slabs(path, lattice.slabs, slab, 0, header.getvalue())


def read_npy(path: Path, lattice: Lattice) -> Array:
    with together(lattice.comm), explained("read", path):
        fortran_order, dtype, offset = _checked_header(path, lattice.shape)
    if not fortran_order:
        return read_slabs(path, lattice.slabs, dtype, offset)
    transposed = Slabs(lattice.comm, lattice.shape[::-1])
    return reverse_axes(transposed, read_slabs(path, transposed, dtype, offset))[1]


def _checked_header(path: Path, wanted: tuple[int, ...]) -> tuple[bool, np.dtype, int]:
    with path.open("rb") as file:
        try:
            is_first_version = npy_format.read_magic(file)[0] == 1
            read = getattr(npy_format, f"read_array_header_{1 if is_first_version else 2}_0")
            shape, fortran_order, dtype = read(file)
        except OSError:
            raise
        except Exception as error:  # the header's parser fails in many ways
            raise ValueError(
                f"'{path}' is truncated or not a .npy file ({error}): write it with numpy.save"
            ) from None
        offset = file.tell()
    if dtype.kind not in "biufc":
        raise ValueError(f"'{path}' holds {dtype} values: save an array of numbers")
    if dtype.kind == "c" and not is_complex():
        raise ValueError(f"'{path}' holds complex values: use a complex PETSc, or save each part")
    if shape != wanted:
        raise ValueError(
            f"'{path}' has shape {shape}, but the grid has shape {wanted}: "
            f"it suits cells = {tuple(n + 1 for n in shape)}"
        )
    if path.stat().st_size < offset + dtype.itemsize * prod(shape):
        raise ValueError(f"'{path}' is truncated: write or copy it again")
    return fortran_order, dtype, offset
