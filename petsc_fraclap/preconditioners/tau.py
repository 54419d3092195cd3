"""The τ preconditioner: the inverse of the symbol, in the basis of sine waves on the box."""

from __future__ import annotations

from functools import partial
from weakref import WeakKeyDictionary

import numpy as np

from ..arguments import Array
from ..operators.stencil import Stencil
from ..runtime.collective import reduce
from ..runtime.libraries import PETSc
from ..toeplitz import Diagonal, Diagonals, SineSolver
from .base import Preconditioner
from .enclosure import EnclosingSolver
from .lumping import lumped
from .model import Model

# These outlive a PC, so that a shifted Mat or a second solve does not build them again.
_enclosing_solvers: WeakKeyDictionary[Stencil, EnclosingSolver] = WeakKeyDictionary()


class TauPC(Preconditioner):
    """A preconditioner by sine transforms, which is usually the fastest on a box.

    It transforms the residual into sine waves, divides each by the operator's *symbol* (the factor
    by which the operator multiplies a wave of frequency ξ, such as |ξ|^alpha), and transforms back.
    On a box the iterations hardly grow with the grid. On other domains, and with a reaction that
    varies a lot, they do grow, and `AdditivePC` suits large grids better.

    Periodic and spectral axes have their own waves in place of the sines. If all axes are such, and
    the coefficients are constant and positive, it is the exact inverse.

    This is the context of a PETSc PC of type ``python``, and it takes no arguments. Pass it to
    ``pc.setPythonContext``, or use ``-pc_type python -pc_python_type petsc_fraclap.TauPC``.

    Raises
    ------
    ValueError
        During set-up, if the PC's matrix does not come from `fractional_laplacian`.

    See Also
    --------
    AdditivePC, MultigridPC : The other preconditioners.
    create_ksp : A solver with the preconditioner that should be the fastest.

    Notes
    -----
    For the Toeplitz matrix T of the operator, plus a diagonal, it applies

        D S (symbol + c)⁻¹ S D,    D² = (diagonal of T + c) / (diagonal of the operator).

    S is the orthogonal type-I sine transform of the box, with zeros at nodes outside the domain,
    and c is a mean of the reaction. The name is that of the τ algebra, the matrices that S
    diagonalises (Bini and Di Benedetto, 1990).

    Examples
    --------
    >>> import petsc_fraclap as fl
    >>> grid = fl.Grid((-1, -1), (1, 1), 16)
    >>> ksp = fl.create_ksp(fl.fractional_laplacian(grid, 1.5))
    >>> ksp.getPC().setPythonContext(fl.TauPC())
    >>> u = grid.sample(0)
    >>> ksp.solve(grid.sample(1), u)
    >>> ksp.getConvergedReason() > 0 and ksp.getIterationNumber() < 12
    True
    """

    def _set_up(self, pc: PETSc.PC, model: Model) -> None:
        model = lumped(model)
        self._lattice = model.stencil.lattice
        self._solver = _sine_solver(model)
        self._description = f"sine transforms by {' and '.join(self._solver.paths)}"
        self._shift = _mean_reaction(model)
        # The transform can only represent a constant diagonal. The rest enters as the scaling D.
        self._scaling: Diagonal = 1.0
        if np.ndim(model.pointwise):
            self._scaling = np.sqrt((model.stencil.diagonal + self._shift) / model.diagonal)

    def _apply(self, x: Array, y: Array) -> None:
        solve = partial(self._solver.apply, shift=self._shift)
        self._lattice.apply(solve, x, y, Diagonals(self._scaling, self._scaling))


def _sine_solver(model: Model) -> SineSolver | EnclosingSolver:
    """Return what applies S (symbol + shift)⁻¹ S: on a wider box, if the model is regional."""
    stencil = model.stencil
    if not model.is_regional:
        return stencil.sine_solver
    if stencil not in _enclosing_solvers:
        _enclosing_solvers[stencil] = EnclosingSolver(stencil)
    return _enclosing_solvers[stencil]


def _mean_reaction(model: Model) -> float:
    """Return the constant c that stands for the model's reaction. Collective.

    A reaction matters most on the smoothest mode, whose symbol is λ. So λ + c is the geometric mean
    of λ + reaction, which keeps the ratio of the two closest to 1 on a logarithmic scale.
    """
    if not np.ndim(model.reaction):
        return float(model.reaction)
    lattice = model.stencil.lattice
    lowest = model.stencil.lowest
    sum_of_logarithms = reduce(lattice.comm, np.log(lowest + model.reaction).sum())
    return float(np.exp(sum_of_logarithms / lattice.size) - lowest)
