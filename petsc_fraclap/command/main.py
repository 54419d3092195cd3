"""The `fraclap` command, which solves one problem that options and files describe."""

from __future__ import annotations

import signal
import sys
from types import SimpleNamespace
from typing import Any

import numpy as np

import petsc_fraclap

from ..arguments import Array
from ..boundaries import Boundary
from ..description import (
    NUMBERS,
    NUMBERS_OR_FILE,
    OPERATOR_OPTIONS,
    SWITCH,
    Geometry,
    can_correct,
    completed,
    fields_from,
    files_from,
    geometry_from,
    operator_from,
)
from ..files import WRITERS, save
from ..high_order import obstacle_to
from ..operators.mat import context_of
from ..runtime.libraries import MPI, PETSc, start_petsc
from ..runtime.options import option
from ..solving import DEFAULT_RTOL, Solution, solve_quietly
from .convergence import Richardson, coarser, require_coarser_grids, richardson
from .inputs import check_outputs
from .job import end_job, report, say, timed
from .options import parse
from .summary import say_coarser, say_equation, say_geometry, say_order, say_values

HELP = """\
fraclap solves  c (-Laplacian)^(alpha/2) u + div(b u) + r u = f,  u = g outside
  -alpha A,..|FILE  -coefficient C,..|FILE   orders (1; 2 is the Laplacian), c
  -rhs F|FILE  -reaction R|FILE  -exterior G   f (1), r (0) and g (0)
  -lower X,..  -upper X,..  -cells N,..   the box: by default it fits the
                                          domain or the files, within (-1, 1)
  -boundary exterior|periodic|spectral-dirichlet|spectral-neumann,..   by axis
  -ball X,..,RADIUS   -polygon X,Y,X,Y,..|FILE   the domain: by default the box
  -mask FILE (inside: not zero, or white)   -level_set FILE (inside: negative)
  -scheme cube|centered|ball   centered keeps signs, as for point sources
  -velocity B|FILE,..   b, by axis      -tempering L   -mass M   -regional
  -horizon DELTA   the kernel's range   -axes I,..   act along these only (0: x)
  -correction true|false  -high_order true|false   both on where they can be
  -output FILE,..   .npy, .mat, .csv, .vti for ParaView, or .png     --version
  -at X,..   print u at these points   -convergence   and its likely error there
A FILE is .npy, .npz, .mat, .vti, .csv, .txt or .png; FILE:NAME picks an array.
PETSc's options work too, such as -ksp_monitor, -ksp_rtol 1e-6 and -log_view.

Examples:
  fraclap -alpha 0.9 -ball 0,0,1 -output u.png
  fraclap -alpha 1.5 -polygon 0,0,2,0,0,1 -cells 512,256 -at 0.5,0.25
  mpiexec -n 4 fraclap -lower -1,-1 -upper 1,1 -rhs f.mat -output u.vti"""


def main() -> None:
    """Run the command on `sys.argv`."""
    sys.excepthook = end_job
    words = set(sys.argv)
    if words & {"--version", "-version"}:
        _say_version()
    elif len(sys.argv) == 1 or words & {"-help", "--help", "-h"}:
        _start([])  # if PETSc saw -help, it would add pages of its own
        say(HELP)
    else:
        _start(sys.argv)
        _run(_read_options())


def _start(arguments: list[str]) -> None:
    """Start PETSc, and end quietly if the output's reader leaves, as `head` does."""
    start_petsc(arguments)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # PETSc's handler would report a crash


