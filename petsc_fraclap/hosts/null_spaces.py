"""Null spaces for a Mat whose operator is still provisional.

A KSP asks for a Mat's null spaces before it calls any operation, so too early for the Mat to know
them. Until then, two stand-ins settle the operator and pass the call on.
"""

from __future__ import annotations

from ..runtime.capi import wrapped
from ..runtime.hosts import telling_the_host
from ..runtime.libraries import PETSc

KINDS = "NullSpace", "TransposeNullSpace"


def attach_stand_ins(mat: PETSc.Mat) -> None:
    """Give the Mat a stand-in for each kind of null space that the host has not given it."""
    missing = [kind for kind in KINDS if not getattr(mat, f"get{kind}")()]
    for kind in missing:
        stand_in = PETSc.NullSpace().create(comm=mat.getComm())
        stand_in.setFunction(_remove, args=(mat.handle, kind))
        getattr(mat, f"set{kind}")(stand_in)
        mat.compose(_name(kind), stand_in)  # since it is detached while it runs
        stand_in.destroy()


def detach_stand_ins(mat: PETSc.Mat) -> None:
    """Take off those that the host has not replaced."""
    for kind in KINDS:
        stand_in = mat.query(_name(kind))
        if stand_in and getattr(mat, f"get{kind}")() == stand_in:
            getattr(mat, f"set{kind}")(PETSc.NullSpace())


def _name(kind: str) -> str:
    return f"petsc_fraclap_{kind}"


@telling_the_host
def _remove(stand_in: PETSc.NullSpace, vec: PETSc.Vec, mat_handle: int, kind: str) -> None:
    mat = wrapped("Mat", mat_handle)
    mat.getPythonContext().settle(mat)
    null_space = getattr(mat, f"get{kind}")()
    if null_space and null_space != stand_in:
        null_space.remove(vec)
