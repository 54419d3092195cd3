"""The Hartley and the cosine basis on an FFT library, through one real FFT for each line."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...arguments import Array
from ...boundaries import Boundary
from .fft import SPARE, buffer, library_plan
from .interface import PairedBasis, scale_by_entries
from .tiling import TileTransforms, join_pieces, split_into_pieces


class _TilePaired:
    """The buffers and plans for a tile of lines.

    The library gives V_k, the conjugate of Z_k, for k ≤ n/2. With Y_k = 2 conj(w_k) V_k, frequency
    k is Re Y_k. Since w_(n-k) is ±i conj(w_k), frequency n - k is ∓Im Y_k.
    """

    def __init__(self, library: str, basis: PairedBasis, shape: tuple[int, ...]) -> None:
        nodes = basis.nodes
        self._half = nodes // 2 + 1
        self._is_cosine = basis.boundary is Boundary.NEUMANN
        self._lines = buffer((*shape, nodes + SPARE), float)[..., :nodes]
        self._waves = buffer((*shape, self._half + SPARE))[..., : self._half]
        self._forward = library_plan(library, self._lines, self._waves)
        self._backward = library_plan(library, self._waves, self._lines, inverse=True)
        self.spectra = buffer((*shape, nodes), float)  # work space for the caller

        frequencies = np.arange(self._half)
        self._turns = 2 * basis.turns(frequencies).conj()
        is_own_opposite = 2 * frequencies % nodes == 0  # then V_k is real
        self._turns[is_own_opposite] = self._turns[is_own_opposite].real
        self._turns_back = basis.scale / nodes / self._turns
        self._paired = slice(1, nodes - self._half + 1)  # the k whose opposite is another
        self._sign = -1.0 if self._is_cosine else 1.0

    def forward(self, lines: Array) -> None:
        """Transform `lines` into `spectra`."""
        if self._is_cosine:
            evens = (lines.shape[-1] + 1) // 2
            self._lines[..., :evens] = lines[..., ::2]
            self._lines[..., evens:] = lines[..., 1::2][..., ::-1]
        else:
            self._lines[...] = lines
        waves = self._forward()
        waves *= self._turns
        self.spectra[..., : self._half] = waves.real
        opposites = self.spectra[..., self._half :][..., ::-1]
        np.multiply(waves.imag[..., self._paired], self._sign, out=opposites)

    def backward(self, lines: Array) -> None:
        """Transform `spectra` back into `lines`."""
        waves = self._waves
        waves[...] = self.spectra[..., : self._half]
        opposites = self.spectra[..., self._half :][..., ::-1]
        np.multiply(opposites, self._sign, out=waves.imag[..., self._paired])
        waves *= self._turns_back
        result = self._backward()
        if self._is_cosine:
            evens = (lines.shape[-1] + 1) // 2
            lines[..., ::2] = result[..., :evens]
            lines[..., 1::2] = result[..., evens:][..., ::-1]
        else:
            lines[...] = result


class LibraryPairedBasis(PairedBasis):
    """The basis for any number of nodes, on "scipy" or "fftw", with rising frequencies."""

    cost = 22

    def __init__(self, library: str, boundary: Boundary, nodes: int) -> None:
        super().__init__(library, boundary, np.arange(nodes))
        self._transforms = TileTransforms(partial(_TilePaired, library, self), nodes)

    def forward(self, lines: Array, spectra: list[Array]) -> None:
        for tile, transform in self._transforms.over(lines):
            transform.forward(lines[tile])
            split_into_pieces(transform.spectra, spectra, tile)

    def backward(self, spectra: list[Array], lines: Array) -> None:
        for tile, transform in self._transforms.over(lines):
            join_pieces(spectra, tile, transform.spectra)
            transform.backward(lines[tile])

    def filter(self, lines: Array, tables: Sequence[Array], shift: float | None) -> None:
        for tile, transform in self._transforms.over(lines):
            transform.forward(lines[tile])
            scale_by_entries(transform.spectra, tables[0][tile][..., 0], shift)
            transform.backward(lines[tile])
