"""The far part's image along all axes, or along some.

An operator along some axes is one of fewer dimensions on each *section*: a line or a plane of nodes
along those axes, continued to infinity. The sections have nothing to do with each other, and the
data need not be smooth across them. So the ranks share them out, and each treats its own all at
once.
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
    axes: tuple[int, ...],
    symbols: Sequence[Symbol],
    near_size: float,
) -> Iterator[Array]:
    """Yield the far part's image on this rank's slab, for each symbol in `axes`. Collective."""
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
