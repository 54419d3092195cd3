"""What `solve` does if multigrid, as its default for a sparse term, turns out not to suit that.

The cycle relies on a term like a diffusion or an upwind drift. With others, such as a biharmonic
stencil or a very strong flow out of a wall, it can amplify the error. No cheap test tells them
apart beforehand, so multigrid gets a trial.
"""

from __future__ import annotations

from ..operators.operator import Operator
from ..operators.symmetry import is_hermitian
from ..preconditioners import MultigridPC, TauPC
from ..runtime.interrupts import uninterrupted
from ..runtime.libraries import PETSc
from .ksp import LONGEST_RESTART, has_own_options, has_preconditioner

# Multigrid fails its trial if the residual is by then no smaller than at the start.
TRIAL_ITERATIONS = LONGEST_RESTART


def is_on_trial(ksp: PETSc.KSP) -> bool:
    """Return whether the KSP has multigrid by our choice, and not by the user's. Collective."""
    return has_preconditioner(ksp, MultigridPC) and not has_own_options(ksp)


def fall_back(ksp: PETSc.KSP, operator: Operator) -> None:
    """Give the KSP a preconditioner that has no coarse levels, and let it start from zero."""
    pc = ksp.getPC()
    is_for_cg = is_hermitian(operator)  # for which τ is sure to be definite, and ILU is not
    ksp.setInitialGuessNonzero(False)
    with uninterrupted():
        pc.setType(PETSc.PC.Type.PYTHON if is_for_cg else PETSc.PC.Type.BJACOBI)
        if is_for_cg:
            pc.setPythonContext(TauPC())
