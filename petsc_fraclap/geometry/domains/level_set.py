from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ...arguments import Array, real_array
from ...runtime.collective import agree, extremes, together
from ..callbacks import Function, call, tabulate
from ..lattice import Lattice
from .base import Domain, Points, Profile, refusal, sides_by
from .sampled import cubic_interpolant

LEVEL_SET = "the level set phi"  # its name in messages
PROBES = 256
UNEVEN = 0.7  # the logarithm of a variation in slope that does no harm


class LevelSet(Domain):
    """Where `phi` is negative: a vectorised function, or its values as an array of `grid.shape`."""

    def __init__(self, phi: Function | Array) -> None:
        self.phi = phi if callable(phi) else _checked_values(phi)

    def __repr__(self) -> str:
        return "LevelSet(phi)"

    def check(self, box: Lattice) -> None:
        agree(box.comm, domain="LevelSet(function)" if callable(self.phi) else self.phi)
        if not callable(self.phi) and self.phi.shape != box.shape:
            raise ValueError(
                f"{LEVEL_SET} has shape {self.phi.shape}, but the grid has shape {box.shape}: "
                "an array holds the interior nodes, cells - 1 per axis"
            )

    def profile(self, box: Lattice) -> Profile:
        slope, size = self._slope(box), float(np.subtract(box.upper, box.lower).max())

        def psi(points: Points) -> Array:
            values = self._at(points, box) / -slope(points)
            # Far more than any distance, it has a pole or is infinite, and would swamp the rest.
            huge = abs(values) > size
            values[huge] = np.sign(values[huge]) * size * (2 - size / abs(values[huge]))
            for x, low, high in zip(points, box.lower, box.upper, strict=True):
                values -= abs(x - np.clip(x, low, high))
            return values

        return psi

    def sides(self, points: Points, box: Lattice) -> Array:
        """phi has no natural scale, so the boundary is where a move by round-off changes sides."""
        moves = box.round_off * np.vstack([np.zeros(box.dim), np.eye(box.dim), -np.eye(box.dim)])
        values = [self._at(list(np.add(points, move[:, None])), box) for move in moves]
        return sides_by(np.max(values, axis=0) < 0, np.min(values, axis=0) > 0)

    def node_sides(self, box: Lattice, axes: Sequence[Array]) -> Array:
        phi = self._table(box, axes)
        sides = sides_by(phi < 0, phi > 0)
        deepest, _ = extremes(box.comm, phi)
        doubtful = np.nonzero((abs(phi) < -1e-6 * deepest) & (phi != 0))
        with together(box.comm):
            sides[doubtful] = self.sides([x[i] for x, i in zip(axes, doubtful, strict=True)], box)
        return sides

    def _at(self, points: Points, box: Lattice) -> Array:
        """phi need not be defined beyond the box."""
        points = [np.clip(*end) for end in zip(points, box.lower, box.upper, strict=True)]
        if callable(self.phi):
            return call(LEVEL_SET, self.phi, points, allow_inf=True)
        return cubic_interpolant(self.phi, points, box)

    def _table(self, box: Lattice, axes: Sequence[Array]) -> Array:
        if axes is box.own_axes and not callable(self.phi):
            return self.phi[box.slabs.own].astype(float)
        with together(box.comm):
            return tabulate(LEVEL_SET, lambda *x: self._at(x, box), axes, allow_inf=True)

    def _slope(self, box: Lattice) -> Callable[[Points], Array | float]:
        """Roughly |∇phi| at its zero, which must be a simple one."""
        axes = box.axes(box.widened([1] * box.dim)[1])
        phi, h = self._table(box, axes), box.spacing[-1]
        # The same crossings on any number of ranks: about PROBES of those along the last axis.
        pairs = np.nonzero((phi[..., :-1] < 0) != (phi[..., 1:] < 0))
        counts = box.comm.allgather(len(pairs[0]))
        step, skipped = sum(counts) // PROBES + 1, sum(counts[: box.comm.rank])
        chosen = tuple(index[-skipped % step :: step] for index in pairs)
        *others, last = (x[index] for x, index in zip(axes, chosen, strict=True))
        outward = np.where(phi[chosen] < 0, h, -h)
        last = last + h * (outward < 0)
        with together(box.comm), np.errstate(all="ignore"):
            for jump in outward * 0.5 ** np.c_[1:31]:
                last = last + jump * (self._at([*others, last + jump], box) < 0)
            points, tiny = np.array([*others, last - outward / 100]), min(box.spacing) / 1e4
            values = self._at(list(points), box)
            powers = np.log2(values / self._at([*others, last - outward / 200], box))
            moved = (points + tiny * step[:, None] for step in np.eye(box.dim))
            slopes = np.linalg.norm([self._at(list(x), box) - values for x in moved], axis=0) / tiny
            found = np.array([powers, slopes, *points])[:, ~np.isnan(powers)]
        powers, slopes, *places = np.hstack(box.comm.allgather(found))
        if not sum(counts):  # its zero lies beyond the box, so any scale will do
            largest = min(max(map(abs, extremes(box.comm, phi))), 1e300)
            return lambda points: largest / max(box.spacing) or 1.0
        if not powers.size or abs((power := np.median(powers)) - 1) > 0.05:
            how = f"vanishes like distance^{power:.2g}" if powers.size else "is infinite inside"
            raise refusal(f"a LevelSet whose phi {how}", "use a phi that crosses zero with a slope")
        return _trend(np.array(places), slopes)


def _trend(places: Array, slopes: Array) -> Callable[[Points], Array | float]:
    """The median slope, and the part of a trend across the domain that goes beyond UNEVEN."""
    median, centre = float(np.median(slopes)), places.mean(axis=1, keepdims=True)
    logarithms = np.log(np.clip(slopes / median, 1e-9, 1e9))
    rates = np.linalg.lstsq((places - centre).T, logarithms - logarithms.mean(), rcond=0.05)[0]
    swing = abs(rates @ (places - centre)).max()
    if swing < UNEVEN:
        return lambda points: median
    rates *= 1 - UNEVEN / swing
    return lambda points: median * np.exp(np.clip(rates @ (points - centre), -2 * swing, 2 * swing))


def _checked_values(phi: Any) -> Array:
    values = phi if isinstance(phi, np.ndarray) else real_array("phi", phi)
    if values.dtype.kind not in "iuf" or values.ndim == 0:
        raise ValueError(
            "phi must be a function of position, or an array of real numbers that are negative "
            "inside; pass a boolean array as the domain itself"
        )
    if (
        np.ma.is_masked(values)
        or not np.isfinite([values.min(initial=0), values.max(initial=0)]).all()
    ):
        raise ValueError("phi has NaN, infinite or masked values: replace them")
    return np.asarray(values)
