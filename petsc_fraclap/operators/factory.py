"""From the user's arguments to a Mat."""

from __future__ import annotations

from ..arguments import Counts
from ..geometry import Field, Grid
from ..geometry.fields import field_values
from ..geometry.grid import domain_of, lattice_of, petsc_comm_of
from ..runtime.blas import blas_threads
from ..runtime.collective import agree, together
from ..runtime.garbage import collect_garbage
from ..runtime.libraries import PETSc
from ..runtime.limits import check_memory
from ..runtime.options import checked_prefix, option, print_help, thread_count
from ..toeplitz import choose_kernel
from .assembly import Assembly
from .mat import MatContext
from .summands import Orders, checked_summands
from .variant import checked_variant


@blas_threads()
def fractional_laplacian(
    grid: Grid,
    alpha: Orders,
    coefficient: Orders = 1.0,
    *,
    reaction: Field = 0.0,
    scheme: str = "cube",
    boundary_correction: bool = False,
    tempering: float = 0.0,
    mass: float = 0.0,
    regional: bool = False,
    horizon: float | None = None,
    axes: Counts | None = None,
    prefix: str | None = None,
) -> PETSc.Mat:
    """Return the matrix-free Mat of Σ_k coefficient[k] (-Δ)^(alpha[k]/2) + reaction.

    (-Δ)^(alpha/2) is the integral fractional Laplacian, whose Fourier symbol is |ξ|^alpha. The Mat
    acts on the grid's unknowns, which are the nodes inside its domain, and takes u to be zero
    everywhere else. For other data outside the domain, see `solve` and `evaluate`. On a grid with
    another `boundary`, it is the periodic or the spectral operator. Collective.

    Parameters
    ----------
    grid : Grid
        The nodes, the domain and the communicator.
    alpha : float, callable, PETSc.Vec, or a sequence of those
        The order, from 0 to 8, or several orders whose operators are added. 2 gives the
        Laplacian -Δ. A vectorised callable alpha(x), alpha(x, y) or alpha(x, y, z), or a Vec, is
        an order that varies in space and must stay above 0: row x has the order at x. An array
        means several orders, so pass sampled values as `grid.sample(array)`.
    coefficient : float, callable, PETSc.Vec, or a sequence of those, default 1
        One for all orders, or one for each. It multiplies the rows, and must not be negative.
    reaction : number, callable, array of `grid.shape` or PETSc.Vec, default 0
        Is added to the diagonal, and may have either sign.
    scheme : {"cube", "centered", "ball"}, default "cube"
        "cube" is spectrally accurate on smooth data, but rings on rough data. "centered" is of
        second order, and keeps signs and bounds for alpha <= 2. "ball" is the radial scheme of
        Zhou and Zhang. The option -fraclap_scheme wins over this argument.
    boundary_correction : bool, default False
        Add a diagonal that removes the leading error for solutions that behave like
        distance^(alpha/2) at the boundary, as most do. A solution that is smooth across the
        boundary loses accuracy by it. It needs alpha <= 2, and a domain that is not a boolean
        mask. It cannot go with `regional`, `horizon` or `axes`, or with the scheme "ball" in 2D
        and 3D.
    tempering : float, default 0
        Multiply the kernel by exp(-tempering · distance), which makes long jumps rare. It needs
        alpha <= 2, and cannot go with `mass` or the scheme "ball".
    mass : float, default 0
        Make the symbol (mass² + |ξ|²)^(alpha/2) - mass^alpha. It cannot go with `tempering` or
        the scheme "ball".
    regional : bool, default False
        Integrate over the domain alone, so that nothing crosses the boundary and the integral of
        u is conserved. It needs alpha <= 2, and cannot go with the scheme "ball", the boundary
        correction or exterior data.
    horizon : float, optional
        Cut the kernel off beyond this distance, as in peridynamics. Its constant stays the same.
        Either scheme is then of second order, and exterior data is read only so far from the
        domain. It needs alpha <= 2, and cannot go with `tempering`, `mass` or the scheme "ball".
    axes : int or sequence of int, optional
        Act along these axes only, which count from 0: the symbol has only their components of ξ.
        They apply to all orders, so for an order for each axis, add a Mat for each. It cannot go
        with the scheme "ball".
    prefix : str, optional
        The options prefix of this Mat and, by default, of its solvers.

    Returns
    -------
    PETSc.Mat
        A Mat of type "python" for `solve`, `evolve` or PETSc's own solvers. It can be shifted,
        scaled and added to others of its kind, but has no entries to read: see docs/embedding.md.
        Make its Vecs with `grid.sample` or `A.createVecs`.

    Raises
    ------
    ValueError
        On every rank, if an argument is out of range, differs between ranks, or cannot be
        combined with another. docs/operators.md lists the combinations.
    MemoryError
        If the problem cannot fit in the memory of a machine.

    Examples
    --------
    The half-Laplacian on (-1, 1) maps sqrt(1 - x²) to 1.

    >>> import numpy as np
    >>> import petsc_fraclap as fl
    >>> grid = fl.Grid(-1, 1, 64)
    >>> A = fl.fractional_laplacian(grid, alpha=1.0, boundary_correction=True)
    >>> A.getSize()
    (63, 63)
    >>> u = grid.sample(lambda x: np.sqrt(1 - x**2))
    >>> print(f"{grid.norm(A * u, np.inf):.3f}")
    1.000

    Two orders with their coefficients, and an order that varies:

    >>> mixed = fl.fractional_laplacian(grid, alpha=(0.5, 2), coefficient=(1, 0.1))
    >>> varying = fl.fractional_laplacian(grid, alpha=lambda x: 1 + x / 2)

    An order for each axis of a square:

    >>> square = fl.Grid((-1, -1), (1, 1), 16)
    >>> along_x = fl.fractional_laplacian(square, alpha=0.5, axes=0)
    >>> both = along_x + fl.fractional_laplacian(square, alpha=1.5, axes=1)
    """
    lattice = lattice_of(grid)
    comm = lattice.comm
    petsc_comm = petsc_comm_of(grid)
    collect_garbage(petsc_comm)

    with together(comm):
        prefix = checked_prefix(prefix)
        kernel = choose_kernel(option("fft", prefix, "auto"), thread_count(prefix))
        variant = checked_variant(
            lattice,
            prefix,
            scheme=scheme,
            boundary_correction=boundary_correction,
            tempering=tempering,
            mass=mass,
            regional=regional,
            horizon=horizon,
            axes=axes,
        )
    # The keywords name the arguments in the error message.
    agree(comm, **vars(variant), prefix=prefix, **{"the kernel (-fraclap_fft)": kernel.name})
    summands = checked_summands(alpha, coefficient, lattice)
    for summand in summands:
        variant.check_orders(summand.least_order, summand.greatest_order)
    print_help(prefix, petsc_comm)
    check_memory(comm, lattice.slabs.own_size, prefix)

    reaction_values = field_values("reaction", reaction, lattice)
    assembly = Assembly(lattice, domain_of(grid), variant, kernel, prefix)
    operator = assembly.operator(summands, reaction_values)
    return MatContext(operator, grid).as_mat(petsc_comm, prefix)
