"""Multigrid's smoother: Chebyshev iteration on the Jacobi-scaled operator.

It needs only products and the diagonal (Adams, Brezina, Hu and Tuminaro, 2003). The bounds on the
eigenvalues follow from the symbol, so nothing has to be estimated.
"""

from __future__ import annotations

import numpy as np

from ..runtime.collective import extremes
from ..runtime.libraries import PETSc
from ..runtime.options import default_options, temporary_options
from .model import Model

SMOOTHING_STEPS = 2  # PCMG's own default
SAFETY = 1.01  # on the upper bound, since Chebyshev iteration amplifies the modes above it
# k steps reduce the error by about 2 exp(-2k/√condition), so 1.5 √condition steps gain a digit.
STEPS_PER_ROOT_OF_CONDITION = 1.5
MOST_COARSE_STEPS = 30  # limits the cost where the coarsest level is still ill-conditioned
COARSEST_ILU_STEPS = 2  # as many as any other level takes, before and after the coarser ones


def configure_smoother(smoother: PETSc.KSP, model: Model, coarsened_axes: list[int]) -> None:
    """Make `smoother` damp the modes that the next coarser level cannot represent. Collective.

    Those are the modes with an angle above π/2 per cell along one of `coarsened_axes`.
    """
    lattice = model.stencil.lattice
    along_each_axis = model.stencil.symbol_at(list(np.pi / 2 * np.eye(lattice.dim)))
    least_symbol = float(along_each_axis[coarsened_axes].min())
    low, high = _eigenvalue_bounds(model, least_symbol)
    _set_chebyshev(smoother, low, high, SMOOTHING_STEPS)


def configure_coarse_solver(solver: PETSc.KSP, model: Model) -> None:
    """Make `solver` damp all modes, as the coarsest level must. Collective.

    The number of steps is fixed, so that the cycle remains a linear operator.
    """
    low, high = _eigenvalue_bounds(model, model.stencil.lowest)
    steps = int(STEPS_PER_ROOT_OF_CONDITION * np.sqrt(high / low)) + 1
    _set_chebyshev(solver, low, high, min(MOST_COARSE_STEPS, steps))


def configure_ilu(smoother: PETSc.KSP, is_coarsest: bool = False) -> None:
    """Make `smoother` relax with the ILU of each rank's block: see sparse_levels.py."""
    smoother.setType(PETSc.KSP.Type.RICHARDSON)
    smoother.setNormType(PETSc.KSP.NormType.NONE)
    smoother.setTolerances(max_it=COARSEST_ILU_STEPS if is_coarsest else 1)
    smoother.getPC().setType(PETSc.PC.Type.BJACOBI)
    # PETSc's bound on the pivots is absolute, so it would refuse a matrix in small units.
    with default_options(smoother.getOptionsPrefix(), {"sub_pc_factor_zeropivot": "0"}):
        smoother.setFromOptions()
        smoother.setUp()


def _eigenvalue_bounds(model: Model, least_symbol: float) -> tuple[float, float]:
    """Return the range of diag(model)⁻¹ model on the modes whose symbol is `least_symbol` or more.

    Where the pointwise part is c, a mode has the eigenvalue (symbol + c) / (diagonal of T + c).
    That is the farthest from 1 where c is the least.
    """
    stencil = model.stencil
    least, _ = extremes(stencil.lattice.comm, model.pointwise)
    high = SAFETY * (stencil.highest + least) / (stencil.diagonal + least)
    shift = max(least, 0)  # a negative correction must not make the lower bound negative
    low = (least_symbol + shift) / (stencil.diagonal + shift)
    return min(1.0, low), high


def _set_chebyshev(ksp: PETSc.KSP, low: float, high: float, steps: int) -> None:
    """Make `ksp` take Chebyshev steps for the interval [low, high], unless options say else."""
    ksp.setType(PETSc.KSP.Type.CHEBYSHEV)
    ksp.setNormType(PETSc.KSP.NormType.NONE)
    ksp.setTolerances(max_it=steps)
    ksp.getPC().setType(PETSc.PC.Type.JACOBI)

    prefix = ksp.getOptionsPrefix()
    options = PETSc.Options(prefix)
    user_gives_bounds = options.hasName("ksp_chebyshev_eigenvalues")
    user_wants_estimates = options.hasName("ksp_chebyshev_esteig")
    is_jacobi = options.getString("pc_type", "jacobi") == "jacobi"  # else our bounds do not hold
    bounds = {}
    if is_jacobi and not user_gives_bounds and not user_wants_estimates:
        bounds["ksp_chebyshev_eigenvalues"] = f"{low},{high}"
    with temporary_options(prefix, bounds):
        ksp.setFromOptions()
