"""VTK's XML image format, for ParaView."""

from collections.abc import Mapping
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
ARRAY = '        <DataArray type="Float64" Name={name} format="appended" offset="{offset}"/>\n'
FOOTER = b"\n  </AppendedData>\n</VTKFile>\n"


def write_vti(path: Path, lattice: Lattice, slab: Array) -> None:
    write_arrays(path, lattice, {"u": slab})


def write_arrays(path: Path, lattice: Lattice, slabs: Mapping[str, Array]) -> None:
    """VTK has no complex numbers, so an imaginary part is an array of its own."""
    arrays = {name: slab.real for name, slab in slabs.items()}
    arrays |= {f"{name}_imag": slab.imag for name, slab in slabs.items() if np.iscomplexobj(slab)}
    size, end = 8 * lattice.slabs.size, 0
    for index, slab in enumerate(arrays.values()):
        header = (b"" if index else _header(lattice, list(arrays))) + size.to_bytes(8, "little")
        footer = FOOTER if index == len(arrays) - 1 else b""
        # In VTK, x runs fastest.
        end = write_slabs(path, *reverse_axes(lattice.slabs, slab), end, header, footer)


def _header(lattice: Lattice, names: list[str]) -> bytes:
    missing, step = 3 - lattice.dim, 8 + 8 * lattice.slabs.size
    first_node = [a + h for a, h in zip(lattice.lower, lattice.spacing, strict=True)]
    return HEADER.format(
        extent=" ".join(f"0 {n - 1}" for n in lattice.shape + (1,) * missing),
        origin=" ".join(map(repr, first_node + [0.0] * missing)),
        spacing=" ".join(map(repr, lattice.spacing + (1.0,) * missing)),
        first=quoteattr(names[0]),
        arrays="".join(
            ARRAY.format(name=quoteattr(name), offset=index * step)
            for index, name in enumerate(names)
        ),
    ).encode()
