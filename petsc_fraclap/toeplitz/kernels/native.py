"""The compiled kernel, whose source is in c/.

A vector register has several *lanes*, each of which holds a number. The kernel gives each lane a
line of its own, and so transforms as many lines at once as there are lanes.
"""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from ...arguments import Array
from ...boundaries import Boundary
from ..memory import scratch
from .interface import (
    Basis,
    Diagonal,
    Kernel,
    PaddedBasis,
    PairedBasis,
    Patch,
    SineBasis,
    Smoothing,
)
from .library import LibraryKernel
from .plans import TreePlan, cyclic_plan, fastest_length, padded_plan, sine_plan

# An array with fewer than FEW_LINES lines leaves most lanes idle. If its lines are longer than
# LONG_LINE, that costs more than the overhead of a library.
FEW_LINES = 4
LONG_LINE = 2048


class Operation(IntEnum):
    """The operations of c/operations.h, numbered as in c/kernel.h."""

    FORWARD = 0
    BACKWARD = 1
    CONVOLVE = 2
    ANALYSE = 3
    SINE = 4
    SINE_FILTER = 5
    PAIRED_FORWARD = 6
    PAIRED_BACKWARD = 7
    PAIRED_FILTER = 8


@cache
def compiled_module() -> Any:
    """Return the extension module, or None if it was not built."""
    try:
        return import_module("._native", __package__)
    except ImportError:
        return None


def instruction_sets() -> dict[str, int]:
    """Return the lanes of each instruction set that this processor runs, the fastest first."""
    module = compiled_module()
    if module is None:
        return {}
    return dict(module.instruction_sets())


class NativeKernel(Kernel):
    """The compiled kernel for the instruction set `instructions`, by default the fastest."""

    name = "native"

    def __init__(self, threads: int = 1, instructions: str | None = None) -> None:
        lanes_by_name = instruction_sets()
        names = list(lanes_by_name)
        self.threads = threads
        self.instructions = instructions or names[0]
        self.lanes = lanes_by_name[self.instructions]
        self._set_index = names.index(self.instructions)
        self._module = compiled_module()

    def __str__(self) -> str:
        return f"native ({self.instructions})"

    def padded_length(self, nodes: int) -> int:
        return fastest_length(nodes)

    def padded(self, nodes: int, lines_per_entry: int = 2) -> PaddedBasis:
        return NativePaddedBasis(self, nodes, lines_per_entry)

    def sine(self, nodes: int, lines: int) -> Basis:
        if _wastes_lanes(nodes, lines):
            return LibraryKernel("auto").sine(nodes, lines)
        return NativeSineBasis(self, nodes)

    def paired(self, boundary: Boundary, nodes: int, lines: int) -> Basis:
        if _wastes_lanes(nodes, lines):
            return LibraryKernel("auto").paired(boundary, nodes, lines)
        return NativePairedBasis(self, boundary, nodes)

    def unpack(self, block: Array, mask: Array | None, x: Array, right: Diagonal) -> None:
        self._module.unpack(self._set_index, block, mask, x, right)

    def pack(
        self, block: Array, mask: Array | None, y: Array, left: Diagonal, added: Diagonal, x: Array
    ) -> None:
        self._module.pack(self._set_index, block, mask, y, left, added, x)

    def restrict(self, fine: Patch, coarse: Patch, halved: bytes, weights: Array | None) -> None:
        work = _plane_and_row(fine.values, 2 * coarse.values.shape[-1])
        self._module.restrict(self._set_index, work, fine, coarse, halved, weights)

    def smooth(
        self, level: Smoothing, planes: range, mask: Array | None, y: Array, weights: Array | None
    ) -> None:
        residual, coarse, halved, stencil, bypass = level
        is_line = len(halved) == 1
        work = _plane_and_row(coarse.values, len(planes) if is_line else residual.values.shape[-1])
        block = planes.start, planes.stop, mask, y, weights, bypass
        self._module.smooth(self._set_index, work, residual, coarse, halved, stencil, *block)

    def along_rays(self, array: Array, starts: Array, moves: Array, steps: int) -> Array:
        values = np.empty((starts.shape[1], steps))
        inputs = map(np.ascontiguousarray, (array, starts, moves))
        self._module.along_rays(*inputs, values, *values.shape)
        return values.T

    def edge_sums(self, edges: Array, x: Array, y: Array) -> Array:
        """Return ½ ∮ |point - z|⁻³ dz over a polygon's edges, with a minus sign outside it.

        Edges are rows of complex (start, end). Without this kernel, the correction's
        profile/edge_integral.py does the same.
        """
        starts, ends = edges.T
        table = np.column_stack(
            [starts.real, starts.imag, ends.real, ends.imag, abs(ends - starts)]
        )
        sums = np.empty(len(x))
        self._module.edge_sums(self._set_index, table, len(table), x, y, sums, len(x))
        return sums

    def run(
        self,
        operation: Operation,
        plan: TreePlan,
        sources: list[Array],
        targets: list[Array],
        table: Array | None = None,
        odd_table: Array | None = None,
        shift: float | None = None,
        spectra: Array | None = None,
        is_paired: bool = False,
    ) -> None:
        """Run `operation` from the lines `sources` to the lines `targets`, both given in pieces.

        The other arguments are the fields of `Task` in c/kernel.h, where `odd_table` is `coupling`.
        """
        # Room for two complex lines of vectors, and for 4·length addresses to prefetch.
        work = scratch("vectors", 4 * plan.length * (self.lanes + 1))
        self._module.run(
            self._set_index,
            operation,
            plan.arrays,
            work,
            sources,
            targets,
            table,
            odd_table,
            is_paired,
            shift,
            spectra,
        )


