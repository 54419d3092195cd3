"""The compiled kernel, whose source is in c/."""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from ...arguments import Array
from ..memory import scratch
from .interface import Basis, Diagonal, Kernel, PaddedBasis
from .library import LibraryKernel
from .plans import LARGEST_RADIX, Plan, fastest_length, padded_plan, prime_factors, sine_plan

LONGEST_LONE_LINE = 2048  # beyond this, idle lanes cost more than a library's overhead


class Operation(IntEnum):  # as in c/kernel.h
    FORWARD, BACKWARD, CONVOLVE, ANALYSE, SINE, SINE_SOLVE = range(6)


@cache
def compiled_module() -> Any:
    """None if it was not built."""
    try:
        return import_module("._native", __package__)
    except ImportError:
        return None


def instruction_sets() -> dict[str, int]:
    """Those that this processor runs, the fastest first, each with its lanes."""
    return dict(compiled_module().instruction_sets()) if compiled_module() else {}


class NativeKernel(Kernel):
    name = "native"

    def __init__(self, threads: int = 1, instructions: str | None = None) -> None:
        sets, self._module = instruction_sets(), compiled_module()
        self.instructions = instructions or next(iter(sets))
        self._set, self.lanes = list(sets).index(self.instructions), sets[self.instructions]
        self.threads = threads

    def __str__(self) -> str:
        return f"native ({self.instructions})"

    def padded_length(self, nodes: int) -> int:
        return fastest_length(nodes)

    def padded(self, nodes: int) -> PaddedBasis:
        return _Padded(self, nodes)

    def sine(self, nodes: int, lines: int) -> Basis:
        is_lone = lines < 4 and nodes > LONGEST_LONE_LINE
        if is_lone or max(prime_factors(nodes + 1)) > LARGEST_RADIX:
            return LibraryKernel("auto").sine(nodes, lines)
        return _Sine(self, nodes)

    def unpack(self, block: Array, mask: Array | None, x: Array, right: Diagonal) -> None:
        self._module.unpack(block, mask, x, right)

    def pack(
        self, block: Array, mask: Array | None, y: Array, left: Diagonal, added: Diagonal, x: Array
    ) -> None:
        self._module.pack(block, mask, y, left, added, x)

    def run(self, operation: Operation, plan: Plan, length: int, *arguments: Any) -> None:
        work = scratch("vectors", 4 * length * (self.lanes + 1))
        self._module.run(self._set, operation, plan, work, *arguments)


class _Padded(PaddedBasis):
    parts, cost = 2, 11

    def __init__(self, kernel: NativeKernel, nodes: int) -> None:
        self.path, self.nodes, self.group = str(kernel), nodes, kernel.lanes // 2
        self.scale = length = fastest_length(nodes)
        plan, self.angles = padded_plan(length)
        self._run, self._plan = kernel.run, (plan, length)

    def forward(self, lines: Array, spectra: list[Array]) -> None:
        self._run(Operation.FORWARD, *self._plan, [lines], spectra)

    def backward(self, spectra: list[Array], lines: Array) -> None:
        self._run(Operation.BACKWARD, *self._plan, spectra, [lines])

    def filter(self, lines: Array, tables: Sequence[Array], shift: float) -> None:
        self._run(Operation.CONVOLVE, *self._plan, [lines], [lines], *tables)

    def analyse(self, lines: Array, spectra: Array) -> None:
        self._run(Operation.ANALYSE, *self._plan, [lines], [lines], None, None, 0.0, spectra)

    def synthesise(self, spectra: Array, tables: Sequence[Array], lines: Array) -> None:
        both = [*tables, None][:2]
        self._run(Operation.CONVOLVE, *self._plan, [lines], [lines], *both, 0.0, spectra)


class _Sine(Basis):
    parts, cost = 1, 6

    def __init__(self, kernel: NativeKernel, nodes: int) -> None:
        self.path, self.nodes, self.group = str(kernel), nodes, 2 * kernel.lanes
        self.angles, self.scale = np.pi * np.arange(1, nodes + 1) / (nodes + 1), 2 * nodes + 2
        self._run, self._plan = kernel.run, (sine_plan(nodes + 1), nodes + 1)

    def forward(self, lines: Array, spectra: list[Array]) -> None:
        self._run(Operation.SINE, *self._plan, [lines], spectra)

    def backward(self, spectra: list[Array], lines: Array) -> None:
        self._run(Operation.SINE, *self._plan, spectra, [lines])

    def filter(self, lines: Array, tables: Sequence[Array], shift: float) -> None:
        self._run(Operation.SINE_SOLVE, *self._plan, [lines], [lines], tables[0], None, shift)
