"""One call from data to a checked solution."""

from __future__ import annotations

import warnings
from contextlib import ExitStack
from dataclasses import replace
from math import frexp

import numpy as np

from ..arguments import fraction, switch
from ..exterior import constant_of
from ..geometry.fields import Field, field_values
from ..geometry.grid import Grid, compact, lattice_of, new_vec, work_vec
from ..high_order import Equation, Obstacle, Refined, equation_of, obstacle_to, refined
from ..operators.mat import MatContext, context_of
from ..operators.operator import Operator
from ..operators.term import Values
from ..preconditioners import approximation_of
from ..runtime.blas import blas_threads
from ..runtime.collective import agree, extremes, largest_magnitude, together
from ..runtime.interrupts import Destroying
from ..runtime.libraries import PETSc
from ..runtime.scalars import narrowed, times_power_of_two
from ..toeplitz import is_constant
from .diagnosis import floating_kind
from .ksp import DEFAULT_RTOL
from .setting import Setting
from .solution import Exterior, Solution, lifted, varies
from .solver import Solver

# A right-hand side within this many powers of two of its ideal size is left as it is, so that the
# monitors of ordinary problems show the user's own units.
ORDINARY_POWERS_OF_TWO = 16
MEAN_ROUND_OFF = 1e-13  # a mean this small against the largest entry is zero, whatever rtol is


def solve(
    A: PETSc.Mat,
    f: Field,
    *,
    exterior: Exterior = None,
    rtol: float = DEFAULT_RTOL,
    prefix: str | None = None,
    high_order: bool = False,
) -> Solution:
    """Solve A u = f in the domain, with u = `exterior` outside it, and return a `Solution`.

    The answer is the Vec `solution.u`. `grid.gather(solution.u)` makes a NumPy array of it on
    rank 0, and `solution.at(points)` gives its values anywhere in space. Collective.

    Parameters
    ----------
    A : PETSc.Mat
        A Mat from `fractional_laplacian`. It may have been shifted, scaled or added to others.
    f : number, callable, array of `grid.shape` or PETSc.Vec
        The right-hand side. A callable f(x), f(x, y) or f(x, y, z) gets arrays of coordinates.
    exterior : number, callable or Solution, default 0
        The values of u everywhere outside the domain. The operator is nonlocal, so these take
        the place of boundary values. An earlier Solution on this grid stands for its own exterior
        data, which is then used again at no cost.
    rtol : float, default 1e-10
        The tolerance for the residual, relative to the right-hand side. -ksp_rtol wins over it.
    prefix : str, optional
        The prefix of the -ksp_* and -pc_* options. By default it is that of A.
    high_order : bool, default False
        Make the error fall like h⁴ up to a smooth boundary, and estimate it. That takes about
        three times as long. A must have the boundary correction, the scheme "cube" and a single
        order, without tempering or mass. `exterior` must be a number. See docs/accuracy.md.

    Returns
    -------
    Solution
        `solution.u` is a new Vec with u at the unknowns, which are the nodes inside the domain.
        `solution.iterations` counts the Krylov iterations. `solution.residual` is the true
        residual, relative to the right-hand side with the exterior data moved into it. For a
        regional, periodic or Neumann operator without a reaction, u has the mean zero. With
        `high_order`, `solution.error_estimate` is about the largest error in u.

    Raises
    ------
    ConvergenceError
        If the solver gives up, or the true residual is not small. The message says what to try.
    ValueError
        If an argument is not valid or differs between ranks, if `exterior` grows too fast or does
        not go with A, if A has a subtracted drift, if A is known to be singular and f has no
        solution that can be found, or if `high_order` does not support the problem.

    Warns
    -----
    RuntimeWarning
        If `high_order` cannot gain, as at corners or on too few cells. The result is then the same
        as without it, but has its `error_estimate`.

    See Also
    --------
    create_ksp : The solver alone, with the defaults that are used here.

    Examples
    --------
    The solution of (-Δ)^(1/2) u = 1 on (-1, 1), with u = 0 outside, is sqrt(1 - x²).

    >>> import petsc_fraclap as fl
    >>> grid = fl.Grid(-1, 1, 64)
    >>> A = fl.fractional_laplacian(grid, alpha=1.0, boundary_correction=True)
    >>> solution = fl.solve(A, 1)
    >>> u = grid.gather(solution.u)
    >>> print(u.shape, f"{u.max():.3f}")
    (63,) 1.000
    >>> print(f"{solution.at([[0.6]])[0]:.3f}")
    0.800

    With u = 2 outside, it is higher by 2.

    >>> print(f"{fl.solve(A, 1, exterior=2).at([[0.6]])[0]:.3f}")
    2.800

    For f = x², the solution at 0 is 1/6. The high order finds seven digits of it on 256 cells.

    >>> A = fl.fractional_laplacian(fl.Grid(-1, 1, 256), alpha=1.0, boundary_correction=True)
    >>> solution = fl.solve(A, lambda x: x**2, high_order=True)
    >>> print(f"{solution.at([0])[0].real:.6f}", solution.error_estimate < 1e-5)
    0.166667 True
    """
    solution, shortfall = solve_quietly(A, f, exterior, rtol, prefix, high_order)
    if shortfall:
        message = f"high_order has returned the corrected solution, since {shortfall}"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return solution


