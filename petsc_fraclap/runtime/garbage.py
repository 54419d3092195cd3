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
from types import SimpleNamespace

import numpy as np

from ..arguments import Array
from .libraries import PETSc

_released: list[PETSc.Object] = []


def keep_alive(owner: object, petsc_object: PETSc.Object) -> None:
    """Hold `petsc_object` until the first `collect_garbage` after `owner` is gone."""
    weakref.finalize(owner, _released.append, petsc_object).atexit = False


def collect_garbage(comm: PETSc.Comm) -> None:
    """Destroy the objects that every rank has dropped. Collective."""
    _released.clear()
    if comm.tompi4py() == PETSc.COMM_WORLD.tompi4py():
        _pinned_world()
    PETSc.garbage_cleanup(comm)


@cache
def _pinned_world() -> PETSc.Comm:
    """PETSc frees its own communicator with the last object. Ranks could disagree about when."""
    return PETSc.COMM_WORLD.duplicate()


def read_only_view(vec: PETSc.Vec) -> Array:
    """Like `vec.array_r`, but safe to end up in a traceback.

    An `array_r` that outlives its Vec destroys it at once, past the queue and on this rank alone.
    """
    interface = vec.array_r.__array_interface__
    return np.asarray(SimpleNamespace(__array_interface__=interface, owner=vec))


class PythonContext:
    """The base of every Mat and PC context, which lets a program end without destroying them.

    PetscFinalize empties the queue after the interpreter has gone, and petsc4py 3.18 crashes if
    that reaches a Python Mat or PC. So at exit, such Mats get a reference that is never dropped,
    and such PCs, which their KSP would still reset, change type.
    """

    def create(self, petsc_object: PETSc.Object) -> None:
        _live_shells()[petsc_object.handle] = isinstance(petsc_object, PETSc.PC)

    def destroy(self, petsc_object: PETSc.Object) -> None:
        _live_shells().pop(petsc_object.handle, None)


@cache
def _live_shells() -> dict[int, bool]:
    """Whether each is a PC, by raw handle: a petsc4py object would keep it alive."""
    shells: dict[int, bool] = {}
    atexit.register(_disarm, shells)
    return shells


def _disarm(shells: dict[int, bool]) -> None:
    if PETSc.Sys.isFinalized():
        return
    library = ctypes.PyDLL(sys.modules["petsc4py.PETSc"].__file__)
    for handle in [handle for handle, is_pc in shells.items() if is_pc]:
        if handle in shells:  # not gone with an earlier one
            library.PCSetType(ctypes.c_void_p(handle), b"none")
    for handle in shells:
        library.PetscObjectReference(ctypes.c_void_p(handle))
