"""Exterior data at the nodes around the domain, on a box that is wider along some axes."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from math import ceil, prod
from typing import NamedTuple

import numpy as np

from ..arguments import Array
from ..geometry.interpolation import sinc_interpolate
from ..geometry.lattice import Lattice
from ..operators.stencil import Stencil, convolution_on
from ..runtime.collective import extremes
from ..runtime.limits import check_memory
from ..toeplitz import Diagonal, IndexBox, Kernel
from ..weights import Horizon, OffsetBox, Power, Symbol
from .continuation import continuation
from .cutoff import Cutoff

# sample(axes, box, mask) returns the data on a box of nodes where the mask holds, and 0 elsewhere.
# The axes are those along which the operator comes to these nodes.
Sampler = Callable[[Sequence[int], IndexBox, Array], Array]


class Reach(NamedTuple):
    """What decides which nodes a power reads."""

    axes: tuple[int, ...]
    horizon: Horizon | None

    @classmethod
    def everywhere(cls, dim: int) -> Reach:
        """Return that of the fractional Laplacian itself."""
        return cls(tuple(range(dim)), None)

    @classmethod
    def of(cls, power: Power, dim: int) -> Reach:
        """Return that of a power on a lattice with so many axes."""
        horizon = power.decay if isinstance(power.decay, Horizon) else None
        return cls(power.acting_axes(dim), horizon)


class Collar:
    """The near part of the data, for the powers of one reach. Its methods are collective.

    That is the data times the cut-off. With a horizon, it is all the data within that, and no other
    is sampled. `kernel` then does the FFTs that find those nodes.

    Attributes
    ----------
    range
        The least and the greatest of the sampled values, over all ranks.
    """

    def __init__(
        self,
        name: str,
        lattice: Lattice,
        sample: Sampler,
        reach: Reach,
        kernel: Kernel | None = None,
    ) -> None:
        self._lattice = lattice
        self._reach = reach
        self._cutoff = Cutoff(lattice, reach.axes)
        margins = [0] * lattice.dim
        for axis in reach.axes:
            h = lattice.spacing[axis]
            if reach.horizon:
                margins[axis] = reach.horizon.steps(h)
            else:
                margins[axis] = ceil(self._cutoff.width / h)
        _check_wider_box(name, lattice, margins, has_horizon=reach.horizon is not None)

        # `_box` is this rank's slab of the wider lattice, in the indices of the original one.
        self._wider, self._box, self._embedding = lattice.widened(margins)
        self._is_read = self._embedding.forward(lattice.inside()) == 0
        if reach.horizon:
            assert kernel is not None
            self._is_read &= _is_within(reach, self._wider, kernel, ~self._is_read)
        self._samples = sample(reach.axes, self._box, self._is_read)
        self.range = extremes(lattice.comm, self._samples[self._is_read])

    def near_part(self, inside: Diagonal) -> Array:
        """Return it as a slab of the wider lattice, with the values `inside` at the unknowns."""
        lattice = self._lattice
        near = self._embedding.forward(lattice.to_slab(np.full(lattice.local_size, inside)))
        axes, horizon = self._reach
        if horizon:
            near += self._samples
            return near
        coordinates = lattice.axes(self._box)
        others = [axis for axis in range(lattice.dim) if axis not in axes]
        factors = self._cutoff([coordinates[axis] for axis in axes])
        near += self._samples * np.expand_dims(factors, others)
        return near

    def image(self, symbol: Symbol, kernel: Kernel, near: Array) -> Array:
        """Return the image of `near_part`, as a slab of the original lattice."""
        image = np.empty_like(near)
        Stencil(self._wider, symbol, kernel).convolution.apply(near, image)
        return self._embedding.backward(image)

    def interpolate(self, inside: Array, points: Array) -> Array:
        """Return the sinc interpolant at points in the box, with `inside` at the unknowns."""
        return sinc_interpolate(self._wider, self.near_part(inside), points)

    def continuation(self) -> Array:
        """Return, at the unknowns, a function that meets the data smoothly at the boundary."""
        slab = continuation(self._lattice, self._box, self._samples, self._is_read)
        return self._lattice.unknowns(slab)


def _is_within(reach: Reach, lattice: Lattice, kernel: Kernel, is_unknown: Array) -> Array:
    """Return which nodes are within a horizon of an unknown. Collective.

    That is a convolution too, which counts the unknowns around each node.
    """
    assert reach.horizon is not None
    box = OffsetBox(lattice.slabs.planes, lattice.shape, lattice.spacing)
    is_near = (sum(box.squares) < reach.horizon.radius**2) | (sum(box.indices) <= 1)
    steps_across = sum(k for axis, k in enumerate(box.indices) if axis not in reach.axes)
    weights = np.where(is_near & (steps_across == 0), 1.0, 0.0)
    counts = np.empty(lattice.slabs.own_shape)
    convolution_on(lattice, weights, kernel).apply(1.0 * is_unknown, counts)
    return counts > 0.5


def _check_wider_box(name: str, lattice: Lattice, margins: list[int], has_horizon: bool) -> None:
    """Raise MemoryError if the lattice cannot have these margins. Collective."""
    nodes = prod(n + 2 * margin for n, margin in zip(lattice.shape, margins, strict=True))
    try:
        check_memory(lattice.comm, nodes // lattice.comm.size)
    except MemoryError as error:
        if not has_horizon:
            raise
        raise MemoryError(
            f"{name} is sampled at every node within the horizon, so a shorter horizon, or none, "
            f"would take less memory. As it is, {error}"
        ) from None
