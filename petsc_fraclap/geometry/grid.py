"""The public `Grid`: a `Lattice` with PETSc's Vecs, and with checks of the user's arguments.

The functions below the class give the rest of the package what a Grid does not show its users.
"""

from __future__ import annotations

import copy
import warnings
import weakref
from collections.abc import Sequence
from math import prod
from typing import TypeAlias, Union

import numpy as np
from numpy.typing import ArrayLike

from ..arguments import Array, Coordinates, Counts, counts, per_axis
from ..boundaries import Boundaries, Boundary, checked_boundaries, in_words
from ..runtime.blas import blas_threads
from ..runtime.collective import agree, largest_magnitude, private_copy, reduce, together
from ..runtime.garbage import collect_garbage, keep_alive
from ..runtime.libraries import MPI, PETSc
from ..runtime.limits import check_index_type, check_memory, check_scalar_type
from ..runtime.scalars import Scalar, by_parts
from ..toeplitz import Redistribution, Slabs
from .domains import Ball, Domain, Region, Repeated, as_domain, corners, warn_of_unseen_parts
from .fields import Field, field_values, own_block, slab_of, vec_values
from .interpolation import checked_points, sinc_interpolate
from .lattice import Embedding, Lattice
from .numbering import BlockLattice, embedded, recut_lattice

Communicator: TypeAlias = Union["MPI.Comm", "PETSc.Comm", None]


