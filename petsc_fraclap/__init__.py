"""The integral fractional Laplacian for PETSc: a matrix-free Mat, with solvers.

It solves (-Δ)^(α/2) u = f on a domain in 1, 2 or 3 dimensions, where u is given on all the space
outside the domain, and is zero there by default. The order α = 2 is the ordinary Laplacian.

Examples
--------
Make a grid, make the operator on it, and solve. Here f = 1 on the unit disc, and α = 1.

>>> import petsc_fraclap as fl
>>> grid = fl.Grid((-1, -1), (1, 1), 32, domain=fl.Ball((0, 0), 1))
>>> A = fl.fractional_laplacian(grid, alpha=1.0, boundary_correction=True)
>>> solution = fl.solve(A, 1.0)

The answer is the PETSc Vec ``solution.u``. It can be read at any point, or as a NumPy array. At
the centre, the exact value is 2/π = 0.6366.

>>> (centre,) = solution.at([[0, 0]])
>>> print(f"{centre:.2f}")
0.64
>>> grid.gather(solution.u).shape
(31, 31)

``fl.save("u.png", grid, solution.u)`` draws it, with matplotlib. Under ``mpiexec`` the same program
runs in parallel: every rank makes every call, and ``gather`` returns its array on rank 0 alone.

Where to go on
--------------
Each of these names has its own help, as in ``help(fl.solve)``.

Grid
    The nodes of a box, and the way between NumPy arrays and Vecs.
Ball, Box, Polygon, LevelSet
    Domains within that box. They can be combined by ``|``, ``&`` and ``-``.
fractional_laplacian
    The operator, as a ``PETSc.Mat``. It also takes several orders, coefficients and a reaction.
advection
    A drift, as a Mat that can be added to the operator.
solve, Solution, ConvergenceError
    The steady problem A u = f.
evolve
    The time-dependent problem u_t + A u = source, also with a fractional derivative in time.
evaluate
    The operator applied to a function that is given on all of space.
save, load, TimeSeries
    Files, pictures, and films for ParaView.
create_ksp, TauPC, AdditivePC, MultigridPC
    The Krylov solver and the preconditioners, for PETSc programs of your own.
FractionalMat
    The Mat by options alone, for programs in C, C++ and Fortran.
stencil_weights
    The weights of the scheme, as a NumPy array.
gallery
    Problems with known solutions.

Notes
-----
These names are the public interface, and the other submodules are internal. Where an argument is a
*field*, it may be a number, a vectorised callable such as ``f(x, y)``, an array or a Vec: see
`Grid.sample`.

Importing the package starts neither PETSc nor MPI. To let PETSc read options such as
``-ksp_monitor`` from the command line, call ``petsc4py.init(sys.argv)`` before making a grid.
"""

from . import gallery
from .evolution import evolve
from .exterior import evaluate
from .files import TimeSeries, load, save
from .geometry import Ball, Box, Grid, LevelSet, Polygon
from .hosts import FractionalMat
from .operators import advection, fractional_laplacian
from .preconditioners import AdditivePC, MultigridPC, TauPC
from .solving import ConvergenceError, Solution, create_ksp, solve
from .weights import stencil_weights

__version__ = "0.2.0"
__all__ = [
    "AdditivePC",
    "Ball",
    "Box",
    "ConvergenceError",
    "FractionalMat",
    "Grid",
    "LevelSet",
    "MultigridPC",
    "Polygon",
    "Solution",
    "TauPC",
    "TimeSeries",
    "advection",
    "create_ksp",
    "evaluate",
    "evolve",
    "fractional_laplacian",
    "gallery",
    "load",
    "save",
    "solve",
    "stencil_weights",
]
