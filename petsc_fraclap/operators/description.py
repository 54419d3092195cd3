"""An operator in words, for `-ksp_view`."""

from __future__ import annotations

from ..runtime.limits import usable_cores
from .operator import Operator
from .term import Term

MOST_LISTED = 4


def described(operator: Operator) -> list[str]:
    terms = operator.terms
    if not terms:
        return ["fractional Laplacian: a diagonal alone"]
    lines = [f"fractional Laplacian: {_term(term)}" for term in terms]
    if len(terms) > MOST_LISTED:
        lines[1:-1] = [f"and {len(terms) - 2} more terms, up to"]
    schemes = sorted({scheme for term in terms for scheme in term.stencil.symbol.schemes})
    shares = [term.singularity.share for term in terms if term.singularity]
    acting = f"on, acting on {min(shares):.0%} of the boundary" if shares else "off"
    kernel = terms[0].stencil.kernel
    return [
        *lines,
        f"scheme {' and '.join(schemes)}, FFT library {kernel}, boundary correction {acting}",
        f"threads per rank {kernel.threads}, cores open to rank 0 {usable_cores()}",
    ]


def _term(term: Term) -> str:
    sides = {"rows": term.left, "columns": term.right}
    scaled = [f"with scaled {name}" for name, side in sides.items() if side is not None]
    regional = ["regional"] * bool(term.region)
    return ", ".join([str(term.stencil.symbol), f"scaled by {term.factor:g}", *regional, *scaled])
