"""VTK's XML image format, for ParaView."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np

from ..arguments import Array
from ..geometry.lattice import Lattice
from .storage import reverse_axes, write_slabs

HEADER = """<?xml version="1.0"?>
<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">
  <ImageData WholeExtent="{extent}" Origin="{origin}" Spacing="{spacing}">
    <Piece Extent="{extent}">
      <PointData Scalars={first}>
{arrays}      </PointData>
    </Piece>
  </ImageData>
  <AppendedData encoding="raw">
_"""
ARRAY = '        <DataArray type="{type}" Name={name} format="appended" offset="{offset}"/>\n'
MASK = "mask"  # 1 at the unknowns, and 0 outside the domain
FOOTER = b"\n  </AppendedData>\n</VTKFile>\n"


def write_vti(path: Path, lattice: Lattice, slab: Array) -> None:
    write_arrays(path, lattice, {"u": slab})


def check_names(names: Sequence[str]) -> None:
    for name in names:
        if name in (MASK, *(f"{other}_imag" for other in names)):
            raise ValueError(f"the name '{name}' is taken by an array of our own: choose another")
        if not name.strip() or not name.isprintable():
            raise ValueError(f"an array's name must be printable text, not {name!r}")


def write_arrays(path: Path, lattice: Lattice, slabs: Mapping[str, Array]) -> None:
    """VTK has no complex numbers, so an imaginary part is an array of its own."""
    arrays = {name: slab.real for name, slab in slabs.items()}
    arrays |= {f"{name}_imag": slab.imag for name, slab in slabs.items() if np.iscomplexobj(slab)}
    header, end, size = _header(lattice, list(arrays)), 0, lattice.slabs.size
    for slab in arrays.values():  # in VTK, x runs fastest
        header += (8 * size).to_bytes(8, "little")
        end, header = write_slabs(path, *reverse_axes(lattice.slabs, slab), end, header), b""
    slabs_by_z, mask = reverse_axes(lattice.slabs, 1.0 * lattice.inside())
    write_slabs(path, slabs_by_z, mask.astype(np.uint8), end, size.to_bytes(8, "little"), FOOTER)


def _header(lattice: Lattice, names: list[str]) -> bytes:
    missing, step = 3 - lattice.dim, 8 + 8 * lattice.slabs.size
    first_node = [a + h for a, h in zip(lattice.lower, lattice.spacing, strict=True)]
    return HEADER.format(
        extent=" ".join(f"0 {n - 1}" for n in lattice.shape + (1,) * missing),
        origin=" ".join(map(repr, first_node + [0.0] * missing)),
        spacing=" ".join(map(repr, lattice.spacing + (1.0,) * missing)),
        first=quoteattr(names[0]),
        arrays="".join(
            ARRAY.format(
                type="UInt8" if name == MASK else "Float64",
                name=quoteattr(name),
                offset=index * step,
            )
            for index, name in enumerate([*names, MASK])
        ),
    ).encode()
