"""Data on all of space: the near part by a convolution on a larger box, the rest by quadrature."""

from __future__ import annotations

from math import ceil

import numpy as np
from scipy.ndimage import convolve1d, maximum_filter1d, minimum_filter1d

from ..arguments import Array
from ..geometry.callbacks import Function, tabulate
from ..geometry.fields import field_values
from ..operators.correction.refusals import refusal
from ..operators.stencil import Stencil
from ..runtime.collective import extremes, together
from ..runtime.limits import check_memory
from ..toeplitz import Diagonal
from .cutoff import Cutoff
from .far_field import far_field

CURVATURE_REACH = 3  # cells outside the boundary over which the data shows how smooth it is


class Extension:
    """`function` outside the domain. Only `continuation` needs it to be defined inside."""

    def __init__(self, name: str, function: Function, stencil: Stencil) -> None:
        self._name, self._function, self._stencil = name, function, stencil
        lattice, comm = stencil.lattice, stencil.lattice.comm
        self._cutoff = Cutoff(lattice)
        margins = [ceil(self._cutoff.width / h) for h in lattice.spacing]
        self._larger, box, self._embedding = lattice.widened(margins)
        check_memory(comm, self._larger.slabs.own_size)
        axes = lattice.axes(box)
        self._outside = outside = self._embedding.forward(lattice.inside()) == 0
        with together(comm):
            self._near = tabulate(name, function, axes, outside)
        self.range = extremes(comm, self._near[outside])
        self._near *= self._cutoff(axes)

    def apply(self, inside: Diagonal) -> Array:
        """T, over the infinite lattice, on the function with these values at the unknowns."""
        stencil, lattice = self._stencil, self._stencil.lattice
        size = max(map(abs, self.range))
        slab = far_field(self._name, self._function, stencil, self._cutoff, size)
        near = self._near_with(inside)
        stencil.on(self._larger).convolution.apply(near, near)
        slab += self._embedding.backward(near)
        return lattice.unknowns(slab)

    def continuation(self) -> Array:
        """The function at the unknowns, provided that it crosses the boundary smoothly."""
        lattice, (low, high) = self._stencil.lattice, self.range
        problem = refusal(
            "an exterior that does not continue smoothly into the domain",
            "let the same formula hold inside",
        )
        try:
            with np.errstate(all="ignore"):
                inside = field_values(self._name, self._function, lattice)
        except ValueError as error:
            raise problem from error
        # Deep inside, its values hardly matter unless they are huge.
        inside = np.clip(inside, 2 * low - high, 2 * high - low)
        data, own = self._larger.with_halo(self._near_with(inside), CURVATURE_REACH)
        domain = self._larger.with_halo(~self._outside, CURVATURE_REACH)[0] > 0
        for axis in range(lattice.dim):
            bend = abs(convolve1d(data, [1.0, -2.0, 1.0], axis))[own]
            touches, nearby = (
                maximum_filter1d(domain, 2 * reach + 1, axis)[own] for reach in (1, CURVATURE_REACH)
            )
            across = touches & ~minimum_filter1d(domain, 3, axis)[own]
            largest_across, largest_beyond = (
                extremes(lattice.comm, bend[where])[1] for where in (across, nearby & ~touches)
            )
            if largest_across > 4 * largest_beyond + 1e-6 * max(-low, high):
                raise problem
        return inside

    def _near_with(self, inside: Diagonal) -> Array:
        lattice = self._stencil.lattice
        near = self._embedding.forward(lattice.to_slab(np.full(lattice.local_size, inside)))
        near += self._near
        return near
