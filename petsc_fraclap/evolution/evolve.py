"""From the user's arguments to a stream of snapshots."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import finite_number, finite_numbers, fraction
from ..geometry import Field
from ..geometry.grid import petsc_comm_of
from ..operators.peclet import refuse_downwinding
from ..runtime.blas import blas_threads
from ..runtime.collective import agree, together
from ..runtime.garbage import collect_garbage
from ..runtime.libraries import PETSc
from ..runtime.options import checked_prefix
from ..solving import Exterior
from .caputo import CaputoStepper
from .clock import are_same_time
from .options import read_settings
from .petsc_methods import PetscStepper
from .runge_kutta import RungeKuttaStepper
from .stepper import Stepper
from .system import Mats, Snapshot, Sources, System


@blas_threads()
def evolve(
    A: Mats,
    initial: Field | Sequence[Field],
    times: ArrayLike,
    *,
    source: Sources | None = None,
    exterior: Exterior | Sequence[Exterior] = None,
    time_order: float = 1.0,
    rtol: float = 1e-6,
    prefix: str | None = None,
) -> Iterator[tuple[float, Snapshot]]:
    """Solve D_t^β u + A u = source from t = 0, and yield (t, u) at each of `times`.

    The steps adapt by themselves, and are taken as you iterate. You may leave the loop early. The
    call and each iteration are collective. A *field* is anything that `Grid.sample` takes: a
    number, a callable f(x, ...), an array or a Vec.

    Each u is a PETSc Vec. To get from there to a picture:

    - ``save("u.png", grid, u)`` draws one snapshot, with matplotlib.
    - ``TimeSeries("film.pvd", grid).write(t, u=u)`` adds it to a film for ParaView.
    - ``grid.gather(u)`` is a NumPy array on rank 0, for a plot of your own. In 2D that is
      ``plt.imshow(array.T, origin="lower")``, since the first index runs along x.

    Parameters
    ----------
    A : PETSc.Mat, or a sequence of them
        From `fractional_laplacian`. It may be changed between two snapshots. A sequence gives a
        system of several fields, in which None is a field that does not diffuse. Then `initial`,
        each u and the result of `source` are sequences too.
    initial : field, or a sequence of them
        u at t = 0.
    times : float or sequence of float
        When to yield u. They must increase, from 0 on.
    source : callable or field, optional
        ``source(t, u, x, ...)`` gets flat arrays at this rank's unknowns, and returns a value for
        each. It may be stiff, and may jump in time. It is also called at trial states, so its
        result must depend on its arguments alone. All ranks call it together, so it may
        communicate. A number, an array or a Vec is a source that never changes.
    exterior : number or callable, optional
        u outside the domain at all times, as in `solve`. The default is zero. A system takes one
        for all fields, or one for each.
    time_order : float, optional
        β, above 0 and at most 1. At 1 the derivative is the ordinary one. Below 1 it is Caputo's,
        ∫ u'(τ) (t - τ)^(-β) dτ / Γ(1 - β) from 0 to t, which models subdiffusion.
    rtol : float, optional
        The bound on each step's error, relative to the field's largest magnitude at that time,
        down to what round-off allows.
    prefix : str, optional
        The prefix of the -ts_*, -ksp_* and -pc_* options. The default is that of `A`.

    Returns
    -------
    iterator of (float, PETSc.Vec)
        The time, and u as a new Vec that you may keep. For a system, u is a tuple of Vecs.

    Raises
    ------
    ValueError
        If an argument is invalid, a -ts_* option cannot be honoured, or no step keeps `source`
        finite.
    ConvergenceError
        While you iterate, if the solution blows up or no step succeeds.

    Warns
    -----
    RuntimeWarning
        If the run would take over a million steps. It goes on.

    Examples
    --------
    A bump spreads, and leaks out of the disc.

    >>> import petsc_fraclap as fl
    >>> grid = fl.Grid((-1, -1), (1, 1), 8, domain=fl.Ball((0, 0), 1))
    >>> A = fl.fractional_laplacian(grid, alpha=1.5)
    >>> def bump(x, y):
    ...     return 1 - x**2 - y**2
    >>> for t, u in fl.evolve(A, bump, [0, 0.1, 0.2], rtol=1e-4):
    ...     array = grid.gather(u)
    ...     print(f"t = {t:.1f}: shape {array.shape}, peak {array.max():.2f}")
    t = 0.0: shape (7, 7), peak 1.00
    t = 0.1: shape (7, 7), peak 0.74
    t = 0.2: shape (7, 7), peak 0.54

    These lines draw the last snapshot, first into a file and then on the screen.

    >>> fl.save("u.png", grid, u)  # doctest: +SKIP
    >>> import matplotlib.pyplot as plt  # doctest: +SKIP
    >>> plt.imshow(array.T, origin="lower")  # doctest: +SKIP
    >>> plt.show()  # doctest: +SKIP
    """
    system = System(A, initial, source)
    with together(system.comm):
        outputs = _checked_times(times)
        rtol = fraction("rtol", rtol)
        time_order = finite_number("time_order", time_order)
        if not 0 < time_order <= 1:
            raise ValueError(f"time_order must lie above 0 and at most 1, not {time_order:g}")
        prefix = checked_prefix(system.prefix if prefix is None else prefix)
    agree(system.comm, times=np.array(outputs), time_order=time_order, rtol=rtol, prefix=prefix)
    for operator in system.operators:
        refuse_downwinding(operator)
    system.set_exterior(exterior)
    return _snapshots(_stepper(system, outputs, time_order, rtol, prefix), outputs)


def _stepper(
    system: System, times: Sequence[float], order: float, rtol: float, prefix: str | None
) -> Stepper:
    """Return the stepper that the order and the options call for."""
    comm = petsc_comm_of(system.grid)
    collect_garbage(comm)
    ts = PETSc.TS().create(comm)
    ts.setOptionsPrefix(prefix)
    # The -ksp_* and -pc_* options are for the fields' own solvers.
    ts.getSNES().getKSP().setOptionsPrefix("fraclap_all_fields_")
    try:
        settings = read_settings(ts, rtol, is_caputo=order < 1)
        if times[0] < settings.start and not are_same_time(times[0], settings.start):
            raise ValueError(
                f"times must not begin before t = {settings.start:.16g}, "
                f"but begin at {times[0]:.16g}"
            )
        if order < 1:
            return CaputoStepper(system, ts, settings, times[-1], order)
        if settings.method:
            return PetscStepper(system, ts, settings, times[-1])
        return RungeKuttaStepper(system, ts, settings, times[-1])
    except ValueError:
        ts.destroy()
        raise


def _snapshots(stepper: Stepper, times: Sequence[float]) -> Iterator[tuple[float, Snapshot]]:
    """Yield (t, u) at each of `times`, and free the stepper where all ranks are sure to do so."""
    try:
        for t in times:
            if not stepper.reaches(t):
                break
            yield t, stepper.system.snapshot(stepper.u)
    except GeneratorExit:
        raise  # perhaps from the garbage collector, and so not on all ranks at once
    except BaseException:
        stepper.destroy()
        raise
    stepper.destroy()


def _checked_times(times: ArrayLike) -> tuple[float, ...]:
    """Return the times as a tuple, or raise ValueError unless they increase."""
    moments = finite_numbers("times", times)
    for earlier, later in pairwise(moments):
        if later <= earlier:
            raise ValueError(f"times must increase, but {later:g} follows {earlier:g}: sort them")
    return moments
