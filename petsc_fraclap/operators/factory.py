"""From the user's arguments to a Mat."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..arguments import one_of
from ..geometry import Grid
from ..geometry.fields import field_values
from ..geometry.grid import domain_of, lattice_of, petsc_comm_of
from ..runtime.collective import agree, together
from ..runtime.garbage import collect_garbage
from ..runtime.libraries import PETSc
from ..runtime.limits import check_memory
from ..runtime.options import checked_prefix, option, print_help, thread_count
from ..toeplitz import choose_kernel
from ..weights import SCHEMES, Symbol
from .correction import correction_diagonal
from .coupling import Coupling
from .mat import MatContext
from .operator import Operator
from .stencil import Stencil
from .term import Term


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
    collect_garbage(petsc_comm_of(grid))
    with together(comm):
        prefix = checked_prefix(prefix)
        scheme = option("scheme", prefix, one_of("scheme", scheme, SCHEMES))
        symbol = Symbol.from_arguments(alpha, coefficient, scheme)
        kernel = choose_kernel(option("fft", prefix, "auto"), thread_count(prefix))
        if not isinstance(boundary_correction, int | np.bool_):
            raise ValueError(f"boundary_correction must be True or False: {boundary_correction!r}")
    agree(comm, scheme=scheme, boundary_correction=bool(boundary_correction), prefix=prefix)
    agree(comm, **{"alpha or coefficient": symbol.powers})
    agree(comm, **{"the kernel (-fraclap_fft)": kernel.name})
    print_help(prefix, petsc_comm_of(grid))
    check_memory(comm, lattice.slabs.own_size, prefix)
    reaction = field_values("reaction", reaction, lattice)
    if symbol.highest_order == 0:  # so that a mass matrix adds to a diagonal, and not a product
        operator = Operator(Coupling(lattice), reaction + float(symbol(0.0)))
    else:
        term = Term(Stencil(lattice, symbol, kernel))
        if boundary_correction:
            correction, singularity = correction_diagonal(term.stencil, domain_of(grid))
            term = Term(term.stencil, correction=correction, singularity=singularity)
        operator = Operator(Coupling(lattice, [term]), reaction)
    return MatContext(operator, grid).as_mat(petsc_comm_of(grid), prefix)
