"""VTK's XML image format, for ParaView.

The XML describes the nodes and names the arrays. Their values are appended to it as raw bytes,
each array after its length in bytes, with x running fastest.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from html import escape
from pathlib import Path
from weakref import WeakKeyDictionary
from xml.etree import ElementTree

import numpy as np

from ..arguments import Array
from ..geometry.lattice import Lattice
from ..toeplitz import Slabs
from .lazy_array import LazyArray, chosen_name, memory_mapped, parsing
from .shared_file import reverse_axes, write_slabs

HEADER = """<?xml version="1.0"?>
<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">
  <ImageData WholeExtent="{extent}" Origin="{origin}" Spacing="{spacing}">
    <Piece Extent="{extent}">
      <PointData Scalars="{first}">
{arrays}      </PointData>
    </Piece>
  </ImageData>
  <AppendedData encoding="raw">
_"""
ARRAY = '        <DataArray type="{type}" Name="{name}" format="appended" offset="{offset}"/>\n'
END_OF_HEADER = b'<AppendedData encoding="raw">\n_'
FOOTER = b"\n  </AppendedData>\n</VTKFile>\n"
MASK = "mask"  # the name of the array that is 1 at the unknowns, and 0 outside the domain
LENGTH_BYTES = 8  # an array's length is a UInt64, as header_type says
LONGEST_HEADER = 2**18  # bytes; enough for thousands of arrays
DOUBLE = np.dtype("<f8")

# Each lattice's mask in the file's order, so that a film exchanges it only once.
_masks: WeakKeyDictionary[Lattice, tuple[Slabs, Array]] = WeakKeyDictionary()


def write_vti(path: Path, lattice: Lattice, slab: Array) -> None:
    """Write an image with the array u, and the mask."""
    write_arrays(path, lattice, {"u": slab})


def check_names(names: Sequence[str]) -> None:
    """Refuse names that `write_arrays` cannot give to arrays."""
    reserved = {MASK, *map(_imaginary_name, names)}
    for name in names:
        if name in reserved:
            raise ValueError(f"the name '{name}' is taken by an array of our own: choose another")
        if not name.strip() or not name.isprintable():
            raise ValueError(f"an array's name must be printable text, not {name!r}")


def write_arrays(path: Path, lattice: Lattice, fields: Mapping[str, Array]) -> None:
    """Write an image with an array for each named slab, and the mask."""
    # VTK has no complex numbers, so an imaginary part is an array of its own.
    arrays = {name: slab.real for name, slab in fields.items()}
    for name, slab in fields.items():
        if np.iscomplexobj(slab):
            arrays[_imaginary_name(name)] = slab.imag

    nodes = lattice.slabs.size
    position = 0
    for index, slab in enumerate(arrays.values()):
        header = _length(DOUBLE.itemsize * nodes)
        if index == 0:
            header = _xml_header(lattice, list(arrays)) + header
        slabs, values = reverse_axes(lattice.slabs, slab)
        position = write_slabs(path, slabs, values, position, header)
    if lattice not in _masks:
        slabs, mask = reverse_axes(lattice.slabs, lattice.inside().astype(float))  # as doubles
        _masks[lattice] = slabs, mask.astype(np.uint8)
    write_slabs(path, *_masks[lattice], position, _length(nodes), FOOTER)


def open_vti(path: Path, name: str | None) -> LazyArray:
    """Return the named array of a file that `write_arrays` wrote, or its only one."""
    with path.open("rb") as file, parsing(path, "only the .vti files of save and TimeSeries load"):
        xml = file.read(LONGEST_HEADER).partition(END_OF_HEADER)[0]
        root = ElementTree.fromstring(xml + b"</VTKFile>")
        layout = root.attrib["byte_order"], root.attrib["header_type"], root.get("compressor")
        if layout != ("LittleEndian", "UInt64", None):
            raise ValueError("it has another layout")
        image = root[0].attrib
        extent = np.array(image["WholeExtent"].split(), int)
        origin = np.array(image["Origin"].split(), float)
        spacing = np.array(image["Spacing"].split(), float)
        first_value = len(xml) + len(END_OF_HEADER) + LENGTH_BYTES
        offsets = {
            array.attrib["Name"]: first_value + int(array.attrib["offset"])
            for array in root.iterfind(".//PointData/DataArray[@type='Float64']")
        }

    first_index = extent[::2]
    last_index = extent[1::2]
    shape = tuple((last_index - first_index + 1).tolist())
    while len(shape) > 1 and shape[-1] == 1:  # an image always has three axes
        shape = shape[:-1]

    if name is None or name not in offsets:  # an imaginary part is read alone only on request
        imaginary_names = set(map(_imaginary_name, offsets))
        name = chosen_name(path, [key for key in offsets if key not in imaginary_names], name)
    real = memory_mapped(path, shape, DOUBLE, offsets[name], is_fortran=True)
    real = replace(real, placement=(origin + spacing * first_index, spacing))
    if _imaginary_name(name) not in offsets:
        return real
    imaginary = memory_mapped(path, shape, DOUBLE, offsets[_imaginary_name(name)], is_fortran=True)

    def read(planes: range) -> Array:
        return real.read(planes) + 1j * imaginary.read(planes)

    return replace(real, dtype=np.dtype(complex), read=read)


def _imaginary_name(name: str) -> str:
    """Return the name of the array that holds a field's imaginary part."""
    return f"{name}_imag"


def _length(count: int) -> bytes:
    """Return what precedes an array of `count` bytes."""
    return count.to_bytes(LENGTH_BYTES, "little")


def _xml_header(lattice: Lattice, names: list[str]) -> bytes:
    """Return the XML for arrays of doubles with these names, followed by the mask."""
    missing_axes = 3 - lattice.dim
    shape = lattice.shape + (1,) * missing_axes
    spacing = lattice.spacing + (1.0,) * missing_axes
    first_node = [float(x[0]) for x in lattice.axes((range(1),) * lattice.dim)]
    origin = first_node + [0.0] * missing_axes

    array_bytes = LENGTH_BYTES + DOUBLE.itemsize * lattice.slabs.size
    arrays = [
        ARRAY.format(type="Float64", name=escape(name), offset=index * array_bytes)
        for index, name in enumerate(names)
    ]
    arrays.append(ARRAY.format(type="UInt8", name=MASK, offset=len(names) * array_bytes))
    return HEADER.format(
        extent=" ".join(f"0 {n - 1}" for n in shape),
        origin=" ".join(map(repr, origin)),
        spacing=" ".join(map(repr, spacing)),
        first=escape(names[0]),
        arrays="".join(arrays),
    ).encode()
