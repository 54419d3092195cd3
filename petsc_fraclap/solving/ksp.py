"""A KSP with good defaults, which PETSc's options then override."""

from __future__ import annotations

from ctypes import CFUNCTYPE, c_int

from ..geometry.grid import lattice_of
from ..operators.mat import context_of
from ..operators.operator import Operator
from ..operators.peclet import refuse_downwinding
from ..operators.symmetry import is_hermitian
from ..preconditioners import InversePC, faster_preconditioner, is_diagonalised, tau_inverts
from ..runtime.capi import Handle, call, has_type
from ..runtime.collective import agree, together
from ..runtime.garbage import collect_garbage
from ..runtime.interrupts import uninterrupted
from ..runtime.libraries import PETSc
from ..runtime.options import checked_prefix, default_options

DEFAULT_RTOL = 1e-10  # tight, since the scheme is spectrally accurate on smooth solutions
# In effect no limit. Where the diagonal is huge, the residual may rise by a lot at first, while the
# error falls.
DIVERGENCE_TOLERANCE = 1e30
# Where the order jumps, rows differ in size by many powers of ten. GMRES's basis then loses its
# orthogonality, and its own residual drifts from the true one. A restart mends the drift, but PETSc
# would take it for a breakdown.
CAREFUL_GMRES = {
    "ksp_gmres_cgs_refinement_type": "refine_ifneeded",
    "ksp_gmres_breakdown_tolerance": "1e300",
}
# Where the order jumps far, GMRES may gain nothing within PETSc's 30 iterations between restarts.
# A jump from 1 to 4 on 512 cells needs about 60. PETSc allocates the basis only as it grows.
PETSC_RESTART = 30
LONGEST_RESTART = 200
MOST_BASIS_ENTRIES = 2**25  # over all ranks, which is 256 MiB of real numbers


def create_ksp(A: PETSc.Mat, *, prefix: str | None = None) -> PETSc.KSP:
    """Return a KSP for A with good defaults, which PETSc's options override.

    The method is CG, or GMRES if A is not Hermitian at this time. It stops at a relative residual
    of 1e-10. The preconditioner is `TauPC` or `AdditivePC`, whichever is expected to be faster.
    With constant coefficients on a periodic or spectral grid, it is the exact inverse, and with a
    strong drift it is `MultigridPC`.
    Then `setFromOptions` is called, in which `-pc_type mg` means `MultigridPC`.

    Use this for many solves with one matrix. Unlike `solve`, the KSP takes no exterior data, does
    not check the true residual, and does not raise when it fails: check `getConvergedReason()`.
    Collective.

    Parameters
    ----------
    A : PETSc.Mat
        A Mat from `fractional_laplacian`. It may have been shifted, scaled or added to others.
    prefix : str, optional
        The prefix of the -ksp_* and -pc_* options. By default it is that of A.

    Returns
    -------
    PETSc.KSP
        A new KSP, with A as its operator.

    Raises
    ------
    ValueError
        If A is another kind of Mat or has a subtracted drift, or if the prefix is not valid or
        differs between ranks.

    Examples
    --------
    >>> import petsc_fraclap as fl
    >>> grid = fl.Grid(-1, 1, 64)
    >>> A = fl.fractional_laplacian(grid, alpha=1.0, boundary_correction=True)
    >>> ksp = fl.create_ksp(A)
    >>> ksp.getType()
    'cg'
    >>> f = grid.sample(1)
    >>> u = f.duplicate()
    >>> ksp.solve(f, u)
    >>> ksp.getConvergedReason() > 0
    True
    >>> print(f"{u.max()[1]:.3f}")
    1.000
    """
    return configured_ksp(A, prefix)


