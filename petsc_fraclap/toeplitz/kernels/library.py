"""The kernel that needs no compiler: NumPy's passes around scipy.fft or pyFFTW."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Generic, TypeVar

import numpy as np

from ...arguments import Array
from ..layout import tiles
from .fft import SPARE, buffer, fast_length, fftw_works, plan
from .interface import Basis, Diagonal, Kernel, PaddedBasis
from .sine_lines import is_fast_sine_size, sine_lines

Tile = tuple[slice, slice]
Worker = TypeVar("Worker")


class LibraryKernel(Kernel):
    def __init__(self, name: str, threads: int = 1) -> None:
        self.name = name if name != "auto" else "fftw" if fftw_works() else "scipy"
        self.threads = threads

    def __str__(self) -> str:
        return self.name

    def padded_length(self, nodes: int) -> int:
        return fast_length(nodes)

    def padded(self, nodes: int) -> PaddedBasis:
        return _Padded(self.name, nodes)

    def sine(self, nodes: int, lines: int) -> Basis:
        return _Sine(self.name, nodes)

    def unpack(self, block: Array, mask: Array | None, x: Array, right: Diagonal) -> None:
        if mask is None:
            block[...] = (right * x).reshape(block.shape)
        else:
            block[...] = 0
            block[mask] = right * x

    def pack(
        self, block: Array, mask: Array | None, y: Array, left: Diagonal, added: Diagonal, x: Array
    ) -> None:
        rest = added * x if np.ndim(added) or added else None  # x may be y
        np.multiply(block.reshape(-1) if mask is None else block[mask], left, out=y)
        if rest is not None:
            y += rest


class _Workers(threading.local, Generic[Worker]):
    """Each thread's buffers and plans, for each shape of tile."""

    def __init__(self, create: Callable[[tuple[int, ...]], Worker], length: int) -> None:
        self._create, self._length = create, length
        self._known: dict[tuple[int, ...], Worker] = {}

    def over(self, lines: Array, multiple: int = 1) -> Iterator[tuple[Tile, Worker]]:
        for tile in tiles((*lines.shape[:2], self._length), multiple):
            shape = lines[tile].shape[:2]
            if shape not in self._known:
                self._known[shape] = self._create(shape)
            yield tile, self._known[shape]


class _Transforms:
    """Out of place, which leaves the padding zero."""

    def __init__(self, library: str, shape: tuple[int, ...], length: int, dtype: type) -> None:
        count = length if dtype is complex else length // 2 + 1
        self.padded, result = (buffer((*shape, length + SPARE), dtype)[..., :length] for _ in "io")
        self.whole = buffer((*shape, count + SPARE))  # contiguous, which NumPy is fastest on
        self.spectra = self.whole[..., :count]
        self.multipliers = buffer(self.whole.shape) if dtype is complex else self.whole
        self.forward = plan(library, self.padded, self.spectra)
        self.backward = plan(library, self.spectra, result, inverse=True)


