"""The steps of the correction, on any domain.

Solutions go like distance^s at the boundary, which T resolves badly. So the correction makes T + D
exact on a function φ that goes so too.

The correction is the diagonal D = (g - Tφ) / φ. All that is hard is g = (-Δ)^s φ, which has a
closed form only on a ball. Elsewhere it comes from three sources: a product deep inside,
extrapolation near the boundary, and quadrature where that is in doubt, as at corners, in tight
bends and in thin parts.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...arguments import Array
from ...geometry.lattice import Lattice
from ...runtime.collective import reduce, together
from ...weights import Symbol
from ..stencil import Stencil
from .aliasing import TRUSTED, Resolved, sample
from .depth import DEEPEST, are_near
from .extrapolation import QUIET, extrapolated
from .limits import limited
from .onset import DecayingOnset
from .profile import gradient
from .quadrature import finest_refinement, image_at, samples_per_point
from .singular import SingularFunction
from .split_quadrature import far_image, near_image

TOLERANCE = 2e-3  # for the extrapolation's relative error: twice that of step 3 at depth TRUSTED
MOST_DOUBLINGS = 5  # of that tolerance, to make the quadrature affordable
DOUBT_REACH = 3  # cells. An estimate of an error can vanish by chance, so doubt spreads this far.
MOST_HALVINGS = 20  # of a distance. A node in a thinner part is as good as on the boundary.
# The quadrature may take about so many values of φ, and so many more for each node of the grid.
# They are counted before the doubt spreads.
SAMPLES = 1e8
SAMPLES_PER_NODE = 100


@dataclass(frozen=True)
class Layer:
    """This rank's unknowns within QUIET cells of the boundary."""

    unknowns: Array  # their indices
    points: Array  # as columns
    depth: Array
    psi: Array
    slopes: Array  # ∇ψ, as columns


def estimated_diagonal(stencil: Stencil, singular: SingularFunction) -> tuple[Array, float]:
    """Return D at the unknowns, and the fraction of those at depth 1 that it corrects.

    The stencil's symbol must be a single power, c |ξ|^alpha. Collective.
    """
    lattice = stencil.lattice
    (power,) = stencil.symbol.powers
    is_centered = power.scheme == "centered"

    # 1. The singular function at the nodes: φ = ψ^s. With tempering or mass it is factor^s · V(ψ).
    #    V is the `onset`, their solution on a half line, and the factor holds the corners' powers.
    psi, phi, depth, resolved = sample(lattice, singular)

    # 2. What the plain scheme makes of it: Tφ.
    plain_image = stencil.matvec(phi)

    # 3. Deep inside, g = T(φ + deficit). T is exact on the frequencies that the grid resolves, but
    #    sampling folds the higher ones of φ onto those. The deficit is φ's resolved part less its
    #    samples, and is zero away from the boundary.
    spectral = Symbol((power._replace(scheme="cube") if is_centered else power,))  # or it is not g
    g = resolved.convolved(Stencil(resolved.lattice, spectral, stencil.kernel).convolution)
    is_trusted = depth >= TRUSTED

    # 4. Near the boundary, g is extrapolated along the normal: g(depth) ≈ a fitted polynomial.
    layer = _layer(lattice, singular, psi, depth)
    near = layer.unknowns
    fit, fit_error = _extrapolate(stencil, singular, layer, g / power.coefficient, is_trusted)
    is_doubtful, can_integrate = _doubts(lattice, layer, fit_error)
    g[near[~is_doubtful]] = power.coefficient * fit[~is_doubtful]

    # 5. Where that is in doubt, and the product is not trusted, g = ∫ (φ(x) - φ(y)) K(x - y) dy, as
    #    a principal value with the operator's kernel K. If that costs too much, D is 0 there.
    is_missing = is_doubtful & ~is_trusted[near] & (layer.psi > 0)
    is_dropped = layer.psi <= 0  # as at a node where two parts of the domain touch
    if can_integrate:
        integrals = _integrate(stencil, singular, resolved, layer, is_missing)
        g[near[is_missing]] = power.coefficient * integrals
    else:
        is_dropped |= is_missing
    g[near[is_dropped]] = plain_image[near[is_dropped]]  # so these get no correction

    # 6. The diagonal: D = (g - Tφ) / φ.
    diagonal = np.divide(g - plain_image, phi, out=np.zeros_like(phi), where=phi > 0)

    # 7. It may be no larger than at a flat boundary. A spectral scheme's is negligible from the
    #    depth DEEPEST on, where the count of depths ends.
    needs_limit = (depth < DEEPEST) | is_centered  # a centred scheme errs at any depth
    chosen = np.flatnonzero(needs_limit & (phi > 0))
    unit = stencil.diagonal
    diagonal[chosen] = unit * limited(
        stencil,
        singular.onset.order,
        chosen,
        depth[chosen],
        correction=diagonal[chosen] / unit,
        g_over_phi=g[chosen] / phi[chosen] / unit,
    )

    is_outermost = layer.depth <= 1
    counts = [np.sum(is_outermost & ~is_dropped), np.sum(is_outermost)]
    corrected, outermost = reduce(lattice.comm, counts)
    return diagonal, corrected / outermost


