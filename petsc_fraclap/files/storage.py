"""Bytes to and from a shared file, by MPI-IO. Each rank has one contiguous stretch of it."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import prod
from pathlib import Path

import numpy as np

from ..arguments import Array
from ..runtime.collective import together
from ..runtime.libraries import MPI
from ..toeplitz import Redistribution, Slabs, blocks

CHUNK = 2**30  # bytes per call, within MPI's 32-bit counts
CURES = {
    "read": "check that it exists and may be read",
    "write": "check that its folder exists, may be written to and has room",
}


@contextmanager
def replacing(comm: MPI.Comm, path: Path) -> Iterator[Path]:
    """An empty draft beside `path`, which takes its place if the block succeeds."""
    target = Path(os.path.realpath(path))
    draft = comm.bcast(target.with_name(f".fraclap-{secrets.token_hex(6)}.part"))
    try:
        with together(comm), explained("write", path):
            if comm.rank == 0:
                if target.exists():
                    target.open("r+b").close()  # a read-only file stays as it is
                draft.touch(exist_ok=False)
        with explained("write", path):
            yield draft
        with together(comm), explained("write", path):
            if comm.rank == 0:
                with draft.open("r+b") as file:
                    os.fsync(file.fileno())
                if target.exists():
                    shutil.copymode(target, draft)
                draft.replace(target)
    finally:
        if comm.rank == 0 and os.path.exists(draft):
            draft.unlink()


@contextmanager
def explained(verb: str, path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        message = f"cannot {verb} '{path}' ({error.strerror or error}): {CURES[verb]}"
        raise type(error)(message) from None


def write_slabs(path: Path, slabs: Slabs, slab: Array, header: bytes, footer: bytes = b"") -> None:
    """Write the header, the array as little-endian doubles in C order, and the footer."""
    with together(slabs.comm), _opened(path, MPI.MODE_WRONLY) as file:
        pieces = [(len(header) + 8 * _first_index(slabs), np.ascontiguousarray(slab, "<f8"))]
        if slabs.comm.rank == 0:
            pieces.append((0, np.frombuffer(header, np.uint8)))
            pieces.append((len(header) + 8 * slabs.size, np.frombuffer(footer, np.uint8)))
        for offset, data in pieces:
            _transfer(file.Write_at, offset, data)
        file.Sync()


def read_slabs(path: Path, slabs: Slabs, dtype: np.dtype, offset: int) -> Array:
    """This rank's slab, as doubles, of the C-ordered array that starts at byte `offset`."""
    with together(slabs.comm), explained("read", path), _opened(path, MPI.MODE_RDONLY) as file:
        slab = np.empty(slabs.own_shape, dtype)
        _transfer(file.Read_at, offset + dtype.itemsize * _first_index(slabs), slab)
    return slab.astype(float, copy=False)


def reverse_axes(slabs: Slabs, slab: Array) -> tuple[Slabs, Array]:
    """Slabs of the transposed array, which is the array in Fortran's order."""
    transposed = Slabs(slabs.comm, slabs.shape[::-1])
    return transposed, Redistribution(slabs.comm, slabs.box, transposed.box[::-1]).forward(slab).T


def _first_index(slabs: Slabs) -> int:
    return slabs.planes.start * prod(slabs.shape[1:])


@contextmanager
def _opened(path: Path, mode: int) -> Iterator[MPI.File]:
    # Each rank opens the file for itself, so that one rank's failure cannot hang the others.
    name = str(path.absolute())
    if ":" in name and MPI.get_vendor()[0] != "Open MPI":
        name = "ufs:" + name  # ROMIO takes what precedes a colon for the type of file system
    try:
        file = MPI.File.Open(MPI.COMM_SELF, name, mode)
        try:
            yield file
        finally:
            file.Close()
    except MPI.Exception as error:
        raise OSError(f"MPI-IO: {error}") from None


def _transfer(move: Callable[..., None], offset: int, data: Array) -> None:
    raw, status = data.reshape(-1).view(np.uint8), MPI.Status()
    for chunk in blocks(len(raw), CHUNK):
        move(offset + chunk.start, [raw[chunk], MPI.BYTE], status)
        if status.Get_count(MPI.BYTE) != len(raw[chunk]):
            raise OSError("MPI-IO moved only part of the data")
