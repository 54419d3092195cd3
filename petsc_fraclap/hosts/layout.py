"""The grid for a host's Mat, whose rows the host has shared out already."""

from __future__ import annotations

from math import prod
from types import SimpleNamespace

import numpy as np

from ..arguments import Array, per_axis
from ..boundaries import Boundary
from ..description import geometry_from
from ..files import ArrayFile
from ..geometry import Grid
from ..geometry.fields import own_block
from ..geometry.grid import dmda_boundary, with_row_layout
from ..runtime.capi import composed_dm
from ..runtime.collective import reduce, together
from ..runtime.libraries import MPI, PETSc

UNEVENNESS = 1e-6  # of a cell: far above the round-off of coordinates, and far below any stretching


def dmda_of_mat(mat: PETSc.Mat) -> PETSc.DMDA | None:
    """Return the Mat's DMDA, or None if it has no DM. Raise ValueError for another DM."""
    dm = composed_dm(mat)
    if dm is not None and dm.getType() != "da":
        raise ValueError(
            f"FractionalMat needs a DMDA, but the Mat has a DM of type {dm.getType()}: make it "
            "with MatCreate, and give -cells"
        )
    if dm is not None and dm.getDof() != 1:
        raise ValueError(
            f"the Mat's DMDA has {dm.getDof()} fields, and FractionalMat acts on one: make it on "
            "the DMDA that DMDACreateCompatibleDMDA gives for one field"
        )
    return dm


def grid_on_dmda(
    da: PETSc.DMDA, options: SimpleNamespace, files: dict[str, ArrayFile], comm: MPI.Comm
) -> Grid:
    """Return the grid whose nodes are the DMDA's points. Options win over its coordinates."""
    dim = da.getDim()
    boundaries = per_axis("-boundary", options.boundary, dim)
    cells = tuple(map(Boundary.cells, boundaries, da.getSizes()))
    if options.cells and per_axis("-cells", options.cells, dim) != cells:
        raise ValueError(f"-cells does not fit the Mat's DMDA, which has {cells}: leave it out")
    options.cells = cells
    placement = None if options.lower and options.upper else _placement(da, comm)
    if placement is not None:
        first_node, spacing = placement
        lower = first_node - spacing * [boundary.offset for boundary in boundaries]
        options.lower = options.lower or tuple(lower)
        options.upper = options.upper or tuple(lower + spacing * cells)
    geometry = geometry_from(options, files, comm, dim)
    words = [boundary.value for boundary in boundaries]
    return Grid.from_dmda(
        da, geometry.lower, geometry.upper, boundary=words, domain=geometry.domain
    )


def default_boundaries(da: PETSc.DMDA | None) -> tuple[Boundary, ...]:
    """Return the boundaries that hold without an option."""
    if da and PETSc.DM.BoundaryType.MIRROR in da.getBoundaryType():
        raise ValueError(
            "the DMDA has a mirror boundary, which reflects about a node, and none of ours does: "
            "give -boundary, whose spectral-neumann reflects half a cell further out"
        )
    return tuple(map(Boundary, dmda_boundary(da))) if da else (Boundary.EXTERIOR,)


def grid_on_rows(
    mat: PETSc.Mat, options: SimpleNamespace, files: dict[str, ArrayFile], comm: MPI.Comm
) -> Grid:
    """Return the grid whose nodes, or only whose unknowns, are the Mat's rows in C order."""
    if not options.cells and not files:
        raise ValueError(
            "FractionalMat needs a grid: make the Mat with DMCreateMatrix on a DMDA, call MatSetDM "
            "before MatSetUp, or give -cells"
        )
    (own_rows, rows), _ = mat.getSizes()
    geometry = geometry_from(options, files, comm, _dimension_by_size(options, rows))
    grid = geometry.grid(comm=mat.getComm())
    if rows not in (prod(grid.shape), grid.size):
        inside = f", of which {grid.size} are inside" if geometry.domain is not None else ""
        raise ValueError(
            f"the Mat has {rows} rows, but -cells gives {' x '.join(map(str, grid.shape))} "
            f"nodes{inside}: an exterior axis has one node fewer than cells"
        )
    return with_row_layout(grid, own_rows, has_all_nodes=rows > grid.size)


def _dimension_by_size(options: SimpleNamespace, rows: int) -> int | None:
    """Return the dimension in which a single count of cells gives so many nodes, if any."""
    if not options.cells or len(options.cells) > 1 or len(options.boundary) > 1:
        return None
    nodes = options.boundary[0].nodes(options.cells[0])
    return next((dim for dim in (1, 2, 3) if nodes**dim == rows), None)


def _placement(da: PETSc.DMDA, comm: MPI.Comm) -> tuple[Array, Array] | None:
    """Return the first point and the spacings, or None without coordinates. Collective."""
    coordinates = da.getCoordinates()
    if not coordinates:
        return None
    block = own_block(da)
    dim = len(block)
    # A DMDA's x runs fastest, so the axes are reversed here.
    points = coordinates.array_r.real.reshape(*map(len, block[::-1]), -1).T[:dim]
    first_node = reduce(comm, [x.min(initial=np.inf) for x in points], MPI.MIN)
    last_node = reduce(comm, [x.max(initial=-np.inf) for x in points], MPI.MAX)
    spacing = (last_node - first_node) / np.maximum(np.subtract(da.getSizes(), 1), 1)
    with together(comm):
        for x, index, start, h in zip(points, np.ix_(*block), first_node, spacing, strict=True):
            tolerance = UNEVENNESS * h + 4 * np.spacing(abs(x))
            if not h > 0 or not (abs(x - start - h * index) <= tolerance).all():
                raise ValueError(
                    "the DMDA's coordinates are not those of a uniform grid that rises along each "
                    "axis: use DMDASetUniformCoordinates, or give -lower and -upper"
                )
    return first_node, spacing
