"""What `solve` returns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import Array
from ..exterior import Lifting, continuation_of, lift, load_of
from ..files import plot
from ..geometry.callbacks import Function
from ..geometry.domains import INSIDE, OUTSIDE
from ..geometry.fields import Field, field_values, require_finite, slab_of, vec_values
from ..geometry.grid import Grid, domain_of, is_part, lattice_of, new_vec
from ..geometry.interpolation import at_unknowns, checked_points
from ..geometry.lattice import Lattice
from ..operators.correction import Singularity, as_box, fitted, is_refusal
from ..operators.correction.profile import Profile, Shaping
from ..operators.mat import context_of
from ..operators.operator import Operator
from ..operators.term import Values
from ..runtime.blas import blas_threads
from ..runtime.collective import agree
from ..runtime.libraries import PETSc
from ..runtime.scalars import Scalar, by_parts
from ..toeplitz import is_constant
from .integral import excess_of_sum, excess_on_box, mean_on_seams, sum_over_nodes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Setting:
    """What a solution is, beyond its values at the unknowns."""

    grid: Grid
    liftings: list[Lifting]  # of the real part, and of any imaginary one
    singularity: Singularity | None
    is_regional: bool

    @classmethod
    def of(cls, operator: Operator, grid: Grid, liftings: list[Lifting]) -> Setting:
        """Return the setting for solutions of this operator. Collective."""
        return cls(grid, liftings, operator.singularity_by_rows(), operator.is_regional)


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
        result = _real_values_at(real_data, setting, values.real, points)
        if not imaginary_data and not np.iscomplexobj(values):
            return result
        if not imaginary_data:
            imaginary_data = [Lifting(lattice, real_data.domain, None, 0.0, 0.0)]
        return result + 1j * _real_values_at(imaginary_data[0], setting, values.imag, points)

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
        return _integral(setting, vec_values("u", self.u, lattice), weights)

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


def _real_values_at(lifting: Lifting, setting: Setting, values: Array, points: Array) -> Array:
    """Return the real function with these values at the unknowns and this exterior data."""
    lattice = lifting.lattice
    sides, result = lifting.outside_at(points)
    inside = sides == INSIDE
    if setting.is_regional:  # nothing ties it to zero at the boundary
        closed = sides != OUTSIDE
        result[closed] = _smooth_values_at(lattice, values, points[closed])
    elif setting.singularity is None:
        result[inside] = lifting.sinc_interpolate(values, points[inside])
    else:
        result[inside] = _singular_values_at(lifting, setting.singularity, values, points[inside])
    # Where two parts of a domain touch in a node, that is an unknown although φ is zero there.
    is_unknown, own_values = at_unknowns(lattice, values, points)
    return np.where(is_unknown, own_values, result)


def _singular_values_at(
    lifting: Lifting, singularity: Singularity, values: Array, points: Array
) -> Array:
    """Return the exterior data, continued inwards, plus φ times something smooth."""
    lattice = lifting.lattice
    data = lifting.continuation
    singular_part = singularity.interpolate(lattice, lattice.to_slab(values - data), points)
    if not isinstance(data, np.ndarray):
        return singular_part + data
    varying_part = _smooth_values_at(lattice, data - lifting.constant, points)
    return singular_part + lifting.constant + varying_part


def _smooth_values_at(lattice: Lattice, values: Array, points: Array) -> Array:
    """Return local quadratics through the values at the unknowns."""
    return fitted(lattice, lattice.to_slab(values), 1.0 * lattice.inside(), points)


def _integral(setting: Setting, values: Array, weights: Values) -> Scalar:
    """Return ∫ weight · u, where u is the continued exterior data plus a singular part."""
    lattice = lattice_of(setting.grid)

    def applied(rule: Callable[..., float], part: Values, *arguments: Any) -> Scalar:
        def to_real(integrand: Array) -> Array:
            return np.array(rule(lattice, lattice.to_slab(integrand), *arguments))

        return by_parts(to_real, part * weights + np.zeros(lattice.local_size)).item()

    total = applied(sum_over_nodes, values)
    profile = _profile_of(setting)
    singularity = setting.singularity
    if profile is None and not _is_whole_closed_box(setting):
        return total
    smooth_part: Values = values
    if singularity is not None:
        smooth_part = continuation_of(setting.liftings)
        power = singularity.power if singularity.powers is None else singularity.powers
        total -= applied(excess_of_sum, values - smooth_part, profile, power)
    if is_constant(smooth_part, 0):
        return total
    box = as_box(None if lattice.closed_axes else domain_of(setting.grid), lattice)
    if box is None:
        return total - applied(excess_of_sum, smooth_part, profile, 0.0)
    return total - applied(excess_on_box, smooth_part, box)


def _is_whole_closed_box(setting: Setting) -> bool:
    """Return whether the domain is a box with a closed axis, whose rule needs no ψ."""
    lattice = lattice_of(setting.grid)
    return bool(lattice.closed_axes) and lattice.mask is None and not setting.is_regional


def _profile_of(setting: Setting) -> Profile | None:
    """Return ψ, or None if it is not known where between the nodes the boundary lies."""
    # A regional operator's domain is the unknowns' own cells, and it conserves their sum.
    if is_part(setting.grid) or setting.is_regional:
        return None
    if setting.singularity is not None:
        return setting.singularity.profile
    if lattice_of(setting.grid).closed_axes:
        return None
    try:
        profile, _ = Shaping(domain_of(setting.grid), lattice_of(setting.grid)).profile(alpha=2)
    except ValueError as error:
        if is_refusal(error):
            return None
        raise
    return profile
