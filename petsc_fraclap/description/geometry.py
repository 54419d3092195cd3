"""The box, the cells and the domain that the options describe."""

from __future__ import annotations

from dataclasses import dataclass
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from ..arguments import Array, per_axis
from ..boundaries import Boundaries, Boundary
from ..files import ArrayFile
from ..geometry import Ball, Communicator, Grid, LevelSet, Polygon, Region
from ..runtime.libraries import MPI
from .nodal import cells_from, domain_values, mask_from, note
from .options import NumbersOrFile, field_names

DOMAIN_OPTIONS = "ball", "polygon", "mask", "level_set"
# Cells along the longest side, by dimension. They are few enough for a first try.
DEFAULT_CELLS = {1: 1024, 2: 256, 3: 64}
MOST_VERTICES = 10**6  # every rank reads them all, so a file must not claim any number


@dataclass(frozen=True)
class Geometry:
    """The arguments of a Grid, and its domain in words."""

    lower: Array
    upper: Array
    cells: tuple[int, ...]
    domain: Region
    description: str
    boundaries: Boundaries

    def grid(self, cells: tuple[int, ...] | None = None, comm: Communicator = None) -> Grid:
        """Return the grid, with other `cells` if those are given."""
        words = [boundary.value for boundary in self.boundaries]
        cells = cells or self.cells
        return Grid(self.lower, self.upper, cells, domain=self.domain, boundary=words, comm=comm)


class GivenDomain(NamedTuple):
    """A domain that needs no grid to define it."""

    domain: Region
    bounds: Array | None  # the lower and the upper corner of the smallest box around it
    description: str


def files_from(options: SimpleNamespace, comm: MPI.Comm) -> dict[str, ArrayFile]:
    """Return the files that hold values at the nodes, by the names of their options.

    They are opened once and passed around, since opening a table reads all of it.
    """
    files = {}
    for name in ("mask", "level_set", *field_names(options)):
        given = getattr(options, name)
        if given and isinstance(given, str):
            files[name] = ArrayFile(given, comm, options.boundary)
    for axis, given in enumerate(options.velocity or ()):
        if isinstance(given, str):
            files[f"velocity {axis}"] = ArrayFile(given, comm, options.boundary)
    return files


def geometry_from(
    options: SimpleNamespace, files: dict[str, ArrayFile], comm: MPI.Comm, dim: int | None = None
) -> Geometry:
    """Return the box, the cells and the domain. What the options leave open is inferred."""
    chosen = [name for name in DOMAIN_OPTIONS if getattr(options, name)]
    if len(chosen) > 1:
        raise ValueError(f"-{chosen[0]} and -{chosen[1]} are both domains: give one")
    shape = _shape_from(options, comm)
    all_files = list(files.values())
    dim = dim or _dimension(options, shape, all_files)
    if shape.bounds is not None and shape.bounds.shape[1] != dim:
        raise ValueError(f"-{chosen[0]} has {shape.bounds.shape[1]} dimensions, and the grid {dim}")

    known_cells = options.cells
    if not known_cells and files:
        known_cells = cells_from(all_files, dim, takes_list=True)
    lower, upper = _corners(options, _default_box(shape, all_files, known_cells, dim))
    cells = per_axis("-cells", known_cells or _default_cells(upper - lower), dim)
    boundaries = per_axis("-boundary", options.boundary, dim)
    nodes = tuple(map(Boundary.nodes, boundaries, cells))
    for file in all_files:
        file.require_box(lower, upper, nodes)
        doubt = file.doubt(nodes)
        if doubt:
            note(comm, f"every number in {file.label} is taken for a value.", doubt)

    domain, _, description = shape
    if options.mask:
        domain = mask_from(files["mask"], cells, dim)
        description = f"the mask {options.mask}"
    if options.level_set:
        if options.level_set.lower().endswith(".png"):
            raise ValueError(f"{options.level_set} is a picture, which has no sign: use -mask")
        domain = LevelSet(domain_values(files["level_set"], cells, dim))
        description = f"where {options.level_set} is negative"
    return Geometry(lower, upper, cells, domain, description, boundaries)


