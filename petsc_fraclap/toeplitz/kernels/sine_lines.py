"""Type-I sine transforms of a batch of complex lines, so of two real lines at once."""

import numpy as np

from ...arguments import Array
from .fft import SPARE, buffer, fast_length, plan
from .plans import prime_factors

# An FFT whose length has a prime factor above this is slower than the chirp transform.
LARGEST_FAST_FACTOR = 23


class OddExtension:
    """Fill `input`, then call: the result is -2i Σ_j input[j] sin(πjk/(n+1)), j, k = 1 .. n."""

    def __init__(self, batch_shape: tuple[int, ...], nodes: int, library: str) -> None:
        extended = buffer((*batch_shape, 2 * nodes + 2))
        self._inner = slice(1, nodes + 1)
        self.input, self._mirror = extended[..., self._inner], extended[..., nodes + 2 :]
        self._transform = plan(
            library, extended, buffer((*batch_shape, 2 * nodes + 2 + SPARE))[..., :-SPARE]
        )
        # A pass over the whole, contiguous buffer is faster than negating the mirror image alone.
        self._reals = extended.view(float)
        self._signs = np.ones_like(self._reals)
        self._signs[..., 2 * nodes + 4 :] = -1

    def __call__(self) -> Array:
        self._mirror[...] = self.input[..., ::-1]
        self._reals *= self._signs
        return self._transform()[..., self._inner]


class Chirp:
    """The same at any length, through FFTs of a fast length.

    With c(j) = exp(-iπj²/(2n+2)), the kernel is c(j) c(k) [c*(k-j) - c*(k+j)]: a Toeplitz matrix
    less a Hankel matrix, which is a Toeplitz matrix acting on the reversed spectrum.
    """

    def __init__(self, batch_shape: tuple[int, ...], nodes: int, library: str) -> None:
        length = fast_length(2 * nodes - 1)
        j = np.arange(2 * nodes + 1, dtype=np.int64)
        chirp = np.exp(-0.5j * np.pi * (j**2 % (4 * nodes + 4)) / (nodes + 1))
        toeplitz = np.zeros(length, dtype=complex)
        offsets = np.arange(1 - nodes, nodes)
        toeplitz[offsets] = chirp[abs(offsets)].conj()
        self._toeplitz = np.fft.fft(toeplitz) / length
        self._hankel = np.fft.fft(chirp[2:].conj(), length) / length
        self._chirp = chirp[1 : nodes + 1]
        self.input = buffer((*batch_shape, nodes))
        padded, self._spectra, self._reversed = (buffer((*batch_shape, length)) for _ in range(3))
        self._head = padded[..., :nodes]
        self._forward = plan(library, padded, self._spectra)
        self._back = plan(library, self._spectra, self._reversed, inverse=True)

    def __call__(self) -> Array:
        np.multiply(self.input, self._chirp, out=self._head)
        spectra = self._forward()
        self._reversed[..., 0], self._reversed[..., 1:] = spectra[..., 0], spectra[..., :0:-1]
        self._reversed *= self._hankel
        np.multiply(spectra, self._toeplitz, out=self._spectra)
        self._spectra -= self._reversed
        return self._back()[..., : len(self._chirp)] * self._chirp


def is_fast_sine_size(nodes: int) -> bool:
    return max(prime_factors(nodes + 1)) <= LARGEST_FAST_FACTOR


def sine_lines(batch_shape: tuple[int, ...], nodes: int, library: str) -> OddExtension | Chirp:
    return (OddExtension if is_fast_sine_size(nodes) else Chirp)(batch_shape, nodes, library)
