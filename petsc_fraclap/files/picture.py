"""A PNG as a mask, with x to the right and y upwards."""

from __future__ import annotations

import struct
from pathlib import Path

import numpy as np

from ..arguments import Array
from .stored import Stored, parsing

START = b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"
CURE = "save it again as a PNG"


def open_png(path: Path, name: str | None) -> Stored:
    with path.open("rb") as file, parsing(path, CURE):
        if file.read(len(START)) != START:
            raise ValueError("its first bytes are wrong")
        shape = struct.unpack(">II", file.read(8))

    def read(planes: range) -> Array:
        return _inside(path)[::-1].T[planes.start : planes.stop]

    return Stored(shape, np.dtype(bool), read, is_indivisible=True)


def _inside(path: Path) -> Array:
    """The bright pixels; but the opaque ones, of any colour, if some are transparent."""
    try:
        from PIL import Image
    except ImportError:
        raise ImportError("reading a .png needs Pillow: `pip install pillow`") from None
    with parsing(path, CURE), Image.open(path, formats=["PNG"]) as image:
        is_deep = image.mode.startswith("I")  # 16 bits, which a conversion would clip
        colours = image if is_deep else image.convert("RGBA")
        brightness = np.asarray(colours if is_deep else colours.convert("L"))
        opaque = np.atleast_1d(255 if is_deep else np.asarray(colours.getchannel("A"))) > 127
    if not opaque.all():
        return opaque
    darkest, brightest = float(brightness.min()), float(brightness.max())
    return brightness > ((darkest + brightest) / 2 if darkest < brightest else 0)