class Grid:
    """A uniform grid on a box, whose nodes inside a domain are the unknowns.

    By default the nodes are ``lower + j * spacing`` for j = 1 .. cells - 1 on each axis, so that
    the faces of the box hold none. A Vec on the grid has one entry for each unknown, in C order (x
    runs slowest) on any number of ranks. Making a grid and calling its methods are collective.

    Parameters
    ----------
    lower, upper : float or sequence of float
        The corners of the box, in 1, 2 or 3 dimensions.
    cells : int or sequence of int
        The number of cells, at least 2: one number for all axes, or one for each.
    domain : Ball, Box, Polygon, LevelSet or boolean array, optional
        Where the equation holds. The first four can be combined by ``|``, ``&`` and ``-``. An
        array has the grid's `shape`, and is true inside. The default is the whole box.
    boundary : str or sequence of str, default "exterior"
        What u is beyond the box: one word for all axes, or one for each. With "exterior" it is
        given, and zero by default. With "periodic" it repeats, and j = 0 .. cells - 1. With
        "spectral-dirichlet" it is its own odd reflection. With "spectral-neumann" it is its even
        one, and the nodes are the centres of the cells. A domain repeats with the periodic axes,
        and cannot go with spectral ones.
    comm : mpi4py or PETSc communicator, optional
        The ranks that share the grid. The default is ``PETSc.COMM_WORLD``.

    Attributes
    ----------
    shape : tuple of int
        The number of nodes on each axis: ``cells - 1``, or ``cells`` on a periodic or Neumann axis.
    spacing : tuple of float
        The side of a cell on each axis.
    size : int
        The number of unknowns, over all ranks.
    coordinates : ndarray
        The positions of this rank's unknowns, one in each row.

    Raises
    ------
    ValueError
        If an argument is invalid or differs between the ranks, or no node lies in the domain.
    MemoryError
        If a grid with a domain is too large for the machine's memory.

    Warns
    -----
    RuntimeWarning
        If a slit, a hole, a spur or an island of the domain falls between the nodes.

    Examples
    --------
    Of the 7 x 7 nodes in this square, 45 lie inside the unit disc.

    >>> import petsc_fraclap as fl
    >>> grid = fl.Grid((-1, -1), (1, 1), 8, domain=fl.Ball((0, 0), 1))
    >>> grid.shape, grid.spacing, grid.size
    ((7, 7), (0.25, 0.25), 45)
    """

    def __init__(
        self,
        lower: Coordinates,
        upper: Coordinates,
        cells: Counts,
        *,
        domain: Region = None,
        boundary: str | Sequence[str] = "exterior",
        comm: Communicator = None,
    ) -> None:
        check_scalar_type()
        self._comm = _petsc_comm(comm)
        # The library's messages must not mix with those that the user sends on `comm`.
        private_comm = private_copy(self._comm.tompi4py())
        collect_garbage(self._comm)
        with together(private_comm):
            lower, upper = corners(lower, upper)
            cells = per_axis("cells", counts("cells", cells, minimum=2), len(lower))
            boundaries = checked_boundaries("boundary", boundary, len(lower))
            shape = tuple(map(Boundary.nodes, boundaries, cells))
            check_index_type(shape)
            domain = _on_boundaries(as_domain(domain), boundaries)
        agree(private_comm, lower=lower, upper=upper, cells=cells, boundary=in_words(boundaries))
        agree(private_comm, domain=type(domain).__name__)

        spacing = [(stop - start) / n for start, stop, n in zip(lower, upper, cells, strict=True)]
        box = Lattice(Slabs(private_comm, shape), lower, spacing, None, boundaries)
        self._lattice = box
        self._dmda: weakref.ref[PETSc.DMDA] | None = None
        self._domain = domain
        self._is_part = False
        self._is_compact = False
        if domain is not None:
            check_memory(private_comm, box.slabs.own_size)
            domain.check(box)
            self._lattice = box.with_mask(domain.nodes_inside(box))
        if self.size == 0:
            raise ValueError(
                "the domain is empty: no node lies inside it. Move it into the box, or add cells"
            )
        if domain is not None and not isinstance(domain, Ball):  # which has no thin part
            warn_of_unseen_parts(domain, self._lattice)

    @classmethod
    def from_dmda(
        cls,
        da: PETSc.DMDA,
        lower: Coordinates,
        upper: Coordinates,
        *,
        boundary: str | Sequence[str] | None = None,
        domain: Region = None,
    ) -> Grid:
        """Return a grid whose nodes are a DMDA's points, and whose Vecs are its global Vecs.

        In 2D and 3D this grid refuses all other Vecs, since it cannot know their order.

        Parameters
        ----------
        da : PETSc.DMDA
            It must have one degree of freedom per point. You may destroy it afterwards.
        lower, upper : float or sequence of float
            The corners of the box. On an exterior axis they lie one cell beyond the DMDA's first
            and last points.
        boundary : str or sequence of str, optional
            As for `Grid`. By default all axes are exterior, whatever the DMDA's own boundaries are.
        domain : Ball, Box, Polygon, LevelSet or boolean array, optional
            As for `Grid`. The points outside stay in the Vecs, but are coupled to nothing. They
            are zero in the Vecs that this package returns, and ignored in those that it takes.

        Returns
        -------
        Grid
            A grid on the DMDA's communicator.

        Raises
        ------
        ValueError
            If `da` is no such DMDA, or the corners are invalid or have another dimension.

        Warns
        -----
        RuntimeWarning
            If the DMDA is periodic and `boundary` is not given.

        Examples
        --------
        >>> import petsc_fraclap as fl
        >>> from petsc4py import PETSc
        >>> da = PETSc.DMDA().create(sizes=(7, 3))
        >>> grid = fl.Grid.from_dmda(da, (0, 0), (1, 1))
        >>> grid.shape, grid.spacing
        ((7, 3), (0.125, 0.25))
        """
        if not isinstance(da, PETSc.DM) or not da or da.getType() != "da":
            raise ValueError(f"da must be a PETSc DMDA, not {da!r}")
        if da.getDof() != 1:
            raise ValueError(
                f"da has {da.getDof()} degrees of freedom per point, and the operator needs one: "
                "pass da.duplicate(dof=1)"
            )
        da.setUp()
        with together(private_copy(da.getComm().tompi4py())):
            if np.size(lower) != da.getDim():
                raise ValueError(f"lower must have {da.getDim()} coordinates, like the DMDA")
            words = "exterior" if boundary is None else boundary
            boundaries = checked_boundaries("boundary", words, da.getDim())
        if boundary is None:
            _warn_if_periodic(da)
        cells = list(map(Boundary.cells, boundaries, da.getSizes()))
        grid = cls(lower, upper, cells, boundary=words, domain=domain, comm=da.getComm())
        grid._lattice = embedded(BlockLattice(grid._lattice, own_block(da)), grid._lattice.mask)

        # A handle of our own, so that the user may destroy theirs. A Mat's context refers to the
        # grid, which therefore holds the handle only weakly: see runtime/garbage.py.
        handle = copy.copy(da)
        keep_alive(grid, handle)
        grid._dmda = weakref.ref(handle)
        return grid

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of nodes on each axis, inside the domain or not."""
        return self._lattice.shape

    @property
    def spacing(self) -> tuple[float, ...]:
        """The side of a cell on each axis."""
        return self._lattice.spacing

    @property
    def size(self) -> int:
        """The number of unknowns, over all ranks."""
        return self._lattice.size

    @property
    def coordinates(self) -> Array:
        """The positions of this rank's unknowns: an (unknowns, d) array in the order of a Vec."""
        return np.column_stack(self._lattice.of_vecs.points())

    def sample(self, field: Field) -> PETSc.Vec:
        """Return a new Vec with the values of a field at the unknowns.

        Parameters
        ----------
        field : number, callable, array or Vec
            A callable is ``f(x)``, ``f(x, y)`` or ``f(x, y, z)``. It gets flat arrays of points
            inside the domain, and returns one value for each. An array either has the grid's
            `shape` and is the same on every rank, or is a flat NumPy array of this rank's
            unknowns. A Vec is copied. With a complex PETSc the values may be complex.

        Returns
        -------
        PETSc.Vec
            It has `size` entries, and fits every Mat on this grid.

        Raises
        ------
        ValueError
            If the field does not fit the grid, or is NaN or infinite inside the domain.

        Examples
        --------
        >>> import petsc_fraclap as fl
        >>> grid = fl.Grid(0, 1, 4)
        >>> u = grid.sample(lambda x: 4 * x)
        >>> print(u.array.real)
        [1. 2. 3.]
        """
        return new_vec(self, field_values("field", field, lattice_of(self)))

    def gather(self, vec: PETSc.Vec) -> Array | None:
        """Return the whole of a Vec as a NumPy array on rank 0. All ranks must call it.

        Parameters
        ----------
        vec : PETSc.Vec
            A Vec on this grid.

        Returns
        -------
        ndarray or None
            On rank 0, an array of the grid's `shape` that is zero outside the domain. Its first
            index runs along x, so transpose it for matplotlib's ``imshow``. Other ranks get None.

        Raises
        ------
        ValueError
            If `vec` is not a Vec on this grid.

        Examples
        --------
        >>> import petsc_fraclap as fl
        >>> grid = fl.Grid((0, 0), (1, 1), 4, domain=fl.Box((0, 0), (0.6, 1)))
        >>> print(grid.gather(grid.sample(1)))
        [[1. 1. 1.]
         [1. 1. 1.]
         [0. 0. 0.]]
        """
        lattice = lattice_of(self)
        slab = slab_of("vec", vec, lattice)
        is_root = lattice.comm.rank == 0
        wanted = tuple(range(n if is_root else 0) for n in self.shape)
        to_root = Redistribution(lattice.comm, lattice.slabs.box, wanted)
        array = by_parts(to_root.forward, slab)
        return array if is_root else None

    @blas_threads()
    def norm(self, vec: PETSc.Vec, order: float = 2) -> float:
        """Return the norm of a Vec as a function on the domain.

        Parameters
        ----------
        vec : PETSc.Vec
            A Vec on this grid.
        order : {2, numpy.inf}, optional
            With 2, the norm is sqrt(volume of a cell · Σ |u_j|²). Unlike ``vec.norm()``, it tends
            to the L² norm as the grid is refined. With ``numpy.inf``, it is the largest |u_j|.

        Returns
        -------
        float
            The same number on every rank.

        Raises
        ------
        ValueError
            If `vec` is not a Vec on this grid, or `order` is neither of the two.

        Examples
        --------
        >>> import numpy as np
        >>> import petsc_fraclap as fl
        >>> grid = fl.Grid(0, 1, 16)
        >>> u = grid.sample(lambda x: np.sin(np.pi * x))
        >>> print(f"{grid.norm(u):.4f} {grid.norm(u, np.inf):.4f}")
        0.7071 1.0000
        """
        comm = lattice_of(self).comm
        with together(comm):
            if order not in (2, np.inf):
                raise ValueError(f"order must be 2 or numpy.inf, not {order!r}")
        agree(comm, order=float(order))
        values = vec_values("vec", vec, lattice_of(self))
        largest = largest_magnitude(comm, values)
        if order != 2 or not 0 < largest < np.inf:
            return largest
        values /= largest  # or the squares could overflow
        sum_of_squares = reduce(comm, np.vdot(values, values).real)
        cell_volume = prod(self.spacing)
        return largest * float(np.sqrt(cell_volume * sum_of_squares))

    @blas_threads()
    def interpolate(self, vec: PETSc.Vec, points: ArrayLike) -> Array:
        """Return the values of a Vec between the nodes, by sinc interpolation.

        The interpolant is the function that has these values at the unknowns, is zero at all
        other nodes, and holds no wave shorter than two cells. So it is very accurate for a smooth
        u that is small at the boundary, and oscillates otherwise. Along a periodic or spectral axis
        the nodes' images count too, which makes it a trigonometric polynomial. For a solution, use
        `Solution.at`, which knows how u behaves at the boundary.

        Parameters
        ----------
        vec : PETSc.Vec
            A Vec on this grid.
        points : array_like
            An (m, d) array with a point in each row, the same on every rank. In 1D it may be flat.

        Returns
        -------
        ndarray
            The m values, on every rank.

        Raises
        ------
        ValueError
            If `vec` is not a Vec on this grid, or `points` has another shape, is not finite or
            differs between the ranks.

        Examples
        --------
        >>> import numpy as np
        >>> import petsc_fraclap as fl
        >>> grid = fl.Grid(-4, 4, 32)
        >>> u = grid.sample(lambda x: np.exp(-(x**2)))
        >>> (value,) = grid.interpolate(u, [[0.1]])
        >>> print(f"{value:.6f} {np.exp(-0.01):.6f}")
        0.990050 0.990050
        """
        lattice = lattice_of(self)
        slab = slab_of("vec", vec, lattice)
        rows = checked_points(points, lattice)
        return by_parts(lambda part: sinc_interpolate(lattice, part, rows), slab)

    def __repr__(self) -> str:
        nodes = " x ".join(str(n) for n in self.shape)
        spacing = ", ".join(f"{h:g}" for h in self.spacing)
        domain = self._domain or "box"
        if self._lattice.closed_axes:
            domain = f"{domain}, {in_words(self._lattice.boundaries)}"
        return f"Grid({nodes} nodes, spacing {spacing}, domain {domain}, {self.size} unknowns)"


