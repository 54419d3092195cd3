"""`evaluate`: a Mat's operator, applied to a function that does not end at the boundary."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ..arguments import Array
from ..geometry.callbacks import Function, call, tabulate
from ..geometry.fields import field_values
from ..geometry.grid import lattice_of, new_vec
from ..geometry.lattice import Lattice
from ..operators.mat import context_of
from ..operators.stencil import Stencil
from ..operators.term import product_of
from ..runtime.blas import blas_threads
from ..runtime.collective import together
from ..runtime.libraries import PETSc
from ..runtime.scalars import Scalar
from ..toeplitz import Diagonal, IndexBox
from .complex_data import SplitFunction
from .extension import Extension, extensible_terms, require_exterior_axes


@blas_threads()
def evaluate(A: PETSc.Mat, u: Function) -> PETSc.Vec:
    """Return the operator of A, applied to a function on all of space, at the unknowns.

    `A.mult` takes u to be zero outside the domain. This includes its values there, at any
    distance. A boundary correction is left out, since `u` does not end at the boundary.
    Collective.

    Parameters
    ----------
    A : PETSc.Mat
        A Mat from `fractional_laplacian`. It may have been shifted, scaled or added to others.
    u : callable
        A vectorised function u(x), u(x, y) or u(x, y, z). Unless A has a tempering, a mass or a
        horizon, it must grow more slowly than |x|^alpha.

    Returns
    -------
    PETSc.Vec
        A new Vec on the grid of A.

    Raises
    ------
    ValueError
        If `u` is not callable, returns NaN or grows too fast; or if A is regional, or its columns
        have been scaled or zeroed.
    MemoryError
        If the larger box on which `u` is sampled cannot fit in memory.

    Warns
    -----
    RuntimeWarning
        If `u` is so rough far from the box that its effect is known to less than six digits.

    Examples
    --------
    The half-Laplacian of 1/(1 + x²) is (1 - x²)/(1 + x²)², which is 1 at x = 0.

    >>> import petsc_fraclap as fl
    >>> grid = fl.Grid(-1, 1, 32)
    >>> A = fl.fractional_laplacian(grid, alpha=1.0)
    >>> result = fl.evaluate(A, lambda x: 1 / (1 + x**2))
    >>> print(f"{grid.interpolate(result, [[0.0]])[0]:.8f}")
    1.00000000
    """
    context = context_of(A)
    operator = context.operator
    lattice = lattice_of(context.grid)
    with together(lattice.comm):
        if not callable(u):
            raise ValueError("u must be a callable on all of space; for a Vec, use A.mult")
    require_exterior_axes(lattice, "evaluate", "use A * grid.sample(u)")
    terms = extensible_terms(operator, "evaluate")
    stencils = [term.stencil for term in terms]
    inside = field_values("u", u, lattice)
    result = operator.reaction * inside

    def add_terms(unit: Scalar, part: Function, part_inside: Diagonal) -> None:
        """Add unit · (the terms applied to one real part of u) to the result."""
        nonlocal result
        if operator.sparse:
            outside = partial(_values_at, part, lattice)
            result = result + unit * operator.sparse.image(np.asarray(part_inside), outside)
        images = _extension(part, lattice, stencils).images(part_inside) if terms else []
        for term, image in zip(terms, images, strict=True):
            result = result + product_of(unit, term.factor, term.left, image)

    split = SplitFunction("u", u, lattice.comm)
    add_terms(1.0, split.real_part(), inside.real)
    imaginary_part = split.imaginary_part()
    if imaginary_part is not None:
        add_terms(1j, imaginary_part, inside.imag)
    elif np.iscomplexobj(inside):  # u is real outside the domain, but not inside
        add_terms(1j, lambda *x: 0.0, inside.imag)
    return new_vec(context.grid, result)


def _values_at(function: Function, lattice: Lattice, points: Array) -> Array:
    with together(lattice.comm):
        return call("u", function, list(points.T))


def _extension(function: Function, lattice: Lattice, stencils: list[Stencil]) -> Extension:
    """Return the extension for a function that is sampled as it is, on the boundary too."""

    def sample(axes: Sequence[int], box: IndexBox, is_outside: Array) -> Array:
        with together(lattice.comm):
            return tabulate("u", function, lattice.axes(box), is_outside)

    return Extension("u", function, lattice, sample, stencils)
