"""VTK's XML image format, for ParaView."""

from pathlib import Path

from ..arguments import Array
from ..geometry.lattice import Lattice
from .storage import reverse_axes, write_slabs

HEADER = """<?xml version="1.0"?>
<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">
  <ImageData WholeExtent="{extent}" Origin="{origin}" Spacing="{spacing}">
    <Piece Extent="{extent}">
      <PointData Scalars="u">
        <DataArray type="Float64" Name="u" format="appended" offset="0"/>
      </PointData>
    </Piece>
  </ImageData>
  <AppendedData encoding="raw">
_"""
FOOTER = b"\n  </AppendedData>\n</VTKFile>\n"


def write_vti(path: Path, lattice: Lattice, slab: Array) -> None:
    missing = 3 - lattice.dim
    first_node = [a + h for a, h in zip(lattice.lower, lattice.spacing, strict=True)]
    header = HEADER.format(
        extent=" ".join(f"0 {n - 1}" for n in lattice.shape + (1,) * missing),
        origin=" ".join(map(repr, first_node + [0.0] * missing)),
        spacing=" ".join(map(repr, lattice.spacing + (1.0,) * missing)),
    )
    byte_count = (8 * lattice.slabs.size).to_bytes(8, "little")
    # In VTK, x runs fastest.
    write_slabs(path, *reverse_axes(lattice.slabs, slab), header.encode() + byte_count, FOOTER)
