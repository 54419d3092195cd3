"""The padded Fourier basis on an FFT library: a line is padded with zeros to the length 2L."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...arguments import Array
from .fft import SPARE, buffer, fast_library_length, library_plan
from .interface import PaddedBasis
from .tiling import TileTransforms, join_pieces, split_into_pieces


class _TileFFT:
    """The buffers and plans for a tile of real or complex lines, padded to `length`.

    `forward` transforms `padded`, and `backward` transforms `spectra`. Both work out of place, so
    the zeros at the end of `padded` are written only once.
    """

    def __init__(self, library: str, length: int, dtype: type, shape: tuple[int, ...]) -> None:
        frequencies = length if dtype is complex else length // 2 + 1
        self.padded = buffer((*shape, length + SPARE), dtype)[..., :length]
        result = buffer((*shape, length + SPARE), dtype)[..., :length]
        # With its spare entries the array is contiguous, which NumPy is fastest on.
        self.contiguous_spectra = buffer((*shape, frequencies + SPARE))
        self.spectra = self.contiguous_spectra[..., :frequencies]
        if dtype is complex:  # only complex lines are filtered
            self.multipliers = buffer(self.contiguous_spectra.shape)
        self.forward = library_plan(library, self.padded, self.spectra)
        self.backward = library_plan(library, self.spectra, result, inverse=True)


class LibraryPaddedBasis(PaddedBasis):
    """The basis at the angles θ = -πk/L, k = 0 .. L, whose sign is that of the libraries' FFT."""

    cost = 36
    lines_per_entry = 2

    def __init__(self, library: str, nodes: int) -> None:
        half = fast_library_length(nodes)  # L
        length = 2 * half
        self.path = library
        self.nodes = nodes
        self.scale = length
        self.angles = -np.pi * np.arange(half + 1) / half
        self._real_ffts = TileTransforms(partial(_TileFFT, library, length, float), half)
        self._complex_ffts = TileTransforms(partial(_TileFFT, library, length, complex), length)

    def forward(self, lines: Array, spectra: list[Array]) -> None:
        for tile, fft in self._real_ffts.over(lines):
            fft.padded[..., : self.nodes] = lines[tile]
            split_into_pieces(fft.forward().view(float), spectra, tile)

    def backward(self, spectra: list[Array], lines: Array) -> None:
        for tile, fft in self._real_ffts.over(lines):
            join_pieces(spectra, tile, fft.spectra.view(float))
            lines[tile] = fft.backward()[..., : self.nodes]

    def filter(self, lines: Array, tables: Sequence[Array], shift: float | None) -> None:
        pairs = _as_complex_lines(lines)
        for tile, fft in self._complex_ffts.over(pairs):
            fft.padded[..., : self.nodes] = pairs[tile]
            fft.spectra[...] = fft.forward()
            pairs[tile] = self._multiply_and_invert(fft, [table[tile] for table in tables])

    def analyse(self, lines: Array) -> Array:
        spectra = self._work_spectra(lines)
        pairs = _as_complex_lines(lines)
        for tile, fft in self._complex_ffts.over(pairs):
            fft.padded[..., : self.nodes] = pairs[tile]
            _as_complex_spectra(spectra)[tile] = fft.forward()
        return spectra

    def synthesise(self, spectra: Array, tables: Sequence[Array], lines: Array) -> None:
        pairs = _as_complex_lines(lines)
        for tile, fft in self._complex_ffts.over(pairs):
            fft.spectra[...] = _as_complex_spectra(spectra)[tile]
            pairs[tile] = self._multiply_and_invert(fft, [table[tile] for table in tables])

    def _multiply_and_invert(self, fft: _TileFFT, tables: Sequence[Array]) -> Array:
        """Return the backward transform of tables·fft.spectra, without its padding."""
        even = tables[0][..., 0]
        if len(tables) == 1:
            at_angles = at_opposite_angles = even
        else:
            odd = tables[1][..., 0]
            at_angles = even + odd
            at_opposite_angles = even - odd

        # The spectra hold our angles at k = 0 .. L, and the opposite of angle k at 2L - k.
        # Each multiplier is stored twice, so that one product of real arrays applies them all.
        half = len(self.angles) - 1
        for multipliers in fft.multipliers.real, fft.multipliers.imag:
            multipliers[..., : half + 1] = at_angles
            multipliers[..., half + 1 : 2 * half] = at_opposite_angles[..., half - 1 : 0 : -1]
        fft.contiguous_spectra.view(float)[...] *= fft.multipliers.view(float)
        return fft.backward()[..., : self.nodes]


class UnpairedPaddedBasis(LibraryPaddedBasis):
    """The same basis where each line has its own entry, and so takes a real FFT of its own."""

    lines_per_entry = 1

    def filter(self, lines: Array, tables: Sequence[Array], shift: float | None) -> None:
        self.synthesise(self.analyse(lines), tables, lines)

    def analyse(self, lines: Array) -> Array:
        spectra = self._work_spectra(lines).reshape(*lines.shape[:2], -1)
        self.forward(lines, [spectra])
        return spectra

    def synthesise(self, spectra: Array, tables: Sequence[Array], lines: Array) -> None:
        for tile, fft in self._real_ffts.over(lines):
            np.multiply(spectra.view(complex)[tile], tables[0][tile][..., 0], out=fft.spectra)
            lines[tile] = fft.backward()[..., : self.nodes]


def _as_complex_lines(lines: Array) -> Array:
    """Return a view in which adjacent lines (u, v) are one line u + iv. They must interleave."""
    return lines.swapaxes(1, 2).view(complex).swapaxes(1, 2)


def _as_complex_spectra(spectra: Array) -> Array:
    """Return the work space of `analyse` as an array (sheets, complex lines, 2L).

    It has room for ±θ at all L + 1 angles. But 0 and π are their own opposites, which leaves two
    places over.
    """
    sheets, line_count = spectra.shape[:2]
    return spectra.reshape(sheets, line_count, -1).view(complex)[..., :-2]
