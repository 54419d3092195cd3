"""A stencil over the infinite lattice, applied to a function that is given outside the domain.

With the cut-off χ, the function is χ u + (1 - χ) u. The near part χ u vanishes beyond a somewhat
larger box, so its image is a convolution on that box. The far part (1 - χ) u vanishes near the
unknowns, so its image is an integral against a smooth kernel (far_field.py).

A power with a horizon needs neither: the larger box holds all that it reads.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from math import ceil, prod

import numpy as np

from ..arguments import Array
from ..boundaries import in_words
from ..geometry.callbacks import Function
from ..geometry.interpolation import sinc_interpolate
from ..geometry.lattice import Lattice
from ..operators.operator import Operator
from ..operators.stencil import Stencil
from ..operators.term import Term
from ..runtime.collective import extremes
from ..runtime.limits import check_memory
from ..toeplitz import Diagonal, IndexBox, Kernel
from ..weights import Symbol, reach_of
from .collar import is_within_reach
from .continuation import continuation
from .cutoff import Cutoff
from .sections import far_images


class Extension:
    """The real `function` outside the unknowns of `lattice`. Its methods are collective.

    `name` is what error messages call the function. `sample(box, is_outside)` must return its
    values on a box of nodes where the mask holds, and zero elsewhere. If all `stencils` have a
    horizon, the function is sampled only within that.

    Attributes
    ----------
    range
        The least and the greatest of the sampled values, over all ranks.
    """

    def __init__(
        self,
        name: str,
        function: Function,
        lattice: Lattice,
        sample: Callable[[IndexBox, Array], Array],
        stencils: Sequence[Stencil] = (),
    ) -> None:
        self._name = name
        self._function = function
        self._lattice = lattice
        self._stencils = stencils
        self._cutoff = Cutoff(lattice)
        powers = [power for stencil in stencils for power in stencil.symbol.powers]
        truncated = [power for power in powers if power.has_horizon]
        reads_all = not powers or truncated != powers
        reaches = [reach_of(power, lattice.spacing) for power in truncated]
        if reads_all:
            reaches.append([ceil(self._cutoff.width / h) for h in lattice.spacing])
        margins = [max(along_axis) for along_axis in zip(*reaches, strict=True)]
        _check_wider_box(name, lattice, margins, has_horizon=bool(truncated))

        # `_box` is this rank's slab of the wider lattice, in the indices of the original one.
        self._wider, self._box, self._embedding = lattice.widened(margins)
        self._is_outside = self._embedding.forward(lattice.inside()) == 0
        is_read = self._is_outside
        if not reads_all:
            kernel = stencils[0].kernel
            is_read = is_read & is_within_reach(self._wider, kernel, truncated, ~self._is_outside)
        self._samples = sample(self._box, is_read)
        self.range = extremes(lattice.comm, self._samples[is_read])

    def images(self, inside: Diagonal) -> Iterator[Array]:
        """Yield each stencil's image of the function, with the values `inside` at the unknowns."""
        parts = [stencil.symbol.split_by_horizon() for stencil in self._stencils]
        near_size = max(abs(bound) for bound in self.range)
        wholes = [whole for whole, _ in parts]
        images = far_images(self._name, self._function, self._lattice, wholes, near_size)
        near = self._near_part(inside)
        for stencil, (whole, truncated), image in zip(self._stencils, parts, images, strict=True):
            if whole.powers:
                image += self._convolved(whole, stencil.kernel, near)
            if truncated.powers:
                uncut = self._embedded(inside) + self._samples
                image += self._convolved(truncated, stencil.kernel, uncut)
            yield self._lattice.unknowns(image)

    def interpolate(self, inside: Array, points: Array) -> Array:
        """Return the sinc interpolant at points in the box, with `inside` at the unknowns."""
        return sinc_interpolate(self._wider, self._near_part(inside), points)

    def continuation(self) -> Array:
        """Return, at the unknowns, a function that meets the data smoothly at the boundary."""
        slab = continuation(self._lattice, self._box, self._samples, self._is_outside)
        return self._lattice.unknowns(slab)

    def _near_part(self, inside: Diagonal) -> Array:
        """Return χ u on this rank's slab of the wider lattice."""
        near = self._embedded(inside)
        near += self._samples * self._cutoff(self._lattice.axes(self._box))
        return near

    def _embedded(self, inside: Diagonal) -> Array:
        """Return values at the unknowns as a slab of the wider lattice."""
        lattice = self._lattice
        return self._embedding.forward(lattice.to_slab(np.full(lattice.local_size, inside)))

    def _convolved(self, symbol: Symbol, kernel: Kernel, values: Array) -> Array:
        """Return the image of a slab of the wider lattice, as a slab of the original one."""
        image = np.empty_like(values)
        Stencil(self._wider, symbol, kernel).convolution.apply(values, image)
        return self._embedding.backward(image)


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


def require_exterior_axes(lattice: Lattice, what: str, cure: str) -> None:
    """Raise ValueError if an axis is closed, and so has no use for a function beyond the box."""
    if lattice.closed_axes:
        raise ValueError(f"{what} cannot go with {in_words(lattice.boundaries)}: {cure}")


def extensible_terms(operator: Operator, name: str) -> list[Term]:
    """Return the operator's terms, or raise ValueError if one has no meaning beyond the domain.

    `name` is the feature that asks: "evaluate" or "exterior".
    """
    terms = operator.terms
    if any(term.region for term in terms):
        advice = "use A.mult" if name == "evaluate" else "leave it out"
        raise ValueError(
            f"{name} cannot go with a regional operator, which does not see beyond the domain: "
            + advice
        )
    if operator.sparse and not operator.sparse.is_extensible:
        raise ValueError(
            f"{name} cannot go with a drift that has been transposed, or with a sparse term whose "
            "columns have been scaled or removed: make the drift anew, or scale the rows alone"
        )
    if any(term.column_scaling is not None for term in terms):
        raise ValueError(
            f"{name} needs a Mat whose columns are neither scaled nor zeroed, since those outside "
            "the domain would not be: scale or zero the rows alone"
        )
    return terms