def new_vec(grid: Grid, values: Array | Scalar) -> PETSc.Vec:
    """Return a new Vec on the grid, with `values` as this rank's part. Collective."""
    collect_garbage(grid._comm)
    da = dmda_of(grid)
    if da:
        vec = da.createGlobalVec()
    else:
        vec = PETSc.Vec().create(grid._comm)
        vec.setSizes(vec_sizes(grid))
        vec.setUp()
    embedding = embedding_of(grid)
    vec.array[:] = embedding.spread(values) if embedding else values
    return vec


def work_vec(grid: Grid, values: Array | Scalar | None = None) -> PETSc.Vec:
    """Return a Vec that no user will see, with these values or with any. Collective.

    Its memory is NumPy's, which comes in huge pages and so is much faster to touch at first.
    """
    if dmda_of(grid) or embedding_of(grid):
        return new_vec(grid, 0.0 if values is None else values)
    array = np.empty(grid._lattice.local_size, PETSc.ScalarType)
    if values is not None:
        array[:] = values
    return PETSc.Vec().createWithArray(array, (len(array), grid.size), comm=grid._comm)


def embedding_of(grid: Grid) -> Embedding | None:
    """Return where the unknowns lie in the grid's Vecs, or None if those hold nothing else."""
    return None if grid._is_compact else grid._lattice.embedding