def as_typed(given: NumbersOrFile | Array) -> str:
    """Return numbers or a file's name as they stand on a command line."""
    if isinstance(given, str):
        return given
    return ",".join(f"{number:g}" for number in given)


def _shape_from(options: SimpleNamespace, comm: MPI.Comm) -> GivenDomain:
    """Return the ball or the polygon that the options give, or else the whole box."""
    if options.ball:
        return _ball(options.ball)
    if options.polygon:
        return _polygon(options.polygon, comm)
    return GivenDomain(None, None, "the whole box")


def _ball(numbers: tuple[float, ...]) -> GivenDomain:
    """Return the ball of -ball, whose numbers are the centre and then the radius."""
    center = numbers[:-1]
    radius = numbers[-1]
    if not 1 <= len(center) <= 3:
        raise ValueError("-ball takes the centre and then the radius, as in -ball 0,0,1")
    bounds = np.array([np.subtract(center, radius), np.add(center, radius)])
    description = f"the ball of radius {radius:g} around {as_typed(center)}"
    return GivenDomain(Ball(list(center), radius), bounds, description)


def _polygon(given: NumbersOrFile, comm: MPI.Comm) -> GivenDomain:
    """Return the polygon of -polygon, which gives x,y for each vertex, or a file of them."""
    if isinstance(given, str):
        file = ArrayFile(given, comm)
        vertices = file.vertices(MOST_VERTICES)
        if vertices[0].tolist() == [0, 1]:
            finding = f"the first line of {file.label}, 0,1, is taken for a vertex."
            note(comm, finding, "If it is a header, as pandas writes one, delete it")
    elif len(given) % 2:
        raise ValueError("-polygon takes x,y for each vertex, as in -polygon 0,0,1,0,0,1")
    else:
        vertices = np.reshape(given, (-1, 2))
    polygon = Polygon(vertices)
    bounds = np.array([vertices.min(axis=0), vertices.max(axis=0)])
    return GivenDomain(polygon, bounds, f"a polygon of {len(vertices)} vertices")


def _dimension(options: SimpleNamespace, shape: GivenDomain, files: list[ArrayFile]) -> int:
    """Return the dimension of the shape, or else of the box's options, or else of the files."""
    if shape.bounds is not None:
        return shape.bounds.shape[1]
    lists = [given for given in (options.lower, options.upper, options.cells) if given]
    longest = max(map(len, lists), default=1)
    longest = max(longest, len(options.boundary), len(options.velocity or ()))
    if longest > 1:  # a single number may stand for all axes
        dim = longest
    elif files:
        dim = len(files[0].shape())
    elif options.lower or options.upper:
        dim = 1
    else:
        dim = 2
    if not 1 <= dim <= 3:
        raise ValueError(f"the options and files describe {dim} dimensions: it must be 1, 2 or 3")
    return dim


def _default_box(
    shape: GivenDomain, files: list[ArrayFile], cells: tuple[int, ...] | None, dim: int
) -> Array:
    """Return the corners that hold where -lower or -upper is not given."""
    for file in files:
        recorded = file.box(dim)
        if recorded is not None:
            return recorded
    if shape.bounds is not None:
        return shape.bounds
    # Make the cells square, and the longest side (-1, 1).
    counts = np.array(per_axis("-cells", cells or (1,), dim))
    half_sides = counts / max(1, counts.max())
    return np.array([-half_sides, half_sides])


def _corners(options: SimpleNamespace, default_box: Array) -> tuple[Array, Array]:
    """Return the lower and the upper corner of the box."""
    lower, upper = default_box
    dim = len(lower)
    if options.lower:
        lower = np.array(per_axis("-lower", options.lower, dim))
    if options.upper:
        upper = np.array(per_axis("-upper", options.upper, dim))
    if not (lower < upper).all() or not np.isfinite(upper - lower).all():
        raise ValueError(
            f"-lower {as_typed(lower)} must lie below -upper {as_typed(upper)} on every axis"
        )
    return lower, upper


def _default_cells(sides: Array) -> tuple[int, ...]:
    """Return counts of nearly square cells for a box with these sides. Two cells give one node."""
    along_longest = DEFAULT_CELLS[len(sides)]
    return tuple(max(2, round(along_longest * ratio)) for ratio in sides / sides.max())
