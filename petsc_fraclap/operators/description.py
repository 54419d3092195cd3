"""An operator in words, for `-ksp_view`."""

from __future__ import annotations

from ..runtime.limits import usable_cores
from .operator import Operator


def described(operator: Operator) -> list[str]:
    lines = []
    for term in operator.terms:
        stencil, acting = term.stencil, "off"
        if term.singularity is not None:
            acting = f"on, acting on {term.singularity.share:.0%} of the boundary"
        sides = [
            name
            for name, side in (("rows", term.left), ("columns", term.right))
            if side is not None
        ]
        lines += [
            f"fractional Laplacian: {stencil.symbol}, scaled by {term.factor:g}"
            + "".join(f", with scaled {name}" for name in sides),
            f"scheme {' and '.join(stencil.symbol.schemes)}, FFT library {stencil.kernel}, "
            f"boundary correction {acting}",
        ]
    if not lines:
        return ["fractional Laplacian: a diagonal alone"]
    threads = stencil.kernel.threads
    return [*lines, f"threads per rank {threads}, cores open to rank 0 {usable_cores()}"]
