"""The kernel that needs no compiler: NumPy's passes around scipy.fft or pyFFTW."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import map_coordinates

from ...arguments import Array
from ...boundaries import Boundary
from .fft import fast_library_length, fftw_works
from .interface import Basis, Diagonal, Kernel, PaddedBasis, Patch, Smoothing
from .library_padded import LibraryPaddedBasis, UnpairedPaddedBasis
from .library_paired import LibraryPairedBasis
from .library_sine import LibrarySineBasis
from .library_splines import transferred
from .library_stencil import add_stencil


class LibraryKernel(Kernel):
    """The kernel on the library `name`: "scipy", "fftw", or "auto" for pyFFTW if it works."""

    def __init__(self, name: str, threads: int = 1) -> None:
        if name == "auto":
            self.name = "fftw" if fftw_works() else "scipy"
        else:
            self.name = name
        self.threads = threads

    def __str__(self) -> str:
        return self.name

    def padded_length(self, nodes: int) -> int:
        return fast_library_length(nodes)

    def padded(self, nodes: int, lines_per_entry: int = 2) -> PaddedBasis:
        if lines_per_entry == 1:
            return UnpairedPaddedBasis(self.name, nodes)
        return LibraryPaddedBasis(self.name, nodes)

    def sine(self, nodes: int, lines: int) -> Basis:
        return LibrarySineBasis(self.name, nodes)

    def paired(self, boundary: Boundary, nodes: int, lines: int) -> Basis:
        return LibraryPairedBasis(self.name, boundary, nodes)

    def unpack(self, block: Array, mask: Array | None, x: Array, right: Diagonal) -> None:
        if mask is None:
            block[...] = (right * x).reshape(block.shape)
        else:
            block[...] = 0
            block[mask] = right * x

    def pack(
        self, block: Array, mask: Array | None, y: Array, left: Diagonal, added: Diagonal, x: Array
    ) -> None:
        values = block.reshape(-1) if mask is None else block[mask]
        if np.ndim(added) == 0 and added == 0:
            np.multiply(values, left, out=y)
            return
        addend = added * x  # before y is written, since x may be y
        np.multiply(values, left, out=y)
        y += addend

    def restrict(self, fine: Patch, coarse: Patch, halved: bytes, weights: Array | None) -> None:
        means = transferred(fine, coarse.planes, coarse.values.shape[1:], halved, prolongs=False)
        np.multiply(means, 1.0 if weights is None else weights, out=coarse.values)

    def smooth(
        self, level: Smoothing, planes: range, mask: Array | None, y: Array, weights: Array | None
    ) -> None:
        plane_shape = level.residual.values.shape[1:]
        total = transferred(level.coarse, planes, plane_shape, level.halved, prolongs=True)
        residual = add_stencil(level.stencil, level.residual, planes, total)

        def at_unknowns(block: Array) -> Array:
            return block.reshape(-1) if mask is None else block[mask.reshape(block.shape)]

        np.multiply(at_unknowns(total), 1.0 if weights is None else weights, out=y)
        if level.bypass and weights is not None:
            y += (1 - weights) * level.bypass * at_unknowns(residual)

    def along_rays(self, array: Array, starts: Array, moves: Array, steps: int) -> Array:
        places = starts[:, None] + np.arange(steps)[:, None] * moves[:, None]
        return map_coordinates(array, places, order=1, cval=np.nan)
