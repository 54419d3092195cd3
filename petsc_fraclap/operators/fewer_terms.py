"""A cheaper stand-in for an operator of many terms, such as one of variable order.

In row x the symbol is Σ_k s_k(x) σ_k(ξ). A few of the σ_k, with other row scalings

    s'_j(x) = Σ_k B[j, k] s_k(x),

give it to a few digits. B is fitted by least squares, to the relative error at a sample of rows and
frequencies. That is enough inside an iteration whose residual comes from the true operator.
"""

from __future__ import annotations

import numpy as np

from ..arguments import Array
from ..geometry.callbacks import BLOCK
from ..runtime.collective import on_root
from ..toeplitz import blocks
from .coupling import Coupling
from .numbered import numbered
from .operator import Operator
from .term import Term

TOLERANCE = 3e-4  # so that three cycles of the iteration reach the default rtol
FEWEST_TERMS = 8  # with fewer, the true residuals cost more than the stand-in saves
LARGEST_SHARE = 0.6  # of the terms that it may keep, for the same reason
SAMPLED_ROWS = 64  # over all ranks, besides those where a scaling is extreme
SAMPLED_FREQUENCIES = 24


def with_fewer_terms(operator: Operator) -> Operator | None:
    """Return the stand-in, or None if there is none that pays. Collective."""
    terms = sorted(operator.terms, key=lambda term: term.stencil.symbol.highest_order)
    scalings = [term.left for term in terms if term.left is not None]
    is_scaled_by_rows = len(scalings) == len(terms) and all(term.right is None for term in terms)
    # A regional operator's rows must sum to zero to many digits.
    if len(terms) < FEWEST_TERMS or not is_scaled_by_rows or any(term.region for term in terms):
        return None
    if not operator.is_real or operator.sparse:
        return None
    # The fit is in |ξ| alone, so it would mix terms along different axes.
    if len({power.axes for term in terms for power in term.stencil.symbol.powers}) > 1:
        return None

    lattice = operator.lattice
    lowest = np.pi / np.subtract(lattice.upper, lattice.lower).max()
    highest = np.linalg.norm(np.divide(np.pi, lattice.spacing))
    xi_squared = np.geomspace(lowest, highest, SAMPLED_FREQUENCIES) ** 2
    symbols = np.array([term.factor * term.stencil.symbol(xi_squared) for term in terms])
    samples = np.hstack(lattice.comm.allgather(_sampled(scalings, lattice.comm.size)))
    fit = on_root(lattice.comm, lambda: _smallest_fit(symbols, samples))
    if fit is None:
        return None

    kept, mixture = fit
    mixed = np.empty((len(kept), lattice.local_size))
    for block in blocks(lattice.local_size, BLOCK // 8):
        mixed[:, block] = mixture @ [scaling[block] for scaling in scalings]
    fewer = [
        Term(terms[k].stencil, terms[k].factor, numbered(lattice.comm, scaling))
        for k, scaling in zip(kept, mixed, strict=True)
    ]
    return Operator(Coupling(lattice, fewer), operator.pointwise)


def _sampled(scalings: list[Array], ranks: int) -> Array:
    """Return the scalings at some of this rank's rows, with the shape (term, row)."""
    size = len(scalings[0])
    if not size:
        return np.empty((len(scalings), 0))
    rows = np.random.default_rng(0).integers(size, size=1 + SAMPLED_ROWS // ranks)
    extreme_rows = [pick(scaling) for scaling in scalings for pick in (np.argmin, np.argmax)]
    return np.array([scaling[np.union1d(rows, extreme_rows)] for scaling in scalings])


def _smallest_fit(symbols: Array, samples: Array) -> tuple[Array, Array] | None:
    """Return the fewest terms that meet TOLERANCE, and B. `symbols` is (term, frequency)."""
    samples = samples[:, :: 1 + samples.shape[1] // (4 * SAMPLED_ROWS)]  # as from many ranks
    local_symbols = samples.T @ symbols
    if not (local_symbols > 0).all() and not (local_symbols < 0).all():
        return None
    terms = len(symbols)
    for count in range(3, int(LARGEST_SHARE * terms) + 1):
        kept = np.rint((np.arange(count) + 0.5) * terms / count - 0.5).astype(int)
        # What each entry of B adds to the stand-in's symbol over the true one.
        columns = np.einsum("kx,jf,xf->xfjk", samples, symbols[kept], 1 / local_symbols)
        matrix = columns.reshape(local_symbols.size, -1)
        norms = np.linalg.norm(matrix, axis=0) + 1e-300
        entries = np.linalg.lstsq(matrix / norms, np.ones(len(matrix)), rcond=1e-9)[0] / norms
        if abs(matrix @ entries - 1).max() <= TOLERANCE:
            return kept, entries.reshape(count, terms)
    return None
