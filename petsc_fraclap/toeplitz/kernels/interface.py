"""What the pipeline asks of a kernel.

Lines come as real arrays (sheets, lines, nodes) with any strides, and are transformed along their
last axis. Any number of threads may call one kernel, or one basis, at once.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arguments import Array
from ...boundaries import Boundary
from ..integers import ceil_div
from ..memory import scratch

Diagonal = Array | float  # a diagonal matrix: its entries, or one number for all


class Patch(NamedTuple):
    """Consecutive planes of a level of `AdditivePC`, stored contiguously. Other nodes are zero."""

    values: Array
    first_plane: int

    @property
    def planes(self) -> range:
        """Their indices on the level."""
        return range(self.first_plane, self.first_plane + len(self.values))

    def on(self, planes: range) -> Array:
        """Return a view of some of them."""
        return self.values[planes.start - self.first_plane : planes.stop - self.first_plane]


class Smoothing(NamedTuple):
    """What `Kernel.smooth` needs of a level.

    With N_i for the sum of the two neighbours along axis i, the stencil in 3D is

        S = Σ stencil[a, b, c] N_0^a N_1^b N_2^c    over a, b and c in {0, 1}.
    """

    residual: Patch
    coarse: Patch  # the solution on the next coarser level
    halved: bytes  # as for `Kernel.restrict`
    stencil: Array
    bypass: float = 0.0


class Basis(ABC):
    """A real transform along one axis, from `nodes` numbers to `parts` for each of its `angles`.

    Attributes
    ----------
    path
        The name of the code that computes it.
    cost
        The rough time, in nanoseconds per node, of a whole pipeline with such bases. It serves to
        choose a preconditioner.
    nodes
        The length of a line.
    angles
        The frequencies θ, in the order that suits the kernel.
    parts
        The real numbers for each frequency. They are adjacent in a spectrum.
    scale
        `backward` after `forward` multiplies a line by this.
    lines_per_entry
        How many adjacent lines share an entry of a table in `filter`: 1 or 2.
    group
        For how many entries `filter` takes the lines at once. A table interleaves so many.
    """

    path: str
    cost: float
    nodes: int
    angles: Array
    parts: int
    scale: float
    lines_per_entry: int = 1
    group: int = 1

    @property
    def flops(self) -> float:
        """The work for one line one way, by the customary 2.5 m log2(m) for m real numbers."""
        count = self.parts * len(self.angles)
        return 2.5 * count * np.log2(count)

    @abstractmethod
    def forward(self, lines: Array, spectra: list[Array]) -> None:
        """Transform `lines` into `spectra`: pieces that, joined along their last axis, hold all."""

    @abstractmethod
    def backward(self, spectra: list[Array], lines: Array) -> None:
        """Set `lines` to `scale` times the inverse transform of the pieces `spectra`."""

    @abstractmethod
    def filter(self, lines: Array, tables: Sequence[Array], shift: float | None) -> None:
        """Transform `lines`, scale their spectra, and transform them back, in place.

        A table has the shape (sheets, groups, angles, group): see columns.py. The spectra are
        multiplied by it. Given a `shift`, a closed axis's basis divides by table + shift instead.
        """

    def analyse(self, lines: Array) -> Array:
        """Do the first half of `filter`, so that several tables can share it.

        The result lies in this thread's work space, in a form that only `synthesise` needs to know.
        By default it is the lines themselves, and all the work is left for the second half.
        """
        sheets, line_count, nodes = lines.shape
        kept = scratch("spectra", sheets, nodes, line_count).swapaxes(1, 2)
        kept[...] = lines
        return kept

    def synthesise(self, spectra: Array, tables: Sequence[Array], lines: Array) -> None:
        """Set `lines` to the backward transform of tables·spectra, and keep `spectra`."""
        lines[...] = spectra
        self.filter(lines, tables, None)


def scale_by_entries(spectra: Array, entries: Array, shift: float | None) -> None:
    """Multiply the spectra by the entries of a table, or divide them by those plus `shift`."""
    if shift is None:
        spectra *= entries
    else:
        spectra /= entries + shift if shift else entries


class PaddedBasis(Basis):
    """The Fourier transform of a line that is padded with zeros.

    Its two parts are Σ_j x[j] cos(jθ) and Σ_j x[j] sin(jθ). There are enough angles θ that a
    convolution does not wrap around.

    With two lines for each entry, `filter` takes them as one complex line u + iv. With one table,
    it multiplies the spectrum at θ and at -θ by the entry for θ. With two tables, it multiplies the
    spectrum at ±θ by first ± second.
    """

    parts = 2

    def _work_spectra(self, lines: Array) -> Array:
        """Return room for a complex number at each angle of each line, in the shape of a table."""
        sheets, line_count, _ = lines.shape
        width = self.lines_per_entry * self.group
        return scratch("spectra", sheets, ceil_div(line_count, width), len(self.angles), 2 * width)


class PairedBasis(Basis):
    """The Hartley transform of a periodic axis, or the type-II cosine transform of a Neumann one.

    With Z for the complex FFT, Z_k = Σ_j z[j] exp(2πijk/n), both give frequency k as

        w_k Z_k + conj(w_k) Z_(-k).

    Hartley's Σ_j x[j] (cos jθ + sin jθ), at θ = 2πk/n, has z = x and w = (1 - i)/2 (Bracewell,
    1983). For 2 Σ_j x[j] cos((j + ½)θ), at θ = πk/n, z is the even nodes and then the odd ones
    backwards, and w_k = exp(iθ/2) (Makhoul, 1980). There w_0 is 1/√2, so that both matrices are
    √scale times an orthogonal one.

    A convolution with even weights scales cos jθ and sin jθ alike, and so also their sum.
    """

    parts = 1

    def __init__(self, path: str, boundary: Boundary, frequencies: Array) -> None:
        self.path = path
        self.boundary = boundary
        self.nodes = len(frequencies)
        self.scale = boundary.period(self.nodes)
        # Of the angles that differ by 2π, the one nearest to zero stands for the frequency.
        signed = np.where(2 * frequencies > self.scale, frequencies - self.scale, frequencies)
        self.angles = 2 * np.pi * signed / self.scale

    def turns(self, frequencies: Array) -> Array:
        """Return w_k for these k."""
        if self.boundary is Boundary.PERIODIC:
            return np.full(len(frequencies), (1 - 1j) / 2)
        turns = np.exp(0.5j * np.pi * frequencies / self.nodes)
        return np.where(frequencies == 0, np.sqrt(0.5), turns)


class SineBasis(Basis):
    """The type-I sine transform 2 Σ_j x[j] sin((j + 1)θ), at θ = πk/(nodes + 1), k = 1 .. nodes.

    It is its own inverse, but for the factor `scale`.
    """

    parts = 1

    def __init__(self, path: str, nodes: int) -> None:
        self.path = path
        self.nodes = nodes
        self.angles = np.pi * np.arange(1, nodes + 1) / (nodes + 1)
        self.scale = 2 * (nodes + 1)


class IdentityBasis(Basis):
    """The basis of an axis with one node, which is added to make a 1D array two-dimensional."""

    path = "none"
    cost = 0
    nodes = 1
    angles = np.zeros(1)
    parts = 1
    scale = 1.0

    def forward(self, lines: Array, spectra: list[Array]) -> None:
        spectra[0][...] = lines

    def backward(self, spectra: list[Array], lines: Array) -> None:
        lines[...] = spectra[0]

    def filter(self, lines: Array, tables: Sequence[Array], shift: float | None) -> None:
        scale_by_entries(lines, tables[0][..., 0], shift)


class Kernel(ABC):
    """The hot loops: bases, the packing of vectors, and the passes over a level of `AdditivePC`."""

    name: str  # as -fraclap_fft spells it
    threads: int  # among which the pipeline shares its jobs

    @abstractmethod
    def padded_length(self, nodes: int) -> int:
        """Return half the length to which a line of `nodes` is padded: at least `nodes`."""

    @abstractmethod
    def padded(self, nodes: int, lines_per_entry: int = 2) -> PaddedBasis:
        """Return the padded Fourier basis for lines of `nodes`."""

    @abstractmethod
    def sine(self, nodes: int, lines: int) -> Basis:
        """Return the sine basis that is fastest for `lines` lines of `nodes`."""

    @abstractmethod
    def paired(self, boundary: Boundary, nodes: int, lines: int) -> Basis:
        """Return likewise the basis of a periodic or a Neumann axis."""

    def closed(self, boundary: Boundary, nodes: int, lines: int) -> Basis:
        """Return the eigenvectors along a closed axis. An exterior one gets the sines too."""
        if boundary.keeps_constants:
            return self.paired(boundary, nodes, lines)
        return self.sine(nodes, lines)

    @abstractmethod
    def unpack(self, block: Array, mask: Array | None, x: Array, right: Diagonal) -> None:
        """Set block[mask] = right·x, and zero elsewhere. The block's rows are contiguous."""

    @abstractmethod
    def pack(
        self, block: Array, mask: Array | None, y: Array, left: Diagonal, added: Diagonal, x: Array
    ) -> None:
        """Set y = left·block[mask] + added·x. x may be y, and is not read if `added` is 0."""

    @abstractmethod
    def restrict(self, fine: Patch, coarse: Patch, halved: bytes, weights: Array | None) -> None:
        """Set coarse = weights · Pᵀ fine / 2^d. The weights have its shape, and None stands for 1.

        P prolongs cubic B-splines along the d axes for which `halved` is 1. Coarse node J lies at
        fine node 2J + 1, and adds (1, 4, 6, 4, 1)/8 of its value to the nodes 2J - 1 to 2J + 3.
        """

    @abstractmethod
    def smooth(
        self, level: Smoothing, planes: range, mask: Array | None, y: Array, weights: Array | None
    ) -> None:
        """Set y = weights · (S residual + P coarse) + (1 - weights) · bypass · residual.

        y and the weights are flat, and hold those nodes of `planes` at which `mask` is true.
        """

    @abstractmethod
    def along_rays(self, array: Array, starts: Array, moves: Array, steps: int) -> Array:
        """Return the array at the indices starts + step · moves, with the shape (step, ray).

        Starts and moves are columns. It is interpolated linearly, and NaN beyond its ends.
        """