def _wastes_lanes(nodes: int, lines: int) -> bool:
    return lines < FEW_LINES and nodes > LONG_LINE


def _closed_cost(plan: TreePlan) -> float:
    """Return `Basis.cost` for a closed axis. A chirp takes two FFTs of twice the length."""
    return 6 if plan.arrays.chirp is None else 14


def _plane_and_row(source: Array, nodes: int) -> Array:
    """Return the work space of c/levels.h, for rows of `nodes` and the few beside them."""
    rows = source.shape[1] if source.ndim == 3 else 1
    return scratch("plane", (rows + 1) * (nodes + 32))


class NativePaddedBasis(PaddedBasis):
    """The basis at L angles θ with exp(iLθ) = i, for an L of at least `nodes`: see plans.py."""

    cost = 11

    def __init__(self, kernel: NativeKernel, nodes: int, lines_per_entry: int) -> None:
        length = fastest_length(nodes)
        self._kernel = kernel
        self._plan, self.angles = padded_plan(length)
        self.path = str(kernel)
        self.nodes = nodes
        self.scale = length
        self.lines_per_entry = lines_per_entry
        self.group = kernel.lanes // lines_per_entry

    def forward(self, lines: Array, spectra: list[Array]) -> None:
        self._kernel.run(Operation.FORWARD, self._plan, [lines], spectra)

    def backward(self, spectra: list[Array], lines: Array) -> None:
        self._kernel.run(Operation.BACKWARD, self._plan, spectra, [lines])

    def filter(self, lines: Array, tables: Sequence[Array], shift: float | None) -> None:
        self._convolve(lines, tables, spectra=None)

    def analyse(self, lines: Array) -> Array:
        spectra = self._work_spectra(lines)
        self._kernel.run(Operation.ANALYSE, self._plan, [lines], [lines], spectra=spectra)
        return spectra

    def synthesise(self, spectra: Array, tables: Sequence[Array], lines: Array) -> None:
        self._convolve(lines, tables, spectra)

    def _convolve(self, lines: Array, tables: Sequence[Array], spectra: Array | None) -> None:
        """Filter `lines`. If their `spectra` are given, the forward transform is skipped."""
        even = tables[0] if len(tables) > 0 else None  # the C code reports a missing table
        odd = tables[1] if len(tables) > 1 else None
        is_paired = self.lines_per_entry == 2
        self._kernel.run(
            Operation.CONVOLVE, self._plan, [lines], [lines], even, odd, None, spectra, is_paired
        )


class NativeSineBasis(SineBasis):
    """The sine basis through one complex FFT of the length nodes + 1: see c/sine.h."""

    def __init__(self, kernel: NativeKernel, nodes: int) -> None:
        super().__init__(str(kernel), nodes)
        self._kernel = kernel
        self._plan = sine_plan(nodes + 1)
        self.cost = _closed_cost(self._plan)
        self.group = 2 * kernel.lanes  # each lane carries two real lines as one complex line

    def forward(self, lines: Array, spectra: list[Array]) -> None:
        self._kernel.run(Operation.SINE, self._plan, [lines], spectra)

    def backward(self, spectra: list[Array], lines: Array) -> None:
        self._kernel.run(Operation.SINE, self._plan, spectra, [lines])

    def filter(self, lines: Array, tables: Sequence[Array], shift: float | None) -> None:
        self._kernel.run(
            Operation.SINE_FILTER, self._plan, [lines], [lines], tables[0], shift=shift
        )


class NativePairedBasis(PairedBasis):
    """The basis through one complex FFT for two lines, in the tree's order: see c/paired.h."""

    def __init__(self, kernel: NativeKernel, boundary: Boundary, nodes: int) -> None:
        plan, frequencies = cyclic_plan(nodes)
        super().__init__(str(kernel), boundary, frequencies)
        opposites = np.argsort(frequencies)[-frequencies % nodes].astype(np.intc)
        arrays = plan.arrays._replace(opposites=opposites, turns=self.turns(frequencies))
        if boundary is Boundary.NEUMANN:
            j = np.arange(nodes, dtype=np.intc)
            arrays = arrays._replace(places=np.where(j % 2, nodes - 1 - j // 2, j // 2))
        self._kernel = kernel
        self._plan = TreePlan(plan.length, arrays)
        self.cost = _closed_cost(plan)
        self.group = 2 * kernel.lanes

    def forward(self, lines: Array, spectra: list[Array]) -> None:
        self._kernel.run(Operation.PAIRED_FORWARD, self._plan, [lines], spectra)

    def backward(self, spectra: list[Array], lines: Array) -> None:
        self._kernel.run(Operation.PAIRED_BACKWARD, self._plan, spectra, [lines])

    def filter(self, lines: Array, tables: Sequence[Array], shift: float | None) -> None:
        self._kernel.run(
            Operation.PAIRED_FILTER, self._plan, [lines], [lines], tables[0], shift=shift
        )