def _run(options: SimpleNamespace) -> None:
    """Solve the problem, print the result and save it."""
    outputs = [path for path in options.output.split(",") if path]
    check_outputs("output", outputs, list(WRITERS))
    files = files_from(options, MPI.COMM_WORLD)
    geometry = geometry_from(options, files, MPI.COMM_WORLD)
    points = _points_to_print(options, geometry)
    if options.convergence:
        require_coarser_grids(geometry.cells, files)

    with timed() as set_up:
        grid = geometry.grid()
        fields = fields_from(options, files, grid)
        options.scheme = option("scheme", None, options.scheme)
        if options.correction is None:
            options.correction = can_correct(options, grid, fields["alpha"])
        say_geometry(geometry, grid)
        say_equation(options, grid)
        A = operator_from(options, grid, fields)
    with timed() as solving:
        reason_against = _reason_against_high_order(options, A)
        solution, shortfall = _solution(options, A, fields, high_order=not reason_against)
        reason_against = reason_against or shortfall

    report(grid, solution, set_up, solving)
    say_order(solution, reason_against)
    for path in outputs:  # before the coarser grids, which may fail
        save(path, grid, solution.u)
    trends = None
    if options.convergence:
        trends = _trends(options, geometry, fields, solution, points, not reason_against)
    say_values(solution, points, trends)
    for path in outputs:
        say(f"wrote       {path}")


def _solution(
    options: SimpleNamespace, A: PETSc.Mat, fields: dict[str, Any], high_order: bool
) -> tuple[Solution, str | None]:
    """Return the solution, and the reason if the high order has not gained."""
    return solve_quietly(A, fields["rhs"], options.exterior, DEFAULT_RTOL, None, high_order)


def _reason_against_high_order(options: SimpleNamespace, A: PETSc.Mat) -> str | None:
    """Return why it is not to be tried. Raise ValueError if it was asked for and cannot serve."""
    if options.high_order is False:
        return "as asked"
    context = context_of(A)
    obstacle = obstacle_to(context.operator, context.grid)
    if obstacle and options.high_order:
        raise ValueError(f"-high_order does not support {obstacle.what}: leave -high_order out")
    return f"it does not support {obstacle.what}" if obstacle else None


def _trends(
    options: SimpleNamespace,
    geometry: Geometry,
    fields: dict[str, Any],
    finest: Solution,
    points: Array,
    high_order: bool,
) -> list[Richardson]:
    """Solve on coarser grids too, and return the trend at each point."""
    values = [finest.at(points).real]
    for cells in coarser(geometry.cells):
        grid = geometry.grid(cells)
        solution, shortfall = _solution(
            options, operator_from(options, grid, fields), fields, high_order
        )
        say_coarser(cells, has_lost_order=shortfall is not None)
        values.append(solution.at(points).real)
    size = finest.u.norm(PETSc.NormType.INFINITY)
    # For data that numbers give, the plain scheme is of order 1, and the corrected one 2 at best.
    # A box without an exterior axis has nothing to correct.
    is_closed = all(boundary.is_closed for boundary in geometry.boundaries) and not geometry.domain
    highest_order = 4 if high_order else 2 if options.correction or is_closed else 1
    return [richardson(at_point, highest_order, size) for at_point in zip(*values, strict=True)]


def _read_options() -> SimpleNamespace:
    """Return the command's options. One with an OptionType is None if it is not given."""
    # HELP describes the options, so they need no help of their own.
    own_defaults = {
        "rhs": NUMBERS_OR_FILE,
        "exterior": 0.0,
        "high_order": SWITCH,
        "at": NUMBERS,
        "convergence": False,
        "output": "",
    }
    own = {name: (default, "") for name, default in own_defaults.items()}
    options = completed(parse(HELP, **OPERATOR_OPTIONS, **own))
    options.boundary = options.boundary or (Boundary.EXTERIOR,)
    return options


def _points_to_print(options: SimpleNamespace, geometry: Geometry) -> Array:
    """Return a row for each point of -at, or else for the centre of the box."""
    dim = len(geometry.cells)
    if not options.at:
        centre = (geometry.lower + geometry.upper) / 2
        return centre.reshape(1, dim)
    if len(options.at) % dim or not np.isfinite(options.at).all():
        raise ValueError(f"-at takes {dim} finite coordinates for each point")
    return np.reshape(options.at, (-1, dim))


def _say_version() -> None:
    """Print the versions of the package and of PETSc."""
    _start([])
    petsc_version = ".".join(map(str, PETSc.Sys.getVersion()))
    say(f"petsc_fraclap {petsc_fraclap.__version__}, on PETSc {petsc_version}")
