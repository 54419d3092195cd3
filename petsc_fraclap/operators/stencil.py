"""The Toeplitz part of an operator: the costly part, which never changes and which Mats share."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np

from ..arguments import Array
from ..boundaries import Boundary
from ..geometry.lattice import Lattice
from ..runtime.events import logged
from ..toeplitz import Convolution, Kernel, LineConvolution, Multiplier, SineSolver
from ..weights import Symbol
from .slab_weights import SlabWeights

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
        weights = SlabWeights(lattice, symbol)
        self.diagonal, *self.neighbours = weights.nearest()
        if self.has_exact_eigenvalues:
            self.convolution: Convolution = Multiplier(
                lattice.slabs, self.symbol_at, kernel, lattice.mask, logged, lattice.boundaries
            )
        else:
            self.convolution = convolution_on(lattice, weights.generating(), kernel)
        self._parent: Stencil | None = None  # the stencil of which this is a submatrix
        self._by_symbol: dict[Symbol, Stencil] = {}  # the least recently used comes first

    def weights(self) -> Array:
        """Compute this rank's slab of the weights, at offsets 0 .. n-1 per axis. Collective."""
        return SlabWeights(self.lattice, self.symbol).generating()

    def reflected_diagonal(self) -> Array:
        """Compute what the unknowns' own mirror images add to `diagonal`. Collective."""
        slab = SlabWeights(self.lattice, self.symbol).diagonal()
        return self.lattice.unknowns(slab) - self.diagonal

    @property
    def has_exact_eigenvalues(self) -> bool:
        """Whether `symbol_at` gives the eigenvalues of T on the whole box, to round-off."""
        return not self.lattice.exterior_axes and not self.symbol.has_horizon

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
        spacing = self.lattice.spacing
        return self.symbol.on_lattice(angles, spacing, is_precise=self.has_exact_eigenvalues)

    @property
    def lowest(self) -> float:
        """About the smallest eigenvalue on the whole box, leaving aside any that are zero."""
        lattice = self.lattice
        boundaries = lattice.boundaries
        # The least angle above zero on each axis.
        angles = np.pi / np.array(lattice.cells)
        angles[[boundary is Boundary.PERIODIC for boundary in boundaries]] *= 2
        has_walls = np.array([not boundary.keeps_constants for boundary in boundaries])
        if has_walls[self.axes].any():
            return float(self.symbol_at(list(angles * has_walls)))
        return float(self.symbol_at(list(np.diag(angles)))[self.axes].min())

    @cached_property
    def axes(self) -> list[int]:
        """The axes along which any power acts."""
        return sorted(set().union(*self.symbol.by_axes(self.lattice.dim)))

    @property
    def keeps_constants(self) -> bool:
        """Whether its rows sum to zero, since it meets no wall along its axes."""
        boundaries = self.lattice.boundaries
        return self.lattice.mask is None and all(boundaries[a].keeps_constants for a in self.axes)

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


def convolution_on(lattice: Lattice, weights: Array, kernel: Kernel) -> Convolution:
    """Return the product with the Toeplitz matrix of any real weights, on these unknowns."""
    arguments = lattice.slabs, weights, kernel, lattice.mask, logged
    if lattice.dim == 1 and lattice.exterior_axes:
        return LineConvolution(*arguments)
    return Convolution(*arguments, lattice.boundaries)
