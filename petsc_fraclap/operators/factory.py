"""From the user's arguments to a Mat."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arguments import one_of
from ..geometry import Grid
from ..geometry.fields import field_values
from ..geometry.grid import domain_of, lattice_of
from ..runtime.collective import agree, together
from ..runtime.garbage import collect_garbage
from ..runtime.libraries import PETSc
from ..runtime.limits import check_memory
from ..runtime.options import checked_prefix, option, print_help, thread_count
from ..toeplitz import choose_kernel
from ..weights import SCHEMES, Symbol
from .correction import correction_diagonal
from .matrix import MatContext
from .operator import Operator
from .stencil import Stencil


def fractional_laplacian(
    grid: Grid,
    alpha: Any,
    coefficient: Any = 1.0,
    *,
    reaction: Any = 0.0,
    scheme: str = "cube",
    boundary_correction: bool = False,
    prefix: str | None = None,
) -> PETSc.Mat:
    """The Mat of Σ_k coefficient[k] (-Δ)^(alpha[k]/2) + reaction on the grid's unknowns.

    `alpha` and `coefficient` are numbers or sequences, and `reaction` is a field. Turn on
    `boundary_correction` for solutions that behave like distance^(alpha/2) at the boundary, as
    most do. Options are read under `prefix`. Collective.
    """
    lattice = lattice_of(grid)
    comm = lattice.comm
    collect_garbage(grid._comm)
    with together(comm):
        symbol = Symbol.from_arguments(alpha, coefficient)
        prefix = checked_prefix(prefix)
        scheme = option("scheme", prefix, one_of("scheme", scheme, SCHEMES))
        kernel = choose_kernel(option("fft", prefix, "auto"), thread_count(prefix))
        if not isinstance(boundary_correction, int | np.bool_):
            raise ValueError(f"boundary_correction must be True or False: {boundary_correction!r}")
    agree(comm, **{"alpha or coefficient": symbol.terms})
    agree(comm, scheme=scheme, boundary_correction=bool(boundary_correction), prefix=prefix)
    agree(comm, **{"the kernel (-fraclap_fft)": kernel.name})
    print_help(prefix, grid._comm)
    check_memory(comm, lattice.slabs.own_size, prefix)
    reaction = field_values("reaction", reaction, lattice)
    stencil = Stencil(lattice, symbol, scheme, kernel)
    correction, singularity = None, None
    if boundary_correction:
        correction, singularity = correction_diagonal(stencil, domain_of(grid))
    operator = Operator(stencil, reaction, correction, singularity=singularity)
    mat = MatContext(operator, grid).as_mat(grid._comm)
    mat.setOptionsPrefix(prefix)
    return mat
