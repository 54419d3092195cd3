"""The sine basis on an FFT library, which takes two real lines in each complex FFT."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...arguments import Array
from .fft import buffer
from .interface import SineBasis, scale_by_entries
from .sine_lines import complex_sine_transform, is_fast_sine_size
from .tiling import TileTransforms, join_pieces, split_into_pieces


class _TileSine:
    """The buffers and plans for the sine transform S of a tile of real lines.

    The tile's first half of the lines, v, and its second half, u, go in as u + iv. The complex
    transform returns -iS(u + iv) = Sv - iSu.
    """

    def __init__(self, library: str, nodes: int, shape: tuple[int, ...]) -> None:
        sheets, lines = shape
        self._second_half = lines // 2
        self._first_half = lines - self._second_half
        self._transform = complex_sine_transform((sheets, self._first_half), nodes, library)
        self.spectra = buffer((sheets, lines, nodes), float)  # work space for the caller

    def apply(self, source: Array, target: Array) -> None:
        """Set `target` to the sine transform of `source`."""
        first_half = self._first_half
        second_half = self._second_half
        pairs = self._transform.input
        pairs.imag[...] = source[:, :first_half]
        pairs.real[:, :second_half] = source[:, first_half:]
        pairs.real[:, second_half:] = 0  # an odd line has no partner

        result = self._transform()
        target[:, :first_half] = result.real
        # Not np.negative, which NumPy 2.4 gets wrong for some strides.
        np.multiply(result.imag[:, :second_half], -1, out=target[:, first_half:])


class LibrarySineBasis(SineBasis):
    """The sine basis for any number of nodes, on "scipy" or "fftw"."""

    def __init__(self, library: str, nodes: int) -> None:
        super().__init__(library, nodes)
        self.cost = 22 if is_fast_sine_size(nodes) else 55
        self._transforms = TileTransforms(partial(_TileSine, library, nodes), nodes)

    def forward(self, lines: Array, spectra: list[Array]) -> None:
        for tile, sine in self._transforms.over(lines, multiple=2):
            sine.apply(lines[tile], sine.spectra)
            split_into_pieces(sine.spectra, spectra, tile)

    def backward(self, spectra: list[Array], lines: Array) -> None:
        for tile, sine in self._transforms.over(lines, multiple=2):
            join_pieces(spectra, tile, sine.spectra)
            sine.apply(sine.spectra, lines[tile])

    def filter(self, lines: Array, tables: Sequence[Array], shift: float | None) -> None:
        for tile, sine in self._transforms.over(lines, multiple=2):
            sine.apply(lines[tile], sine.spectra)
            scale_by_entries(sine.spectra, tables[0][tile][..., 0], shift)
            sine.apply(sine.spectra, lines[tile])
