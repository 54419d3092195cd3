"""Cutting work into blocks that fit in the processor's cache."""

from __future__ import annotations

from .integers import ceil_div

# The numbers to work on at a time. They take 512 KiB, which fits in an L2 cache. Smaller blocks
# would waste time in Python's calls.
CACHE_BLOCK = 2**16

Tile = tuple[slice, slice]  # some sheets, and some lines of each


def blocks(count: int, step: int) -> list[slice]:
    """Return the slices that cut `range(count)` into blocks of `step`. The last may be shorter."""
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def batch(count: int, size: float, multiple: int = 1) -> int:
    """Return how many of `count` items, each of `size` numbers, to take at a time.

    The result is divisible by `multiple`. It gives nearly equal batches of about CACHE_BLOCK
    numbers.
    """
    batches = max(1, round(count * size / CACHE_BLOCK))
    return multiple * max(1, ceil_div(count, batches * multiple))


def tiles(shape: tuple[int, ...], multiple: int = 1) -> list[Tile]:
    """Return cache-sized tiles that cover an array (sheets, lines, nodes), in C order.

    A tile is either some whole sheets, or some lines of one sheet. A sheet is cut only after a
    number of lines that is divisible by `multiple`.
    """
    sheets, lines, nodes = shape
    line_blocks = blocks(lines, batch(lines, nodes, multiple))
    sheet_fits = len(line_blocks) == 1
    sheets_per_tile = batch(sheets, lines * nodes) if sheet_fits else 1
    return [
        (sheet_block, line_block)
        for sheet_block in blocks(sheets, sheets_per_tile)
        for line_block in line_blocks
    ]
