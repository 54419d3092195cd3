"""A picture of a field: a line, an image, or three slices."""

from __future__ import annotations

from importlib.util import find_spec
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from ..arguments import Array
from ..geometry.lattice import Lattice
from ..runtime.collective import together

MOST_PIXELS = 1024  # per axis of an image; only these nodes are gathered
NAMES = "xyz"


def write_png(path: Path, lattice: Lattice, slab: Array) -> None:
    label, slab = ("|u|", abs(slab)) if np.iscomplexobj(slab) else ("u", slab)
    views = list(combinations(range(lattice.dim), min(lattice.dim, 2)))
    indices = [_indices(lattice.shape, view) for view in views]
    sections = [_gather(lattice, slab, index) for index in indices]
    with together(lattice.comm):
        if find_spec("matplotlib") is None:
            raise ImportError("saving a .png needs matplotlib: `pip install matplotlib`")
        if lattice.comm.rank == 0:
            _draw(lattice, views, indices, sections, label).savefig(path, format="png", dpi=130)


def _indices(shape: tuple[int, ...], view: tuple[int, ...]) -> tuple[range, ...]:
    """Evenly spaced nodes along the axes in view, and the middle node of any other."""
    return tuple(
        range(0, n, -(-n // MOST_PIXELS) if len(view) > 1 else 1)
        if axis in view
        else range(n // 2, n // 2 + 1)
        for axis, n in enumerate(shape)
    )


def _gather(lattice: Lattice, slab: Array, index: tuple[range, ...]) -> Any:
    planes = lattice.slabs.planes
    own = np.ix_([i - planes.start for i in index[0] if i in planes], *index[1:])
    parts = lattice.comm.gather(np.where(lattice.inside()[own], slab[own], np.nan))
    return parts and np.ma.masked_invalid(np.concatenate(parts))


def _draw(
    lattice: Lattice, views: list[Any], indices: list[Any], sections: list[Any], label: str
) -> Any:
    from matplotlib.colors import Normalize
    from matplotlib.figure import Figure

    figure = Figure(figsize=(1.5 + 4 * len(views), 4.2), layout="constrained")
    panels = figure.subplots(1, len(views), squeeze=False)[0]
    nodes = lattice.axes(tuple(map(range, lattice.shape)))
    if lattice.dim == 1:
        panels[0].plot(nodes[0], sections[0])
        panels[0].set(xlabel="x", ylabel=label, xlim=(*lattice.lower, *lattice.upper))
        return figure
    colours = Normalize()
    colours.autoscale(np.concatenate([section.compressed() for section in sections]).tolist() or 0)
    for panel, view, index, section in zip(panels, views, indices, sections, strict=True):
        extent = [
            nodes[axis][index[axis][end]] + side * index[axis].step * lattice.spacing[axis]
            for axis in view
            for end, side in ((0, -0.5), (-1, 0.5))
        ]
        pixels = section.reshape([len(index[axis]) for axis in view]).T
        image = panel.imshow(pixels, origin="lower", extent=extent, norm=colours)
        panel.set(xlabel=NAMES[view[0]], ylabel=NAMES[view[1]])
        for axis in set(range(lattice.dim)) - set(view):
            panel.set_title(f"{NAMES[axis]} = {round(nodes[axis][index[axis][0]], 12) + 0:.4g}")
    figure.colorbar(image, ax=panels, label=label)
    return figure
