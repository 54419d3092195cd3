"""Freeing the PETSc objects that Python has dropped.

On several ranks petsc4py only queues them, since destroying is collective. An object that is
dropped while PETSc empties that queue is never freed. So whatever a Mat or PC context refers to
must hold no PETSc object, destroy it explicitly, or hold it through `keep_alive`.
"""

from __future__ import annotations

import atexit
import ctypes
import sys
import weakref
from functools import cache

from .libraries import PETSc

_released: list[PETSc.Object] = []


def keep_alive(owner: object, petsc_object: PETSc.Object) -> None:
    """Hold `petsc_object` until the first `collect_garbage` after `owner` is gone."""
    weakref.finalize(owner, _released.append, petsc_object).atexit = False


def collect_garbage(comm: PETSc.Comm) -> None:
    """Destroy the objects that every rank has dropped. Collective."""
    _released.clear()
    PETSc.garbage_cleanup(comm)


class Shell:
    """The base of every Mat and PC context, which lets a program end without destroying them.

    PetscFinalize empties the queue after the interpreter has gone, and petsc4py 3.18 crashes if
    that destroys a Python Mat or PC. So those alive at exit get a reference that is never dropped.
    """

    def create(self, petsc_object: PETSc.Object) -> None:
        _live_shells().add(petsc_object.handle)

    def destroy(self, petsc_object: PETSc.Object) -> None:
        _live_shells().discard(petsc_object.handle)


@cache
def _live_shells() -> set[int]:
    # Raw handles, since a petsc4py object would itself keep its Mat or PC alive.
    handles: set[int] = set()
    atexit.register(_pin, handles)
    return handles


def _pin(handles: set[int]) -> None:
    if not PETSc.Sys.isFinalized():
        library = ctypes.PyDLL(sys.modules["petsc4py.PETSc"].__file__)
        for handle in list(handles):
            library.PetscObjectReference(ctypes.c_void_p(handle))
