"""A stencil over the infinite lattice, applied to a function that is given outside the domain.

With the cut-off χ, the function is χ u + (1 - χ) u. The near part χ u vanishes beyond a somewhat
larger box, so its image is a convolution on that box (collar.py). The far part (1 - χ) u vanishes
near the unknowns, so its image is an integral against a smooth kernel (far_field.py).

A power with a horizon has no far part. One with `axes` has both parts along those alone.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

from ..arguments import Array
from ..boundaries import in_words
from ..geometry.callbacks import Function
from ..geometry.lattice import Lattice
from ..operators.operator import Operator
from ..operators.stencil import Stencil
from ..operators.term import Term
from ..toeplitz import Diagonal
from .collar import Collar, Reach, Sampler
from .sections import far_images


class Extension:
    """The real `function` outside the unknowns, as `stencils` read it. Its methods are collective.

    `name` is what error messages call the function, and `sample` takes its values at nodes.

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
        sample: Sampler,
        stencils: Sequence[Stencil],
    ) -> None:
        self._name = name
        self._function = function
        self._lattice = lattice
        self._stencils = stencils
        reach_of = partial(Reach.of, dim=lattice.dim)
        self._parts = [stencil.symbol.grouped(reach_of) for stencil in stencils]
        self._collars: dict[Reach, Collar] = {}
        for stencil, parts in zip(stencils, self._parts, strict=True):
            for reach in parts:
                if reach not in self._collars:
                    self._collars[reach] = Collar(name, lattice, sample, reach, stencil.kernel)
        bounds = [bound for collar in self._collars.values() for bound in collar.range]
        self.range = min(bounds, default=0.0), max(bounds, default=0.0)

    def images(self, inside: Diagonal) -> Iterator[Array]:
        """Yield each stencil's image of the function, with the values `inside` at the unknowns."""
        near_parts = {reach: collar.near_part(inside) for reach, collar in self._collars.items()}
        far = {reach: self._far_images(reach) for reach in self._collars if not reach.horizon}
        for stencil, parts in zip(self._stencils, self._parts, strict=True):
            images = [next(far[reach]) for reach in parts if reach in far]
            for reach, symbol in parts.items():
                images.append(self._collars[reach].image(symbol, stencil.kernel, near_parts[reach]))
            yield self._lattice.unknowns(sum(images[1:], start=images[0]))

    def continuation(self) -> Array:
        """Return that of `Collar`. Some stencil must have the boundary correction."""
        return self._collars[Reach.everywhere(self._lattice.dim)].continuation()

    def _far_images(self, reach: Reach) -> Iterator[Array]:
        """Yield the far part's image, for each stencil that has powers of this reach."""
        dim = self._lattice.dim
        symbols = [parts[reach].by_axes(dim)[reach.axes] for parts in self._parts if reach in parts]
        near_size = max(abs(bound) for bound in self._collars[reach].range)
        return far_images(self._name, self._function, self._lattice, reach.axes, symbols, near_size)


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
