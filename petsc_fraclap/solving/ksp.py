"""A KSP with good defaults, which PETSc's options then override."""

from __future__ import annotations

from ..geometry.grid import lattice_of
from ..operators.matrix import context_of
from ..preconditioners import MultigridPC, faster_preconditioner
from ..runtime.collective import agree, together
from ..runtime.garbage import collect_garbage
from ..runtime.libraries import PETSc
from ..runtime.options import checked_prefix, temporary_options

DEFAULT_RTOL = 1e-10


def create_ksp(A: PETSc.Mat, *, prefix: str | None = None) -> PETSc.KSP:
    """CG with the faster preconditioner for A, then `setFromOptions`.

    Options are read under `prefix`, which defaults to A's. Collective.
    """
    return configured_ksp(A, prefix, DEFAULT_RTOL)


def configured_ksp(A: PETSc.Mat, prefix: str | None, rtol: float) -> PETSc.KSP:
    context = context_of(A)
    comm = lattice_of(context.grid).comm
    with together(comm):
        prefix = checked_prefix(A.getOptionsPrefix() if prefix is None else prefix)
    agree(comm, prefix=prefix)
    collect_garbage(A.getComm())
    ksp = PETSc.KSP().create(A.getComm())
    ksp.setOptionsPrefix(prefix)
    ksp.setOperators(A)
    ksp.setType(PETSc.KSP.Type.CG)
    # Where the diagonal is huge the residual may rise by a lot at first, while the error falls.
    ksp.setTolerances(rtol=rtol, divtol=1e30)
    chosen = PETSc.Options(prefix)
    if chosen.getString("ksp_type", "cg") in ("cg", "pipecg") and not chosen.hasName("ksp_pc_side"):
        # So that rtol bounds the residual itself. Not every method can work with this norm.
        ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
    # A bare PCMG could not coarsen a shell matrix, so `-pc_type mg` means ours.
    wants_multigrid = chosen.getString("pc_type", "") == "mg"
    ksp.getPC().setType(PETSc.PC.Type.PYTHON)
    ksp.getPC().setPythonContext(
        MultigridPC() if wants_multigrid else faster_preconditioner(context.operator)
    )
    with temporary_options(prefix, {"pc_type": "python"} if wants_multigrid else {}):
        ksp.setFromOptions()
    return ksp
