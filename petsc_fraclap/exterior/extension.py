"""A stencil over the infinite lattice, applied to a function that is given outside the domain.

With the cut-off χ, the function is χ u + (1 - χ) u. The near part χ u vanishes beyond a somewhat
larger box, so its image is a convolution on that box. The far part (1 - χ) u vanishes near the
unknowns, so its image is an integral against a smooth kernel (far_field.py).
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from math import ceil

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
from ..toeplitz import Diagonal, IndexBox
from .continuation import continuation
from .cutoff import Cutoff
from .far_field import far_fields


class Extension:
    """The real `function` outside the unknowns of `lattice`. Its methods are collective.

    `name` is what error messages call the function. `sample(box, is_outside)` must return its
    values on a box of nodes where the mask holds, and zero elsewhere.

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
    ) -> None:
        self._name = name
        self._function = function
        self._lattice = lattice
        self._cutoff = Cutoff(lattice)
        margins = [ceil(self._cutoff.width / h) for h in lattice.spacing]
        # `_box` is this rank's slab of the wider lattice, in the indices of the original one.
        self._wider, self._box, self._embedding = lattice.widened(margins)
        check_memory(lattice.comm, self._wider.slabs.own_size)
        self._is_outside = self._embedding.forward(lattice.inside()) == 0
        self._samples = sample(self._box, self._is_outside)
        self.range = extremes(lattice.comm, self._samples[self._is_outside])

    def images(self, stencils: list[Stencil], inside: Diagonal) -> Iterator[Array]:
        """Yield each stencil's image of the function, with the values `inside` at the unknowns."""
        symbols = [stencil.symbol for stencil in stencils]
        near_size = max(abs(bound) for bound in self.range)
        far_images = far_fields(
            self._name, self._function, self._lattice, self._cutoff, symbols, near_size
        )
        near = self._near_part(inside)
        for stencil, image in zip(stencils, far_images, strict=True):
            near_image = np.empty_like(near)
            stencil.on(self._wider).convolution.apply(near, near_image)
            image += self._embedding.backward(near_image)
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
        lattice = self._lattice
        near = self._embedding.forward(lattice.to_slab(np.full(lattice.local_size, inside)))
        near += self._samples * self._cutoff(lattice.axes(self._box))
        return near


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