def _layer(lattice: Lattice, singular: SingularFunction, psi: Array, depth: Array) -> Layer:
    """Return the layer, from ψ and the depth at all unknowns. Collective."""
    unknowns = np.flatnonzero(depth < QUIET)
    points = lattice.nodes_at(lattice.flat_indices(unknowns))
    with together(lattice.comm):
        slopes = gradient(singular.profile, lattice, points, psi[unknowns])
    return Layer(unknowns, points, depth[unknowns], psi[unknowns], slopes)


def _extrapolate(
    stencil: Stencil, singular: SingularFunction, layer: Layer, g: Array, is_trusted: Array
) -> tuple[Array, Array]:
    """Return g in the layer and its likely error, from the trusted values of `g`. Collective."""
    lattice = stencil.lattice
    known = np.where(is_trusted, g, np.nan)  # a fit that reads one of the others is then NaN too
    slab = np.full(lattice.slabs.own_shape, np.nan)
    slab[lattice.inside()] = known
    with together(lattice.comm):
        units = singular.scaled(np.full(len(layer.psi), singular.onset.unit), list(layer.points))
    return extrapolated(
        stencil,
        slab,
        layer.points,
        layer.psi,
        layer.slopes,
        singular.onset.order,
        units,
        own=known[layer.unknowns],
        is_smooth=_is_smooth(lattice, singular),
    )


def _is_smooth(lattice: Lattice, singular: SingularFunction) -> bool:
    """Return whether the boundary is known to be smooth. In 3D, edges are not searched for."""
    return not singular.has_corners and lattice.dim < 3


def _doubts(lattice: Lattice, layer: Layer, error: Array) -> tuple[Array, bool]:
    """Return where the extrapolation is in doubt, and whether quadrature is affordable there.

    Quadrature is unaffordable if so much is thin or rough that the grid does not resolve the
    domain. Collective.
    """
    budget = SAMPLES + SAMPLES_PER_NODE * lattice.slabs.size
    tolerances = TOLERANCE * 2.0 ** np.arange(MOST_DOUBLINGS + 1)
    counts = reduce(lattice.comm, [np.sum(error > tolerance) for tolerance in tolerances])
    affordable = tolerances[counts <= budget / samples_per_point(lattice)]
    if not len(affordable):
        return error > tolerances[-1], False
    return are_near(lattice, layer.unknowns, error > affordable[0], DOUBT_REACH), True


def _integrate(
    stencil: Stencil, singular: SingularFunction, resolved: Resolved, layer: Layer, is_chosen: Array
) -> Array:
    """Return g by quadrature at the chosen nodes of the layer. Collective."""
    lattice = stencil.lattice
    slopes = layer.slopes[:, is_chosen]
    steepness = np.linalg.norm(slopes, axis=0)
    any_direction = np.eye(lattice.dim)[:, :1]
    normals = np.where(steepness > 0, slopes / (steepness + 1e-300), any_direction)

    # At corners and edges, the scheme itself converges too slowly to gain from a finer rule.
    count = lattice.comm.allreduce(len(steepness))
    refinement = 1
    if _is_smooth(lattice, singular):
        refinement = finest_refinement(lattice, count)

    # On a ridge, ψ has no slope to tell the distance by. But it is at most about depth · h.
    by_slope = layer.psi[is_chosen] / (steepness + 1e-100)
    by_depth = 1.1 * max(lattice.spacing) * np.maximum(layer.depth[is_chosen], 1)
    points = layer.points[:, is_chosen]
    with together(lattice.comm):
        distances = _shrunk_to_fit(singular, points, np.minimum(by_slope, by_depth))
    if lattice.dim < 3 or isinstance(singular.onset, DecayingOnset):
        with together(lattice.comm):
            return image_at(lattice, singular, points, normals, distances, refinement)
    if not count:
        return np.empty(0)
    far = far_image(stencil, resolved)[layer.unknowns[is_chosen]]
    with together(lattice.comm):
        return near_image(lattice, singular, points, normals, distances, count) - far


def _shrunk_to_fit(singular: SingularFunction, points: Array, distances: Array) -> Array:
    """Return the distances, halved until a move by half of one along any axis stays inside.

    That changes them only in a part that is thinner than a cell.
    """
    result = distances.copy()
    axes = np.eye(len(points))
    directions = np.hstack([axes, -axes])[..., None]
    unsure = np.arange(len(result))
    for _ in range(MOST_HALVINGS):
        moved = points[:, None, unsure] + directions * result[unsure] / 2
        psi = singular.profile(list(moved.reshape(len(points), -1)))
        unsure = unsure[(psi.reshape(2 * len(points), -1) <= 0).any(axis=0)]
        if not len(unsure):
            break
        result[unsure] /= 2
    return result
