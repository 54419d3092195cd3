"""What the pipeline asks of a kernel. Lines are real arrays (sheets, lines, nodes), any strides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ...arguments import Array

Diagonal = Array | float


class Basis(ABC):
    """A real transform along one axis, from `nodes` numbers to `parts` for each of its `angles`.

    A *padded* basis gives Σ x[j] cos(jθ) and Σ x[j] sin(jθ), at enough angles θ that a
    convolution does not wrap around. A *sine* basis gives a multiple of Σ x[j] sin((j + 1)θ).
    """

    path: str  # what computes it
    cost: float  # roughly, in nanoseconds per node, of a whole transform with such bases
    nodes: int
    angles: Array  # in the order that suits the kernel
    parts: int
    scale: float  # `backward` is this multiple of the inverse of `forward`
    group: int = 1  # how many frequencies of the other axes a table interleaves

    @property
    def flops(self) -> float:
        """Of one line one way, by the customary 2.5 m log2(m) for m real numbers."""
        count = self.parts * len(self.angles)
        return 2.5 * count * np.log2(count)

    @abstractmethod
    def forward(self, lines: Array, spectra: list[Array]) -> None:
        """The spectra are cut into pieces along their last axis."""

    @abstractmethod
    def backward(self, spectra: list[Array], lines: Array) -> None: ...

    @abstractmethod
    def filter(self, lines: Array, tables: Sequence[Array], shift: float) -> None:
        """In place: transform, scale by tables (sheets, groups, angles, group), transform back.

        A sine basis divides by its table plus `shift`. A padded one multiplies pairs of lines
        (u, v) by the first table: u + iv, at the angles ±θ, by first ± second if there are two.
        """


class PaddedBasis(Basis):
    """Its `filter` also comes in two halves, so that several tables can share the first."""

    @abstractmethod
    def analyse(self, lines: Array, spectra: Array) -> None:
        """The spectra have a table's shape with a last axis four times as long, in any order."""

    @abstractmethod
    def synthesise(self, spectra: Array, tables: Sequence[Array], lines: Array) -> None: ...


class Unchanged(Basis):
    """For an axis of one node that was added to the data."""

    path, cost, nodes, angles, parts, scale = "none", 0, 1, np.zeros(1), 1, 1.0

    def forward(self, lines: Array, spectra: list[Array]) -> None:
        spectra[0][...] = lines

    def backward(self, spectra: list[Array], lines: Array) -> None:
        lines[...] = spectra[0]

    def filter(self, lines: Array, tables: Sequence[Array], shift: float) -> None:
        lines /= tables[0][..., 0] + shift


class Kernel(ABC):
    """The hot loops. Any number of threads may call one kernel, or one basis, at once."""

    name: str  # as -fraclap_fft spells it
    threads: int

    @abstractmethod
    def padded_length(self, nodes: int) -> int:
        """Half the length to which a line is padded."""

    @abstractmethod
    def padded(self, nodes: int) -> PaddedBasis: ...

    @abstractmethod
    def sine(self, nodes: int, lines: int) -> Basis:
        """For an array with this many lines along the axis."""

    @abstractmethod
    def unpack(self, block: Array, mask: Array | None, x: Array, right: Diagonal) -> None:
        """block[mask] = right·x, and zero elsewhere. The block's rows are contiguous."""

    @abstractmethod
    def pack(
        self, block: Array, mask: Array | None, y: Array, left: Diagonal, added: Diagonal, x: Array
    ) -> None:
        """y = left·block[mask] + added·x."""
