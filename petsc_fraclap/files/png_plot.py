"""Drawing a field: a line in 1D, an image in 2D, and the three middle slices in 3D."""

from __future__ import annotations

from collections.abc import Callable
from importlib.util import find_spec
from itertools import combinations
from math import ceil
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..arguments import Array
from ..geometry.lattice import Lattice
from ..runtime.collective import together

MOST_PIXELS = 1024  # per axis of an image, which is more than a panel shows
AXIS_NAMES = "xyz"


class Section(NamedTuple):
    """The nodes that one panel shows. Only these are gathered."""

    axes: tuple[int, ...]  # those that run along the panel
    indices: tuple[range, ...]  # of the nodes, along every axis of the lattice


def write_png(path: Path, lattice: Lattice, slab: Array) -> None:
    """Draw the values inside the domain, or their modulus if they are complex."""
    sections = _sections(lattice.shape)
    values, label = _shown(lattice, slab, sections, "saving a .png")
    with together(lattice.comm):
        if lattice.comm.rank == 0:
            from matplotlib.figure import Figure  # not pyplot, which might open a window

            panels = _new_panels(Figure, len(sections))
            _draw(panels, lattice, sections, values, label)
            panels[0].figure.savefig(path, format="png", dpi=130)


def plot(lattice: Lattice, slab: Array, ax: Any) -> Any:
    """Draw the same into `ax`, or else into a new figure of pyplot. Collective.

    Rank 0 gets the Axes, or an array of them if there are several, and the others get None.
    """
    sections = _sections(lattice.shape)
    values, label = _shown(lattice, slab, sections, "plot")
    with together(lattice.comm):
        if lattice.comm.rank > 0:
            return None
        if ax is None:
            from matplotlib import pyplot

            panels = _new_panels(pyplot.figure, len(sections))
        else:
            panels = _checked_panels(ax, len(sections))
        _draw(panels, lattice, sections[: len(panels)], values[: len(panels)], label)
        return panels[0] if len(panels) == 1 else panels


def _shown(
    lattice: Lattice, slab: Array, sections: list[Section], purpose: str
) -> tuple[list[Any], str]:
    """Return on rank 0 the values that each section shows, and their label. Collective."""
    with together(lattice.comm):
        if find_spec("matplotlib") is None:
            raise ImportError(f"{purpose} needs matplotlib: `pip install matplotlib`")
    is_complex = np.iscomplexobj(slab)
    shown = abs(slab) if is_complex else slab
    return [_gather(lattice, shown, section) for section in sections], "|u|" if is_complex else "u"


def _new_panels(make_figure: Callable[..., Any], count: int) -> Array:
    figure = make_figure(figsize=(1.5 + 4 * count, 4.2), layout="constrained")
    return figure.subplots(1, count, squeeze=False)[0]


def _checked_panels(ax: Any, count: int) -> Array:
    """Return the user's Axes as an array: one for each section, or one for the first."""
    from matplotlib.axes import Axes

    panels = np.ravel(np.array(ax, dtype=object))
    if len(panels) not in (1, count) or not all(isinstance(panel, Axes) for panel in panels):
        several = f", or {count} of them" if count > 1 else ""
        raise ValueError(f"ax must be one of matplotlib's Axes{several}, not {ax!r:.60}")
    return panels


def _sections(shape: tuple[int, ...]) -> list[Section]:
    """Return the whole line in 1D, and else a section through the middle for each pair of axes."""
    if len(shape) == 1:
        return [Section((0,), (range(shape[0]),))]
    sections = []
    for axes in combinations(range(len(shape)), 2):
        indices = []
        for axis, n in enumerate(shape):
            if axis in axes:
                indices.append(range(0, n, ceil(n / MOST_PIXELS)))
            else:
                indices.append(range(n // 2, n // 2 + 1))
        sections.append(Section(axes, tuple(indices)))
    return sections


def _gather(lattice: Lattice, slab: Array, section: Section) -> np.ma.MaskedArray | None:
    """Return a section's values on rank 0, masked outside the domain, and None elsewhere."""
    planes = lattice.slabs.planes
    own_planes = [plane - planes.start for plane in section.indices[0] if plane in planes]
    own = np.ix_(own_planes, *section.indices[1:])
    parts = lattice.comm.gather(np.where(lattice.inside()[own], slab[own], np.nan))
    if parts is None:
        return None
    return np.ma.masked_invalid(np.concatenate(parts))


def _draw(
    panels: Array, lattice: Lattice, sections: list[Section], values: list[Any], label: str
) -> None:
    """Draw each section into its panel."""
    from matplotlib.colors import Normalize

    coordinates = lattice.axes(tuple(range(n) for n in lattice.shape))
    if lattice.dim == 1:
        panels[0].plot(coordinates[0], values[0])
        panels[0].set(xlabel="x", ylabel=label, xlim=(*lattice.lower, *lattice.upper))
        return

    colour_scale = Normalize()  # one for all panels
    visible = np.concatenate([array.compressed() for array in values])
    colour_scale.autoscale(visible.tolist() if visible.size else 0)
    for panel, section, array in zip(panels, sections, values, strict=True):
        extent = []
        for axis, indices in enumerate(section.indices):
            first = coordinates[axis][indices[0]]
            last = coordinates[axis][indices[-1]]
            if axis in section.axes:
                half_pixel = 0.5 * indices.step * lattice.spacing[axis]
                extent += [first - half_pixel, last + half_pixel]
            else:
                position = round(first, 12) + 0  # 0, and neither 1e-17 nor -0
                panel.set_title(f"{AXIS_NAMES[axis]} = {position:.4g}")
        pixels = array.reshape([len(section.indices[axis]) for axis in section.axes])
        image = panel.imshow(pixels.T, origin="lower", extent=extent, norm=colour_scale)
        horizontal, vertical = section.axes
        panel.set(xlabel=AXIS_NAMES[horizontal], ylabel=AXIS_NAMES[vertical])
    panels[0].figure.colorbar(image, ax=panels, label=label)
