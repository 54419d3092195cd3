"""Freeing the PETSc objects that Python has dropped.

On several ranks petsc4py only queues them, since destroying is collective. An object that is
dropped while PETSc empties that queue is never freed. So whatever a Mat or PC context refers to
must hold no PETSc object, destroy it explicitly, or hold it through `keep_alive`.
"""

from __future__ import annotations

import atexit
import inspect
import weakref
from functools import cache
from typing import NamedTuple

from .capi import Handle, call, is_called_from
from .hosts import telling_the_host
from .interrupts import uninterrupted
from .libraries import PETSc

_orphans: list[PETSc.Object] = []  # objects of `keep_alive` whose owner is gone


def keep_alive(owner: object, petsc_object: PETSc.Object) -> None:
    """Hold `petsc_object` until the first `collect_garbage` after `owner` is gone."""
    finalizer = weakref.finalize(owner, _orphans.append, petsc_object)
    finalizer.atexit = False


def collect_garbage(comm: PETSc.Comm) -> None:
    """Destroy the objects that every rank has dropped. Collective."""
    _orphans.clear()
    if comm.tompi4py() == PETSc.COMM_WORLD.tompi4py():
        _pin_world()
    with uninterrupted():
        PETSc.garbage_cleanup(comm)


@cache
def _pin_world() -> PETSc.Comm:
    """Return a reference to PETSc's inner copy of COMM_WORLD, which the cache holds for ever.

    Otherwise PETSc frees that copy with the last object on it, and ranks could disagree about when.
    """
    return PETSc.COMM_WORLD.duplicate()


class ShellKey(NamedTuple):
    """What identifies a *shell*, a Mat or PC of type python, without keeping it alive."""

    context_id: int
    handle: int


class PythonContext:
    """The base of every Mat and PC context, which lets a program end without destroying them.

    PetscFinalize empties the queue after the interpreter has gone, and petsc4py 3.18 crashes if
    that reaches a shell. So this class records the shells that exist, for `_disable_shells`.
    """

    def __init_subclass__(cls) -> None:
        """Make the errors of each callback reach a compiled host too: see hosts.py."""
        for name, member in list(vars(cls).items()):
            if inspect.isfunction(member) and not name.startswith("_"):
                setattr(cls, name, telling_the_host(member))

    def create(self, petsc_object: PETSc.Object) -> None:
        """Record the shell. petsc4py calls this when it attaches the context."""
        key = ShellKey(id(self), petsc_object.handle)
        _live_shells()[key] = isinstance(petsc_object, PETSc.PC)

    def destroy(self, petsc_object: PETSc.Object) -> None:
        """Forget the shell. petsc4py calls this when it lets go of the context."""
        shells = _live_shells()
        key = ShellKey(id(self), petsc_object.handle)
        if key in shells:
            del shells[key]
            return
        # An in-place `convert` moves the context to another handle before destroying it.
        former_keys = [other for other in shells if other.context_id == id(self)]
        for former_key in former_keys:
            del shells[former_key]


@cache
def _live_shells() -> dict[ShellKey, bool]:
    """Return the record of all shells that exist, which says of each whether it is a PC."""
    shells: dict[ShellKey, bool] = {}
    atexit.register(_disable_shells, shells)
    return shells


def _disable_shells(shells: dict[ShellKey, bool]) -> None:
    """At exit, make sure that PetscFinalize calls no Python context."""
    # A compiled host ends Python inside PetscFinalize, when the queue is empty and the PC types
    # are gone.
    if PETSc.Sys.isFinalized() or is_called_from("PetscFinalize"):
        return
    # A KSP would reset its PC even if that is not destroyed, so each PC changes its type.
    preconditioners = [key for key, is_pc in shells.items() if is_pc]
    for key in preconditioners:
        if key in shells:  # it may have gone with an earlier one that held it
            call("PCSetType", Handle(key.handle), b"none")
    # The Mats are left. Each gets a reference that is never dropped.
    for key in shells:
        call("PetscObjectReference", Handle(key.handle))
