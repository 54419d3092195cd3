"""Which rank owns which nodes: an array is split into slabs along its first axis."""

from __future__ import annotations

from math import prod
from weakref import WeakValueDictionary

from ..arguments import Array
from ..runtime.libraries import MPI
from .memory import aligned

IndexBox = tuple[range, ...]  # a box of indices, as one range for each axis


def share(count: int, owners: int, owner: int) -> range:
    """Return the indices that `owner` gets when `range(count)` is shared among `owners`.

    The shares are consecutive, and their sizes differ by at most one. The larger ones come first.
    """
    size, extra = divmod(count, owners)
    start = owner * size + min(owner, extra)
    stop = (owner + 1) * size + min(owner + 1, extra)
    return range(start, stop)


def shape_of(box: IndexBox) -> tuple[int, ...]:
    """Return the shape of an array that holds `box`."""
    return tuple(len(indices) for indices in box)


def overlap(first: IndexBox, second: IndexBox) -> IndexBox:
    """Return the intersection of two boxes, which may be empty."""
    return tuple(
        range(max(a.start, b.start), min(a.stop, b.stop))
        for a, b in zip(first, second, strict=True)
    )


def within(inner: IndexBox, outer: IndexBox) -> tuple[slice, ...]:
    """Return the slices that select `inner` from an array that holds `outer`."""
    return tuple(
        slice(a.start - b.start, a.stop - b.start) for a, b in zip(inner, outer, strict=True)
    )


class Slabs:
    """The split of an array of `shape` among the ranks of `comm`, as this rank sees it.

    If there are more ranks than planes, the last ranks own nothing.

    Attributes
    ----------
    shape, size
        The shape and the size of the whole array.
    planes, own
        This rank's indices along the first axis, as a range and as a slice.
    box, own_shape, own_size
        The indices, the shape and the size of this rank's slab.
    """

    def __init__(self, comm: MPI.Comm, shape: tuple[int, ...]) -> None:
        self.comm = comm
        self.shape = tuple(shape)
        self.size = prod(shape)
        self.planes = share(shape[0], comm.size, comm.rank)
        self.own = slice(self.planes.start, self.planes.stop)
        self.box: IndexBox = (self.planes, *(range(nodes) for nodes in shape[1:]))
        self.own_shape = shape_of(self.box)
        self.own_size = prod(self.own_shape)
        self._work: dict[str, Array] = {}
        self._twins: WeakValueDictionary[int, Slabs] = WeakValueDictionary()

    def twin(self, number: int) -> Slabs:
        """Return equal slabs with other work arrays. All who ask for one number share them."""
        return self._twins.setdefault(number, Slabs(self.comm, self.shape))

    def work(self, name: str, size: int) -> Array:
        """Return the flat work array `name`, which all transforms on these slabs use in turn."""
        if name not in self._work or self._work[name].size < size:
            self._work[name] = aligned((size,))
        return self._work[name][:size]
