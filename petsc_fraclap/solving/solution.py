"""What `solve` returns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import Array
from ..exterior import Lifting, lift, load_of
from ..files import plot
from ..geometry.callbacks import Function
from ..geometry.fields import Field, field_values, require_finite, slab_of, vec_values
from ..geometry.grid import Grid, domain_of, lattice_of, new_vec
from ..geometry.interpolation import checked_points
from ..operators.mat import context_of
from ..operators.operator import Operator
from ..operators.term import Values
from ..runtime.blas import blas_threads
from ..runtime.collective import agree
from ..runtime.libraries import PETSc
from ..runtime.scalars import Scalar
from .domain_integral import integral_of
from .integral import mean_on_seams
from .setting import Setting, real_values_at

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Solution:
    """What `solve` returns: the answer `u`, and how well it solves the equations.

    Parameters
    ----------
    u : PETSc.Vec
        The solution at the unknowns. `grid.gather(solution.u)` makes a NumPy array of it.
    iterations : int
        Those that the Krylov method took.
    residual : float
        The true residual ‖b - A u‖ / ‖b‖, where b is the right-hand side with the exterior data
        moved into it.
    error_estimate : float or None
        With `high_order`, about the largest difference between u and the solution of the
        continuous problem. It is meant to be too large rather than too small. Otherwise None.

    Attributes
    ----------
    u, iterations, residual, error_estimate
        As above. They cannot be assigned to.

    Raises
    ------
    ValueError
        From the methods, if the Solution came neither from `solve` nor from `from_vec`.

    Examples
    --------
    >>> import petsc_fraclap as fl
    >>> grid = fl.Grid(-1, 1, 16)
    >>> A = fl.fractional_laplacian(grid, alpha=1, boundary_correction=True)
    >>> solution = fl.solve(A, 1)  # √(1 - x²)
    >>> print(f"{grid.norm(solution.u, float('inf')):.6f}", solution.residual < 1e-9)
    1.000000 True
    """

    u: PETSc.Vec
    iterations: int
    residual: float
    _setting: Setting | None = field(default=None, repr=False, compare=False)
    error_estimate: float | None = None

    @classmethod
    @blas_threads()
    def from_vec(cls, A: PETSc.Mat, u: PETSc.Vec, *, exterior: Exterior = None) -> Solution:
        """Give a Vec the methods of a solution, as for a snapshot of `evolve`. Collective.

        Parameters
        ----------
        A : PETSc.Mat
            A Mat from `fractional_laplacian`, which says how u behaves at the boundary.
        u : PETSc.Vec
            Values at the unknowns of A. They are copied.
        exterior : number, callable or Solution, default 0
            The values of u outside the domain, as for `solve`.

        Returns
        -------
        Solution
            Its `iterations` are 0, and its `residual` is NaN.

        Raises
        ------
        ValueError
            If `u` is not a finite Vec on A's grid, or `exterior` does not go with A.

        Examples
        --------
        >>> import petsc_fraclap as fl
        >>> grid = fl.Grid(-1, 1, 64)
        >>> A = fl.fractional_laplacian(grid, alpha=1, boundary_correction=True)
        >>> for t, u in fl.evolve(A, 1, times=[0.5]):
        ...     print(f"{fl.Solution.from_vec(A, u).integral().real:.2f}")
        1.01
        """
        context = context_of(A)
        grid = context.grid
        values = vec_values("u", u, lattice_of(grid))
        require_finite("u", values, lattice_of(grid))
        liftings, _ = lifted(context.operator, grid, exterior)
        return cls(new_vec(grid, values), 0, np.nan, Setting.of(context.operator, grid, liftings))

    @blas_threads()
    def at(self, points: ArrayLike) -> Array:
        """Return the solution at points anywhere in space. Collective.

        Inside the domain it is interpolated, with the boundary's singularity if the operator has
        the boundary correction. Outside it is the exterior data. Along a periodic or spectral axis
        it repeats, or is reflected.

        Parameters
        ----------
        points : array_like of shape (m, d)
            The same points on every rank. In 1D, a flat sequence will do.

        Returns
        -------
        numpy.ndarray of shape (m,)
            The values, on every rank.

        Raises
        ------
        ValueError
            If the points have the wrong shape, are not finite, or differ between ranks.

        Examples
        --------
        >>> import petsc_fraclap as fl
        >>> A = fl.fractional_laplacian(fl.Grid(-1, 1, 16), alpha=1, boundary_correction=True)
        >>> values = fl.solve(A, 1).at([0.6, 0.96, 2])  # √(1 - x²)
        >>> print(*(f"{value.real:.4f}" for value in values))
        0.8000 0.2800 0.0000
        """
        setting = self._known_setting("at")
        lattice = lattice_of(setting.grid)
        points = checked_points(points, lattice)
        values = vec_values("u", self.u, lattice)
        real_data, *imaginary_data = setting.liftings
        result = real_values_at(real_data, setting, values.real, points)
        if not imaginary_data and not np.iscomplexobj(values):
            return result
        if not imaginary_data:
            imaginary_data = [Lifting(lattice, real_data.domain, None, 0.0, 0.0)]
        return result + 1j * real_values_at(imaginary_data[0], setting, values.imag, points)

    @blas_threads()
    def integral(self, weight: Field = 1.0) -> Scalar:
        """Return the integral of weight · u over the domain. Collective.

        It takes into account where between the nodes the boundary lies, and how u behaves there.

        Parameters
        ----------
        weight : number or callable, default 1
            A callable is evaluated at the unknowns, so it should be smooth.

        Returns
        -------
        float or complex
            The same number on every rank.

        Raises
        ------
        ValueError
            If `weight` is not a finite field on the grid.

        Examples
        --------
        >>> import petsc_fraclap as fl
        >>> A = fl.fractional_laplacian(fl.Grid(-1, 1, 64), alpha=1, boundary_correction=True)
        >>> print(f"{2 * fl.solve(A, 1).integral():.6f}")  # of 2 √(1 - x²)
        3.141593
        """
        setting = self._known_setting("integral")
        lattice = lattice_of(setting.grid)
        if callable(weight) and not isinstance(weight, PETSc.Vec):
            weight = mean_on_seams(weight, lattice)
        weights = field_values("weight", weight, lattice)
        return integral_of(setting, vec_values("u", self.u, lattice), weights)

    def plot(self, ax: Axes | Sequence[Axes] | None = None) -> Any:
        """Draw the picture that `save` writes to a .png. Collective, and it needs matplotlib.

        It is a line in 1D, an image in 2D, and the three middle slices in 3D.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. Only that of rank 0 is used. In 3D, give three, or else one for the
            slice across z. By default, pyplot makes a new figure.

        Returns
        -------
        matplotlib.axes.Axes or None
            The Axes on rank 0, or an array of the three. Other ranks get None.

        Raises
        ------
        ValueError
            If `ax` is something else.
        ImportError
            If matplotlib is not installed.
        """
        lattice = lattice_of(self._known_setting("plot").grid)
        return plot(lattice, slab_of("u", self.u, lattice), ax)

    def _known_setting(self, method: str) -> Setting:
        if self._setting is None:
            raise ValueError(
                f"`{method}` needs a Solution from solve: for any other Vec, use Solution.from_vec"
            )
        return self._setting


Exterior: TypeAlias = Scalar | Function | Solution | None


def varies(exterior: Exterior) -> bool:
    """Return whether the data is a callable, or a Solution that lends one."""
    if isinstance(exterior, Solution) and exterior._setting is not None:
        return exterior._setting.liftings[0].function is not None
    return callable(exterior)


def lifted(operator: Operator, grid: Grid, exterior: Exterior) -> tuple[list[Lifting], Values]:
    """Return the exterior data's liftings, and their load. Collective.

    An earlier Solution lends its own liftings, which saves computing them again.
    """
    is_lent = isinstance(exterior, Solution)
    agree(operator.lattice.comm, **{"whether exterior is a Solution": is_lent})
    if not isinstance(exterior, Solution):
        liftings = lift(operator, domain_of(grid), exterior)
    elif exterior._setting is None or exterior._setting.grid is not grid:
        raise ValueError("exterior is a Solution on another Grid: pass the data itself")
    else:
        liftings = exterior._setting.liftings
    return liftings, load_of(operator, liftings)
