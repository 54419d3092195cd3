"""An operator in words, for `Mat.view` and `-ksp_view`."""

from __future__ import annotations

from ..runtime.limits import usable_cores
from .operator import Operator
from .term import Term

MOST_LISTED_TERMS = 4  # a variable order has many more, of which the first and last are shown


def described(operator: Operator) -> list[str]:
    """Return lines on the terms, and on how their product is computed."""
    terms = operator.terms
    sparse = ["and a sparse term"] if operator.sparse else []
    if not terms:
        return [f"fractional Laplacian: {'a sparse term' if sparse else 'a diagonal alone'}"]
    lines = [f"fractional Laplacian: {_term_in_words(term)}" for term in terms]
    if len(terms) > MOST_LISTED_TERMS:
        lines = [lines[0], f"and {len(terms) - 2} more terms, up to", lines[-1]]

    schemes = sorted({scheme for term in terms for scheme in term.stencil.symbol.schemes})
    shares = [term.singularity.share for term in terms if term.singularity]
    correction = f"on, acting on {min(shares):.0%} of the boundary" if shares else "off"
    kernel = terms[0].stencil.kernel
    return [
        *lines,
        *sparse,
        f"scheme {' and '.join(schemes)}, FFT library {kernel}, boundary correction {correction}",
        f"threads per rank {kernel.threads}, cores open to rank 0 {usable_cores()}",
    ]


def _term_in_words(term: Term) -> str:
    phrases = [str(term.stencil.symbol), f"scaled by {term.factor:g}"]
    if term.region:
        phrases.append("regional")
    if term.row_scaling is not None:
        phrases.append("with scaled rows")
    if term.column_scaling is not None:
        phrases.append("with scaled columns")
    return ", ".join(phrases)
