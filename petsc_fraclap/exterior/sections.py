"""The far part's image for symbols that act along some axes only.

Such an operator is one of fewer dimensions on each *section*: a line or a plane of nodes along
those axes, continued to infinity. The sections have nothing to do with each other, and the data
need not be smooth across them. So the ranks share them out, and each treats its own all at once.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..arguments import Array
from ..geometry.callbacks import Function
from ..geometry.lattice import Lattice
from ..runtime.collective import together
from ..runtime.libraries import MPI
from ..toeplitz import Redistribution, share
from ..weights import Symbol
from .cutoff import Cutoff
from .far_field import far_fields
from .shells import FarData


def far_images(
    name: str,
    function: Function,
    lattice: Lattice,
    symbols: Sequence[Symbol],
    near_size: float,
) -> Iterator[Array]:
    """Yield, for each symbol, the far part's image on this rank's slab. Collective."""
    parts = [symbol.by_axes(lattice.dim) for symbol in symbols]
    images_by_axes = {}
    for axes in sorted(set().union(*parts)):
        own_symbols = [part[axes] for part in parts if axes in part]
        images_by_axes[axes] = _along(axes, name, function, lattice, own_symbols, near_size)
    for part in parts:
        images = (next(images_by_axes[axes]) for axes in part)
        yield sum(images, start=next(images)) if part else np.zeros(lattice.slabs.own_shape)


def _along(
    axes: tuple[int, ...],
    name: str,
    function: Function,
    lattice: Lattice,
    symbols: Sequence[Symbol],
    near_size: float,
) -> Iterator[Array]:
    """Yield the same for symbols in these axes alone."""
    comm = lattice.comm
    cutoff = Cutoff(lattice, axes)
    others = [axis for axis in range(lattice.dim) if axis not in axes]
    if not others:
        data = FarData(name, function, cutoff)
        yield from far_fields(comm, data, symbols, near_size, lattice.own_axes)
        return

    box = [range(nodes) for nodes in lattice.shape]
    box[others[0]] = share(lattice.shape[others[0]], comm.size, comm.rank)
    to_slabs = Redistribution(comm, tuple(box), lattice.slabs.box)
    coordinates = lattice.axes(tuple(box))
    data = FarData(name, function, cutoff, {axis: coordinates[axis] for axis in others})
    targets = [coordinates[axis] for axis in axes]
    images = far_fields(MPI.COMM_SELF, data, symbols, near_size, targets)
    for _ in symbols:
        with together(comm):
            image = next(images) if box[others[0]] else np.empty([0] * lattice.dim)
        in_order = image.transpose(np.argsort([*others, *axes]))
        yield to_slabs.forward(np.ascontiguousarray(in_order))