def vec_sizes(grid: Grid) -> tuple[int, int]:
    """Return the local and the global size of the grid's Vecs."""
    lattice = grid._lattice if grid._is_compact else grid._lattice.of_vecs
    return lattice.local_size, lattice.size


def compact(grid: Grid) -> Grid:
    """Return the grid, or a twin whose Vecs have no idle entries, for our own solvers."""
    if not embedding_of(grid):
        return grid
    twin = copy.copy(grid)
    twin._is_compact = True
    twin._dmda = None
    return twin


def with_row_layout(grid: Grid, own_rows: int, has_all_nodes: bool) -> Grid:
    """Return a new grid with so many entries of a Vec on this rank. Collective.

    They are the unknowns in C order, or with `has_all_nodes` all nodes.
    """
    lattice = grid._lattice
    result = copy.copy(grid)
    if has_all_nodes:
        result._lattice = embedded(recut_lattice(lattice.with_mask(None), own_rows), lattice.mask)
    else:
        result._lattice = recut_lattice(lattice, own_rows)
    return result


def part_of(grid: Grid, lattice: Lattice) -> Grid:
    """Return the grid of a submatrix, whose unknowns are those of `lattice`."""
    part = copy.copy(grid)
    part._lattice = lattice
    part._dmda = None
    part._is_part = grid._is_part or lattice.size < grid.size
    return part


