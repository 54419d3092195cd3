"""Freeing the PETSc objects that Python has dropped.

On several ranks petsc4py only queues them, since destroying is collective. An object that is
dropped while PETSc empties that queue is never freed. So whatever a Mat or PC context refers to
must hold no PETSc object, destroy it explicitly, or hold it through `keep_alive`.
"""

from __future__ import annotations

import atexit
import weakref
from functools import cache

from .capi import Handle, call
from .interrupts import uninterrupted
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
    with uninterrupted():
        PETSc.garbage_cleanup(comm)


@cache
def _pinned_world() -> PETSc.Comm:
    """PETSc frees its own communicator with the last object. Ranks could disagree about when."""
    return PETSc.COMM_WORLD.duplicate()


class PythonContext:
    """The base of every Mat and PC context, which lets a program end without destroying them.

    PetscFinalize empties the queue after the interpreter has gone, and petsc4py 3.18 crashes if
    that reaches a Python Mat or PC. So at exit, such Mats get a reference that is never dropped,
    and such PCs, which their KSP would still reset, change type.
    """

    def create(self, petsc_object: PETSc.Object) -> None:
        _live_shells()[id(self), petsc_object.handle] = isinstance(petsc_object, PETSc.PC)

    def destroy(self, petsc_object: PETSc.Object) -> None:
        shells, key = _live_shells(), (id(self), petsc_object.handle)
        # An in-place `convert` moves the context to another handle before destroying it.
        for own in [key] if key in shells else [other for other in shells if other[0] == id(self)]:
            del shells[own]


@cache
def _live_shells() -> dict[tuple[int, int], bool]:
    """Whether each is a PC, by context and raw handle: a petsc4py object would keep it alive."""
    shells: dict[tuple[int, int], bool] = {}
    atexit.register(_disarm, shells)
    return shells


def _disarm(shells: dict[tuple[int, int], bool]) -> None:
    if PETSc.Sys.isFinalized():
        return
    for key in [key for key, is_pc in shells.items() if is_pc]:
        if key in shells:  # not gone with an earlier one
            call("PCSetType", Handle(key[1]), b"none")
    for _, handle in shells:
        call("PetscObjectReference", Handle(handle))
