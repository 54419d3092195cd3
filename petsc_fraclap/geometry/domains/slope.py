"""The slope of a level set's function at its zero, which makes a distance of it."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...arguments import Array
from ...runtime.collective import extremes, together
from ..callbacks import tabulate
from ..lattice import Lattice
from .base import Points, Profile, gradient, refusal

Slope = Callable[[Points], Array | float]
PROBES = 128  # per axis
UNEVEN = 0.7  # the logarithm of a variation in slope that does no harm


def slope_at_zero(phi: Profile, box: Lattice) -> Slope:
    """Roughly |∇phi| at the zero, which must be a simple one. Collective."""
    planes, *others = box.widened([1] * box.dim)[1]
    axes = box.axes((range(planes.start, planes.stop + bool(planes)), *others))  # one plane more
    with together(box.comm):
        table = tabulate("phi", lambda *x: phi(x), axes, allow_inf=True)
    inner, outward = np.concatenate(
        [_probes(table < 0, axes, axis, box) for axis in range(box.dim)], axis=2
    )
    if not box.comm.allreduce(inner.shape[1]):  # the zero lies beyond the box
        slope = min(max(map(abs, extremes(box.comm, table))), 1e300) / (box.upper[0] - box.lower[0])
        return lambda points: slope or 1.0
    with together(box.comm), np.errstate(all="ignore"):
        for jump in outward * 0.5 ** np.arange(1, 31)[:, None, None]:
            inner += jump * (phi(list(inner + jump)) < 0)
        values = phi(list(points := inner - outward / 100))
        powers = np.log2(values / phi(list(inner - outward / 200)))
        slopes = np.linalg.norm(gradient(phi, box, points, values), axis=0)
        found = np.array([powers, slopes, *points])[:, np.isfinite(powers + slopes)]
    powers, slopes, *places = np.hstack(box.comm.allgather(found))
    if not powers.size or abs((power := np.median(powers)) - 1) > 0.05:
        how = f"vanishes like distance^{power:.2g}" if powers.size else "is infinite inside"
        raise refusal(f"a LevelSet whose phi {how}", "use a phi that crosses zero with a slope")
    return _trend(np.array(places), slopes)


def _probes(inside: Array, axes: list[Array], axis: int, box: Lattice) -> Array:
    """Some nodes inside, and their steps to a neighbour outside: the same on any ranks."""
    changes = np.diff(inside if axis == 0 else inside[:-1], axis=axis)
    flat = np.flatnonzero(changes)
    counts = box.comm.allgather(len(flat))
    step, skipped = sum(counts) // PROBES + 1, sum(counts[: box.comm.rank])
    nodes = np.unravel_index(flat[-skipped % step :: step], np.maximum(changes.shape, 1))
    points = np.array([x[index] for x, index in zip(axes, nodes, strict=True)])
    moves = np.zeros_like(points)
    moves[axis] = np.where(inside[nodes], 1, -1) * box.spacing[axis]
    return np.array([points - np.minimum(moves, 0), moves])


def _trend(places: Array, slopes: Array) -> Slope:
    """The median slope, and the part of a trend across the domain that goes beyond UNEVEN."""
    median, centre = float(np.median(slopes)), places.mean(axis=1, keepdims=True)
    logarithms = np.log(np.clip(slopes / median, 1e-9, 1e9))
    rates = np.linalg.lstsq((places - centre).T, logarithms - logarithms.mean(), rcond=0.05)[0]
    swing = abs(rates @ (places - centre)).max()
    if swing < UNEVEN:
        return lambda points: median
    rates *= 1 - UNEVEN / swing
    return lambda points: median * np.exp(np.clip(rates @ (points - centre), -2 * swing, 2 * swing))