@blas_threads()
def solve_quietly(
    A: PETSc.Mat, f: Field, exterior: Exterior, rtol: float, prefix: str | None, high_order: bool
) -> tuple[Solution, str | None]:
    """Return what `solve` does, and the reason if the high order has not gained. Collective."""
    context = context_of(A)
    grid = context.grid
    operator = context.operator
    lattice = lattice_of(grid)
    with together(lattice.comm):
        rtol = fraction("rtol", rtol)
        high_order = switch("high_order", high_order)
    agree(lattice.comm, rtol=rtol, high_order=high_order)
    equation = _equation_for_high_order(operator, grid, exterior) if high_order else None
    _refuse_singular(operator)

    # Move the exterior data into the right-hand side: see exterior/lifting.py.
    f_values = field_values("f", f, lattice)
    liftings, load = lifted(operator, grid, exterior)
    rhs_values = f_values if is_constant(load, 0) else f_values - load
    del f_values, load  # the solver needs the memory
    if operator.is_floating:
        rhs_values = _without_mean(rhs_values, operator, rtol)

    # Solve in units in which nothing overflows. A power of two changes no digit.
    exponent = _scaling_exponent(operator, rhs_values)
    inner_grid = compact(grid)
    rhs = work_vec(inner_grid, times_power_of_two(rhs_values, -exponent))
    del rhs_values
    u = new_vec(inner_grid, 0.0)
    with Destroying(rhs), ExitStack() as cleanup:
        if inner_grid is not grid:
            inner = MatContext(operator, inner_grid).as_mat(A.getComm(), A.getOptionsPrefix())
            A = cleanup.enter_context(Destroying(inner))
        solver = Solver(A, prefix, rtol, exponent, cleanup)
        solver.solve(rhs, u, is_last=equation is None)
        result = _raise_order(A, equation, solver, rhs, u) if equation else None

    # Undo those steps.
    if operator.is_floating and operator.keeps_constants:
        u.shift(-u.sum() / lattice.size)
    if exponent or constant_of(liftings):
        with np.errstate(over="ignore"):
            u.array[:] = times_power_of_two(u.array_r, exponent) + constant_of(liftings)
    largest = largest_magnitude(lattice.comm, u.array_r)
    if not np.isfinite(largest):
        raise ValueError("the solution overflows double precision: give f in larger units")

    if inner_grid is not grid:
        with Destroying(u) as inner_u:
            u = new_vec(grid, inner_u.array_r)
    setting = Setting.of(operator, grid, liftings)
    if result is None:
        return Solution(u, solver.iterations, solver.residual, setting), None
    setting = replace(setting, singularity=result.singularity)
    estimate = float(np.ldexp(result.estimate, exponent) + np.spacing(largest))
    return Solution(u, solver.iterations, solver.residual, setting, estimate), result.shortfall


