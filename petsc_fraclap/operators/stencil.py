"""The Toeplitz part of an operator: the costly part, which never changes and which Mats share."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from functools import cached_property, partial

import numpy as np

from ..arguments import Array
from ..boundaries import Boundary
from ..geometry.lattice import Lattice
from ..runtime.collective import on_root, reduce, together
from ..runtime.events import logged
from ..runtime.libraries import PETSc
from ..toeplitz import Convolution, Kernel, LineConvolution, Multiplier, SineSolver
from ..weights import CompactWeights, ImageWeights, Symbol

# A sum of terms asks `with_symbol` for three: its real part, its imaginary part, and the one that
# its preconditioner inverts.
CACHED_SYMBOLS = 3


class Stencil:
    """The symmetric Toeplitz matrix T of `symbol` on the unknowns of `lattice`.

    Its entry between the nodes j and k is the weight

        w(k - j) = (h/2π)^d ∫ symbol(ξ) exp(i h (k - j)·ξ) dξ,

    over the frequencies that the lattice holds (Zhou and Zhang; see docs/method.md). Only the
    spectrum of the weights is kept. Making a stencil and applying it are collective.

    Along closed axes, an entry also has the weights of the second node's images
    (weights/images.py).

    Attributes
    ----------
    kernel
        The FFT code that does the products.
    diagonal
        w(0). It includes periodic images, but not mirror images: see `reflected_diagonal`.
    neighbours
        For each axis, the weight of the next node along it.
    convolution
        The product with T.
    """

    def __init__(self, lattice: Lattice, symbol: Symbol, kernel: Kernel) -> None:
        self.lattice = lattice
        self.symbol = symbol
        self.kernel = kernel
        if not lattice.closed_axes:
            weights = self.weights()
            self.diagonal, *self.neighbours = _nearest_weights(lattice, weights)
            self.convolution = self.convolution_with(weights)
        else:
            images = self._image_weights()
            self.diagonal, *self.neighbours = images.nearest()
            self.convolution = self._convolution_of(images)
        self._parent: Stencil | None = None  # the stencil of which this is a submatrix
        self._by_symbol: dict[Symbol, Stencil] = {}  # the least recently used comes first

    def weights(self) -> Array:
        """Compute this rank's slab of the weights, at offsets 0 .. n-1 per axis. Collective."""
        lattice = self.lattice
        if lattice.closed_axes:
            return self._expanded(self._image_weights())
        create = partial(CompactWeights, self.symbol, lattice.shape, lattice.spacing)
        with logged("Weights"):
            compact = on_root(lattice.comm, create)
        return self._expanded(compact)

    def convolution_with(self, weights: Array) -> Convolution:
        """Return the product with the Toeplitz matrix of any real weights, on our unknowns."""
        lattice = self.lattice
        arguments = lattice.slabs, weights, self.kernel, lattice.mask, logged
        if lattice.dim == 1 and lattice.exterior_axes:
            return LineConvolution(*arguments)
        return Convolution(*arguments, lattice.boundaries)

    def reflected_diagonal(self) -> Array:
        """Compute what the unknowns' own mirror images add to `diagonal`. Collective."""
        lattice = self.lattice
        slab = self._image_weights().diagonal(lattice.slabs.planes)
        return lattice.unknowns(slab) - self.diagonal

    def _image_weights(self) -> ImageWeights:
        lattice = self.lattice
        arguments = self.symbol, lattice.shape, lattice.spacing, lattice.boundaries
        with logged("Weights"):
            return on_root(lattice.comm, partial(ImageWeights, *arguments))

    def _expanded(self, compact: CompactWeights | ImageWeights) -> Array:
        with logged("Weights"):
            with together(self.lattice.comm):
                weights = compact.expand(self.lattice.slabs.planes)
            PETSc.Log.logFlops(compact.flops_per_weight * weights.size)
        return weights

    def _convolution_of(self, images: ImageWeights) -> Convolution:
        """Return the product with T. Without an exterior axis, its eigenvalues are the symbol."""
        lattice = self.lattice
        if lattice.exterior_axes:
            return self.convolution_with(self._expanded(images))
        return Multiplier(
            lattice.slabs, self.symbol_at, self.kernel, lattice.mask, logged, lattice.boundaries
        )

    def matvec(self, x: Array) -> Array:
        """Return T x for a real x."""
        y = np.empty_like(x)
        self.lattice.apply(self.convolution.apply, x, y)
        return y

    def on(self, lattice: Lattice) -> Stencil:
        """Return the stencil of the same symbol on other nodes."""
        return Stencil(lattice, self.symbol, self.kernel)

    def restricted_to(self, lattice: Lattice) -> Stencil:
        """Return the stencil for other unknowns among the same nodes, or for another order of them.

        It shares our spectrum, so no weights are computed.
        """
        restricted = copy(self)
        vars(restricted).pop("sine_solver", None)  # the cached one is for our unknowns
        restricted.lattice = lattice
        restricted.convolution = self.convolution.masked(lattice.mask)
        restricted._parent = self._parent or self
        restricted._by_symbol = {}
        return restricted

    def with_symbol(self, symbol: Symbol) -> Stencil:
        """Return the stencil of another symbol on the same unknowns.

        The last few are kept, since a time stepper asks for the same ones in every step.
        """
        if symbol == self.symbol:
            return self
        if symbol in self._by_symbol:
            stencil = self._by_symbol.pop(symbol)
        elif self._parent:
            stencil = self._parent.with_symbol(symbol).restricted_to(self.lattice)
        else:
            stencil = Stencil(self.lattice, symbol, self.kernel)
        self._by_symbol[symbol] = stencil
        if len(self._by_symbol) > CACHED_SYMBOLS:
            oldest = next(iter(self._by_symbol))
            del self._by_symbol[oldest]
        return stencil

    def symbol_at(self, angles: Sequence[Array | float]) -> Array:
        """Return the scheme's symbol at ξ = angle / spacing, given an angle for each axis."""
        are_eigenvalues = not self.lattice.exterior_axes
        return self.symbol.on_lattice(angles, self.lattice.spacing, is_precise=are_eigenvalues)

    @property
    def lowest(self) -> float:
        """About the smallest eigenvalue on the whole box, leaving aside that of the constants."""
        lattice = self.lattice
        boundaries = lattice.boundaries
        # The least angle above zero on each axis.
        angles = np.pi / np.array(lattice.cells)
        angles[[boundary is Boundary.PERIODIC for boundary in boundaries]] *= 2
        has_walls = np.array([not boundary.keeps_constants for boundary in boundaries])
        if has_walls.any():
            return float(self.symbol_at(list(angles * has_walls)))
        return float(self.symbol_at(list(np.diag(angles))).min())

    @property
    def highest(self) -> float:
        """A bound on the largest eigenvalue: the symbol at the highest frequency."""
        return float(self.symbol_at([np.pi] * self.lattice.dim))

    @property
    def is_singular(self) -> bool:
        """Whether the symbol is zero in the corners of the frequency cube, as with `ball`."""
        return self.symbol.schemes == ["ball"] and self.lattice.dim > 1

    @cached_property
    def sine_solver(self) -> SineSolver:
        """The solver for the τ matrix, which has T's symbol but the sine modes as eigenvectors.

        Closed axes keep their own modes. So if all are closed, it inverts T itself.
        """
        lattice = self.lattice
        if self._parent:
            return self._parent.sine_solver.masked(lattice.mask)
        return SineSolver(
            lattice.slabs,
            self.symbol_at,
            self.kernel,
            lattice.mask,
            logged,
            lattice.boundaries,
            self.lowest,
        )


def _nearest_weights(lattice: Lattice, weights: Array) -> list[float]:
    """Return w(0), and then the weight one node along each axis, on every rank. Collective."""
    offsets = [np.zeros(lattice.dim, dtype=int), *np.eye(lattice.dim, dtype=int)]
    own = []
    for offset in offsets:
        index = (offset[0] - lattice.slabs.planes.start, *offset[1:])
        is_own = all(0 <= i < length for i, length in zip(index, weights.shape, strict=True))
        own.append(weights[index] if is_own else 0)
    return reduce(lattice.comm, own).tolist()
