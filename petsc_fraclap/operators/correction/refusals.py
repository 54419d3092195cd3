"""Where the correction could do harm, it refuses."""

import numpy as np

from ...arguments import Array
from ...geometry.callbacks import Function, call
from ...geometry.domains import LEVEL_SET
from ...geometry.lattice import Lattice
from ...runtime.collective import extremes, together
from ...toeplitz import Box

PROBES = 64  # boundary crossings per rank at which the level set's zero is examined


def refusal(what: str, cure: str = "") -> ValueError:
    otherwise = f"{cure}, or turn it off" if cure else "turn it off"
    return ValueError(f"boundary_correction does not support {what}: {otherwise}")


def require_uncut(lattice: Lattice, box: Box, psi: Array) -> None:
    """ψ, given on `box`, must not be positive on the faces of the grid's box."""
    _, largest = extremes(lattice.comm, psi)
    with together(lattice.comm):
        if not np.isfinite(largest):
            raise refusal("a LevelSet that is infinite inside", "use a finite phi")
        for axis, (span, n) in enumerate(zip(box, lattice.shape, strict=True)):
            faces = [span.index(face) for face in (-1, n) if face in span]
            if psi.take(faces, axis).max(initial=0) > 1e-12 * largest:
                raise refusal("a LevelSet that the box cuts", "enlarge the box")


def require_simple_zero(lattice: Lattice, box: Box, psi: Array, level_set: Function) -> None:
    """ψ ~ distance^p must have p = 1 where lines along the last axis leave the domain."""
    leaving = np.nonzero((psi[..., :-1] > 0) & (psi[..., 1:] <= 1e-12 * psi[..., :-1]))
    chosen = slice(None, None, len(leaving[0]) // PROBES + 1)
    *others, last = (x[index[chosen]] for x, index in zip(lattice.axes(box), leaving, strict=True))

    def psi_at(position: Array) -> Array:
        return -call(LEVEL_SET, level_set, [*others, position], allow_inf=True)

    h = lattice.spacing[-1]
    with together(lattice.comm), np.errstate(all="ignore"):
        for step in h / 2 ** np.arange(1, 25):
            last = last + step * (psi_at(last + step) > 0)
        powers = np.log2(psi_at(last - h / 100) / psi_at(last - h / 200))
    powers = np.concatenate(lattice.comm.allgather(powers[np.isfinite(powers)]))
    if powers.size and abs((power := np.median(powers)) - 1) > 0.05:
        raise refusal(
            f"a LevelSet whose phi vanishes like distance^{power:.2g}",
            "use a phi that crosses zero with a slope",
        )
