"""g near the boundary, from its values further in along the normal.

g is smooth up to a smooth boundary. But the product T(φ + deficit) of step 3 gives it only from
four cells inside, and there with an alternating error, the *ringing*. So g is read on the normal,
at the distances READ_AT, and a least-squares polynomial continues it outwards. A fit over many
values averages the ringing out.

Distances are from the boundary, in cells, and normals are taken in those units too. Errors are
relative to the size of the terms that cancel in g, which is φ / distance^alpha at one cell.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from numpy.polynomial.polynomial import polyval, polyvander

from ...arguments import Array
from ...geometry.lattice import Lattice
from ...toeplitz import blocks
from ..stencil import Stencil
from .aliasing import TRUSTED

QUIET = 10  # the depth from which the product's g has next to no ringing
RINGING = 1e-3  # its error at the depth TRUSTED, which falls like depth⁻⁴
READ_AT = np.arange(4.5, 25)
SHORT_COUNT = 8  # of the first values, which the short fit takes
NEARER = (READ_AT > 6) & (READ_AT < 19)  # which the parabola takes
# The ringing moves the longest cubic by up to CUBIC_RINGING · (alpha + 1/4). That is
# fitted, as about the least for which the cubic does not raise the error on a disc.
CUBIC_RINGING = 1.4e-4
# The next term of a series may vanish by chance, so its error counts a part of the last term too.
LAST_TERM_SHARE = 0.15
NODES_AT_ONCE = 4096  # whose values stay in cache


def extrapolated(
    stencil: Stencil,
    known: Array,
    points: Array,
    psi: Array,
    slopes: Array,
    alpha: float,
    units: Array,
    own: Array,
    is_smooth: bool,
) -> tuple[Array, Array]:
    """Return g at some nodes, and an estimate of its error. Collective.

    Parameters
    ----------
    known
        The slab of the product's g, with NaN where that is not trusted.
    points, psi, slopes
        The nodes as columns, with ψ and ∇ψ there.
    alpha, units
        The order, and for each node a factor: φ / distance^alpha is `units` times what it would
        be for φ = ψ^(alpha/2). Without tempering or mass, they are 1.
    own
        `known` at the nodes. It is returned where it is better than the fit.
    is_smooth
        Whether the boundary is known to be smooth. A fine quadrature then beats the short fit.

    Returns
    -------
    g, error
        A fit's error is judged by its parabola. It is infinite where there is no g, as in a
        part that is too thin for the fit.
    """
    lattice = stencil.lattice
    rises = slopes * np.array(lattice.spacing)[:, None]  # of ψ, per cell
    rise = np.linalg.norm(rises, axis=0) + 1e-100
    distance = np.clip(psi / rise, 0, QUIET)
    cell = rise / (np.linalg.norm(slopes, axis=0) + 1e-100)  # its length along the normal
    # φ / distance^alpha one cell inside, where ψ = rise.
    scale = units * rise ** (alpha / 2) / cell**alpha + 1e-100

    with_halo, nodes = _with_room_to_read(lattice, known, points)
    moves = rises / rise
    starts = nodes + moves * (READ_AT[0] - distance)
    g = np.empty(len(psi))
    error = np.empty(len(psi))
    for block in blocks(len(psi), NODES_AT_ONCE):
        values = stencil.kernel.along_rays(
            with_halo, starts[:, block], moves[:, block], len(READ_AT)
        )
        g[block], error[block] = _best_fit(
            values, distance[block], scale[block], own[block], alpha, is_smooth
        )
    return g, error


def _best_fit(
    values: Array, distance: Array, scale: Array, own: Array, alpha: float, is_smooth: bool
) -> tuple[Array, Array]:
    """Return g and its error, from the columns of `values` that were read at READ_AT."""
    nearer = values[NEARER]
    line, parabola, cubic = (_fit(READ_AT[NEARER], nearer, n, distance) for n in (1, 2, 3))
    fit_error = (abs(cubic - parabola) + LAST_TERM_SHARE * abs(parabola - line)) / scale
    fit_error[np.isnan(fit_error)] = np.inf

    # The parabola lags behind g in a bend, by an error that falls only slowly with h. A cubic
    # follows g but rings more, so it adds only what stands out from its own ringing.
    cubic_of_all = _fit(READ_AT[1:], values[1:], 3, distance)
    change = np.nan_to_num(cubic_of_all - parabola)  # none, if it is out of reach
    fit = parabola + _beyond_noise(change, CUBIC_RINGING * (alpha + 0.25) * scale)

    # The other candidate is the node's own value, or without one a fit through fewer values. That
    # rings more, but follows a finer shape, and so spares most nodes of a polygon the quadrature.
    short, short_bend = _short_fit(values, distance)
    is_trusted = ~np.isnan(own)
    other = np.where(is_trusted, own, short)
    own_error = RINGING * (TRUSTED / np.maximum(distance, TRUSTED)) ** 4
    other_error = np.where(is_trusted, own_error, RINGING + short_bend / (2 * scale))
    other_error[np.isnan(other_error) | (is_smooth & ~is_trusted)] = np.inf
    return np.where(fit_error < other_error, fit, other), np.minimum(fit_error, other_error)


def _short_fit(values: Array, distance: Array) -> tuple[Array, Array]:
    """Return the parabola through the first few values, and how far it is from their line."""
    # The very first may fall just short of the trusted nodes. The fit then starts a cell deeper.
    starts_late = np.isnan(values[0])
    first_values = np.where(starts_late, values[1 : SHORT_COUNT + 1], values[:SHORT_COUNT])
    line = _fit(READ_AT[:SHORT_COUNT], first_values, 1, distance - starts_late)
    parabola = _fit(READ_AT[:SHORT_COUNT], first_values, 2, distance - starts_late)
    return parabola, abs(parabola - line)


def _with_room_to_read(lattice: Lattice, slab: Array, points: Array) -> tuple[Array, Array]:
    """Return the slab with a halo, NaN beyond the box, and the nodes' indices. Collective."""
    reach = int(READ_AT[-1]) + 2
    with_halo, _ = lattice.with_halo(slab, reach)
    first_plane = lattice.slabs.planes.start - reach
    with_halo[: max(0, -first_plane)] = np.nan
    with_halo[lattice.shape[0] - first_plane :] = np.nan
    nodes = np.rint((points.T - lattice.lower) / lattice.spacing).T - 1  # node 0 is a cell inside
    nodes[0] -= first_plane
    return with_halo, nodes


def _fit(read_at: Array, values: Array, degree: int, distance: Array) -> Array:
    """Return the least-squares polynomial through each column of `values`, at `distance`."""
    to_coefficients = _fitting_matrix(read_at[0], len(read_at), degree)
    return polyval(distance, to_coefficients @ values, tensor=False)


@cache
def _fitting_matrix(first: float, count: int, degree: int) -> Array:
    """Return the matrix from values that are a cell apart to the polynomial's coefficients."""
    steps = np.arange(count)
    # Weights that go to zero at both ends let an alternating error cancel.
    window = (steps + 1) * (count - steps)
    return np.linalg.pinv(window[:, None] * polyvander(first + steps, degree)) * window


def _beyond_noise(change: Array, noise: Array) -> Array:
    """Return 0 for a change within the noise, and nearly all of a large one.

    This is the non-negative garrote (Breiman, Technometrics 37, 1995).
    """
    return change * (1 - noise**2 / np.maximum(change**2, noise**2))