def configured_ksp(
    A: PETSc.Mat, prefix: str | None, rtol: float = DEFAULT_RTOL, *, is_checked: bool = False
) -> PETSc.KSP:
    """Return the KSP of `create_ksp`, with `rtol` as its default tolerance. Collective.

    `is_checked` says that the caller checks the true residual. Only then may GMRES restart less
    often, since its own residual drifts further meanwhile.
    """
    context = context_of(A)
    operator = context.operator
    comm = lattice_of(context.grid).comm
    with together(comm):
        prefix = checked_prefix(A.getOptionsPrefix() if prefix is None else prefix)
    agree(comm, prefix=prefix)
    refuse_downwinding(operator)
    collect_garbage(A.getComm())

    ksp = PETSc.KSP().create(A.getComm())
    ksp.setOptionsPrefix(prefix)
    ksp.setOperators(A)
    # An inverse that is not definite would not suit a method of the user's choice, such as MINRES.
    has_own_method = PETSc.Options(prefix).hasName("ksp_type")
    takes_inverse = is_diagonalised(operator) and not tau_inverts(operator) and not has_own_method
    method = "cg" if is_hermitian(operator) and not takes_inverse else "gmres"
    ksp.setType(method)
    ksp.setTolerances(rtol=rtol, divtol=DIVERGENCE_TOLERANCE)
    if _allows_unpreconditioned_norm(method, prefix):
        ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)  # so rtol bounds the residual itself

    needs_care = method == "gmres" and has_unlike_rows(operator)
    defaults = dict(CAREFUL_GMRES) if needs_care else {}
    if needs_care and PETSc.Sys.getVersion() >= (3, 26):  # which renamed this option
        refinement = defaults.pop("ksp_gmres_cgs_refinement_type")
        defaults["ksp_orthogonalization_cgs_refinement_type"] = refinement
    if needs_care and is_checked:
        defaults["ksp_gmres_restart"] = str(_longest_restart(operator.lattice.size))

    pc = ksp.getPC()
    pc_context = InversePC() if takes_inverse else faster_preconditioner(operator)
    with uninterrupted(), default_options(prefix, defaults):
        if pc_context is None:
            pc.setType(PETSc.PC.Type.BJACOBI)
        else:
            pc.setType(PETSc.PC.Type.PYTHON)
            pc.setPythonContext(pc_context)
        call("PetscObjectAddOptionsHandler", Handle(pc.handle), _replace_bare_multigrid, None, None)
        ksp.setFromOptions()
    return ksp


def has_unlike_rows(operator: Operator) -> bool:
    """Return whether GMRES may need a long basis, and may lose track of its residual."""
    return len(operator.coupling.groups) > 1 or operator.sparse is not None


def has_preconditioner(ksp: PETSc.KSP, kind: type) -> bool:
    """Return whether the KSP's preconditioner has a context of this class."""
    pc = ksp.getPC()
    return pc.getType() == PETSc.PC.Type.PYTHON and isinstance(pc.getPythonContext(), kind)


def has_own_options(ksp: PETSc.KSP) -> bool:
    """Return whether the user's options say more of how to solve than how well. Collective."""
    names = PETSc.Options(ksp.getOptionsPrefix()).getAll()
    has_options = any(name.startswith(("ksp_", "pc_")) and name != "ksp_rtol" for name in names)
    return ksp.getComm().tompi4py().allreduce(int(has_options)) > 0


def _longest_restart(unknowns: int) -> int:
    """Return the iterations between restarts of GMRES for which its basis stays small."""
    affordable = MOST_BASIS_ENTRIES // unknowns
    return max(PETSC_RESTART, min(affordable, LONGEST_RESTART))


def _allows_unpreconditioned_norm(default_method: str, prefix: str | None) -> bool:
    """Return whether the options leave the norm to us, with a method known to support that one."""
    options = PETSc.Options(prefix)
    if options.getString("ksp_type", default_method) not in (default_method, "pipecg"):
        return False
    return not options.hasName("ksp_pc_side") and not options.hasName("ksp_norm_type")


@CFUNCTYPE(c_int, Handle, Handle, Handle)
def _replace_bare_multigrid(pc_address: int, option_items: int, context: int) -> int:
    """Turn `-pc_type mg` into `MultigridPC`, since PETSc's own PCMG cannot coarsen our Mat.

    PETSc calls this at the end of each PCSetFromOptions, and expects an error code.
    """
    pc = Handle(pc_address)
    try:
        if has_type(pc, "mg"):
            call("PCSetType", pc, b"python")
            call("PCPythonSetType", pc, b"petsc_fraclap.MultigridPC")
    except PETSc.Error as error:
        return error.ierr
    return 0