def is_part(grid: Grid) -> bool:
    """Return whether this is the grid of a submatrix, which lacks some nodes of its domain."""
    return grid._is_part


def petsc_comm_of(grid: Grid) -> PETSc.Comm:
    """Return the communicator of the grid's PETSc objects. The lattice has a private copy."""
    return grid._comm


def lattice_of(grid: Grid) -> Lattice:
    """Return the grid's lattice. Raise ValueError if `grid` is no Grid, or no longer usable."""
    if not isinstance(grid, Grid):
        raise ValueError(f"grid must be a petsc_fraclap.Grid, not {grid!r:.60}")
    if not grid._lattice.comm:
        raise ValueError("the grid's communicator has been freed: keep it while the grid is in use")
    return grid._lattice


def domain_of(grid: Grid) -> Domain | None:
    """Return the grid's domain, or None if that is the whole box."""
    return grid._domain


def dmda_of(grid: Grid) -> PETSc.DMDA | None:
    """Return the DMDA that the grid was made from, or None."""
    if grid._dmda is None:
        return None
    return grid._dmda()


def _petsc_comm(comm: Communicator) -> PETSc.Comm:
    """Return the user's `comm` as a PETSc communicator, or raise ValueError."""
    if comm is None:
        return PETSc.COMM_WORLD
    if not isinstance(comm, PETSc.Comm | MPI.Intracomm) or not comm:
        raise ValueError(f"comm must be a live mpi4py or PETSc communicator, not {comm!r}")
    return PETSc.Comm(comm)


def _on_boundaries(domain: Domain | None, boundaries: Boundaries) -> Domain | None:
    """Return the domain as these boundaries continue it, or raise ValueError."""
    if domain is None or not any(boundary.is_closed for boundary in boundaries):
        return domain
    if any(boundary.reflects for boundary in boundaries):
        raise ValueError(
            f"domain cannot go with {in_words(boundaries)}, since a spectral operator is known "
            "here for boxes only: leave the domain out, or use 'exterior' or 'periodic'"
        )
    return Repeated(domain)


def dmda_boundary(da: PETSc.DMDA) -> tuple[str, ...]:
    """Return "periodic" for each periodic axis of a DMDA, and "exterior" for each other."""
    periodic = PETSc.DM.BoundaryType.PERIODIC
    return tuple("periodic" if kind == periodic else "exterior" for kind in da.getBoundaryType())


def _warn_if_periodic(da: PETSc.DMDA) -> None:
    words = dmda_boundary(da)
    if "periodic" in words:
        warnings.warn(
            "the DMDA is periodic, but the grid takes u to be zero beyond its box. Pass "
            f"boundary={words!r} for a periodic operator, or boundary='exterior' to keep this one",
            RuntimeWarning,
            stacklevel=3,
        )
