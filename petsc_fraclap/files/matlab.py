"""MATLAB's .mat format, up to version 7, through SciPy."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from math import prod
from pathlib import Path

import numpy as np
from scipy.sparse import issparse

from ..arguments import Array
from .stored import Stored, parsing, picked

NUMERIC = ("double", "single", "logical", "sparse", "int", "uint")
COMPRESSED = 15  # an element's type
CURE = "write it with save(..., '-v7')"


def open_mat(path: Path, name: str | None) -> Stored:
    from scipy.io.matlab import loadmat, matfile_version, whosmat  # not at every start

    with path.open("rb") as file:
        with parsing(path, CURE):
            version = matfile_version(file)[0]
        if version > 1:
            raise ValueError(f"'{path}' has the format of MATLAB's -v7.3: {CURE}")
        with parsing(path, CURE):
            variables = whosmat(file)
            sizes = list(_unpacked_sizes(path)) if version == 1 else [0] * len(variables)
    found = {
        key: (shape, size)
        for (key, shape, kind), size in zip(variables, sizes, strict=False)
        if kind.startswith(NUMERIC) and not key.startswith("__")
    }
    key = picked(path, list(found), name)
    shape, size = found[key]
    if size > 32 * prod(shape) + 2**16:
        raise ValueError(
            f"'{path}' would unpack to {size} bytes, too many for shape {shape}: {CURE}"
        )

    def read(planes: range) -> Array:
        with parsing(path, CURE):
            array = loadmat(path, variable_names=[key], appendmat=False)[key]
        return (array.toarray() if issparse(array) else array)[planes.start : planes.stop]

    return Stored(tuple(map(int, shape)), np.dtype(float), read, is_indivisible=True)


def _unpacked_sizes(path: Path) -> Iterator[int]:
    """Of each variable, as its first tag has it."""
    with path.open("rb") as file:
        tag = struct.Struct("<II" if file.read(128).endswith(b"IM") else ">II")
        while start := file.read(tag.size):
            kind, size = tag.unpack(start)
            end = file.tell() + size
            if kind == COMPRESSED:
                size = tag.unpack(zlib.decompressobj().decompress(file.read(2**12), tag.size))[1]
            yield size
            file.seek(end)