def _refuse_singular(operator: Operator) -> None:
    """Raise ValueError for the singular matrices that can be told by their form. Collective."""
    if operator.is_floating:
        uncoupled = [axis for axis in operator.missing_axes if operator.lattice.shape[axis] > 1]
        if uncoupled and not operator.sparse:
            raise ValueError(
                f"with these axes nothing couples the nodes along axis {uncoupled[0]}, and "
                "nothing leaves along the others, so the matrix is singular in a way that solve "
                "cannot remove: add a reaction, or a Mat that acts along that axis"
            )
        # `solve` takes the null space of both A and Aᵀ to be the constants. A scaling ends that.
        terms = operator.coupling.terms
        if any(term.left is not None or term.right is not None for term in terms):
            raise ValueError(
                f"{floating_kind(operator)} with a variable order or coefficient, or with scaled "
                "rows or columns, is singular in a way that solve cannot remove: add a reaction"
            )
        if not operator.keeps_mass:
            raise ValueError(
                f"{floating_kind(operator)} with a drift that does not conserve mass is singular "
                "in a way that solve cannot remove: add a reaction, or give advection both "
                "conservative=True and regional=True"
            )
    model = approximation_of(operator).model
    if model and model.stencil.is_singular:
        least_reaction, _ = extremes(operator.lattice.comm, model.reaction)
        if least_reaction <= 0:
            raise ValueError(
                "scheme 'ball' is singular in 2D and 3D without a positive reaction, since its "
                "symbol is zero in the corners of the frequency cube: use scheme='cube', or a "
                "reaction > 0"
            )


def _without_mean(rhs: Values, operator: Operator, rtol: float) -> Values:
    """Return the right-hand side less its mean, which must be negligible. Collective."""
    lattice = operator.lattice
    comm = lattice.comm
    values = rhs + np.zeros(lattice.local_size)
    mean = comm.allreduce(np.sum(values / lattice.size))
    if abs(mean) > max(rtol, MEAN_ROUND_OFF) * largest_magnitude(comm, values):
        raise ValueError(
            f"f has the mean {mean:.3g} over the unknowns, but {floating_kind(operator)} without a "
            "reaction conserves mass, so the mean must be zero: subtract it, or add a reaction"
        )
    return values - mean


def _scaling_exponent(operator: Operator, rhs: Values) -> int:
    """Return the k for which the right-hand side is to be divided by 2^k. Usually it is 0.

    Krylov methods form products like rhs·u, which is about rhs² / diagonal. Far from 1, those meet
    the absolute thresholds in PETSc's methods, and in the end overflow. So the ideal size of the
    right-hand side is sqrt(diagonal).
    """
    comm = operator.lattice.comm
    rhs_size = largest_magnitude(comm, rhs)
    diagonal_size = largest_magnitude(comm, operator.row_scale)
    _, rhs_exponent = frexp(rhs_size)
    _, diagonal_exponent = frexp(diagonal_size)
    exponent = rhs_exponent - diagonal_exponent // 2
    if rhs_size == 0 or abs(exponent) <= ORDINARY_POWERS_OF_TWO:
        return 0
    return exponent


def _equation_for_high_order(operator: Operator, grid: Grid, exterior: Exterior) -> Equation:
    """Return the equation, or raise ValueError if the high order cannot serve it. Collective."""
    obstacle = obstacle_to(operator, grid)
    if obstacle:
        raise obstacle.error()
    with together(operator.lattice.comm):
        if varies(exterior):
            cure = "give a number, or solve for u less the data as docs/accuracy.md shows"
            raise Obstacle("exterior data that is a callable", cure).error()
    return equation_of(operator, grid)


def _raise_order(
    A: PETSc.Mat, equation: Equation, solver: Solver, rhs: PETSc.Vec, u: PETSc.Vec
) -> Refined:
    """Take the corrected solution in u to the high order, if that gains. `rhs` is overwritten."""
    comm = equation.lattice.comm
    f = narrowed(comm, rhs.array_r.copy())
    corrected = narrowed(comm, u.array_r.copy())
    result = refined(equation, f, corrected, solver.residual, solver.solve_roughly)
    if result.last_round is not None:
        # That round's solve was rough. Finish it, so that the residual means what it always does.
        before, residual, after = result.last_round
        u.array[:] = before
        A.mult(u, rhs)
        rhs.array[:] += residual
        u.array[:] = after
        solver.solve(rhs, u, from_u=True)
    return result