class _Padded(PaddedBasis):
    parts, cost = 2, 36

    def __init__(self, library: str, nodes: int) -> None:
        half = fast_length(nodes)
        self.path, self.nodes, self.scale = library, nodes, 2 * half
        self.angles = -np.pi * np.arange(half + 1) / half
        self._real = _Workers(lambda shape: _Transforms(library, shape, 2 * half, float), half)
        self._pairs = _Workers(
            lambda shape: _Transforms(library, shape, 2 * half, complex), 2 * half
        )

    def forward(self, lines: Array, spectra: list[Array]) -> None:
        for tile, fft in self._real.over(lines):
            fft.padded[..., : self.nodes] = lines[tile]
            for piece, values in _pieces(spectra, tile, fft.forward().view(float)):
                piece[...] = values

    def backward(self, spectra: list[Array], lines: Array) -> None:
        for tile, fft in self._real.over(lines):
            for piece, values in _pieces(spectra, tile, fft.spectra.view(float)):
                values[...] = piece
            lines[tile] = fft.backward()[..., : self.nodes]

    def filter(self, lines: Array, tables: Sequence[Array], shift: float) -> None:
        for tile, fft in self._pairs.over(pairs := _as_pairs(lines)):
            fft.padded[..., : self.nodes] = pairs[tile]
            fft.spectra[...] = fft.forward()
            pairs[tile] = self._scaled_back(fft, [table[tile] for table in tables])

    def analyse(self, lines: Array, spectra: Array) -> None:
        for tile, fft in self._pairs.over(pairs := _as_pairs(lines)):
            fft.padded[..., : self.nodes] = pairs[tile]
            _as_complex(spectra)[tile] = fft.forward()

    def synthesise(self, spectra: Array, tables: Sequence[Array], lines: Array) -> None:
        for tile, fft in self._pairs.over(pairs := _as_pairs(lines)):
            fft.spectra[...] = _as_complex(spectra)[tile]
            pairs[tile] = self._scaled_back(fft, [table[tile] for table in tables])

    def _scaled_back(self, fft: _Transforms, tables: Sequence[Array]) -> Array:
        half, (even, *odd) = len(self.angles) - 1, (table[..., 0] for table in tables)
        own, mirrored = (even + odd[0], even - odd[0]) if odd else (even, even)
        for part in fft.multipliers.real, fft.multipliers.imag:
            part[..., : half + 1] = own
            part[..., half + 1 : 2 * half] = mirrored[..., half - 1 : 0 : -1]
        fft.whole.view(float)[...] *= fft.multipliers.view(float)
        return fft.backward()[..., : self.nodes]


def _as_pairs(lines: Array) -> Array:
    return lines.swapaxes(1, 2).view(complex).swapaxes(1, 2)


def _as_complex(spectra: Array) -> Array:
    """The angles 0 and π have no mirror images, which leaves two places over."""
    return spectra.reshape(*spectra.shape[:2], -1).view(complex)[..., :-2]


class _SinePairs:
    """Twice the sine transform of real lines, as the real and imaginary parts of half as many."""

    def __init__(self, library: str, shape: tuple[int, ...], nodes: int) -> None:
        self._pairs, self._count = shape[1] // 2, (shape[1] + 1) // 2
        self._lines = sine_lines((shape[0], self._count), nodes, library)
        self.result = buffer((*shape, nodes), float)

    def __call__(self, source: Array, target: Array) -> Array:
        lines, pairs, count = self._lines.input, self._pairs, self._count
        lines.imag[...] = source[:, :count]
        lines.real[:, :pairs] = source[:, count:]
        lines.real[:, pairs:] = 0
        result = self._lines()
        target[:, :count] = result.real
        # Not np.negative, which NumPy 2.4 gets wrong for some strides.
        np.multiply(result.imag[:, :pairs], -1, out=target[:, count:])
        return target


class _Sine(Basis):
    parts = 1

    def __init__(self, library: str, nodes: int) -> None:
        self.path, self.nodes, self.scale = library, nodes, 2 * nodes + 2
        self.cost = 22 if is_fast_sine_size(nodes) else 55
        self.angles = np.pi * np.arange(1, nodes + 1) / (nodes + 1)
        self._workers = _Workers(lambda shape: _SinePairs(library, shape, nodes), nodes)

    def forward(self, lines: Array, spectra: list[Array]) -> None:
        for tile, sine in self._workers.over(lines, 2):
            for piece, values in _pieces(spectra, tile, sine(lines[tile], sine.result)):
                piece[...] = values

    def backward(self, spectra: list[Array], lines: Array) -> None:
        for tile, sine in self._workers.over(lines, 2):
            for piece, values in _pieces(spectra, tile, sine.result):
                values[...] = piece
            sine(sine.result, lines[tile])

    def filter(self, lines: Array, tables: Sequence[Array], shift: float) -> None:
        for tile, sine in self._workers.over(lines, 2):
            spectra, divisors = sine(lines[tile], sine.result), tables[0][tile][..., 0]
            spectra /= divisors + shift if shift else divisors
            sine(spectra, lines[tile])


def _pieces(pieces: list[Array], tile: Tile, whole: Array) -> Iterator[tuple[Array, Array]]:
    """The tile of each piece, and its place in the whole spectra."""
    start = 0
    for piece in pieces:
        yield piece[tile], whole[..., start : start + piece.shape[2]]
        start += piece.shape[2]
