"""The few functions of PETSc's C library that petsc4py lacks."""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import c_void_p as Handle
from functools import cache
from typing import Any

from .libraries import PETSc

__all__ = ["Handle", "call", "has_type", "unlocking_on_error"]


def call(function: str, *arguments: Any) -> None:
    if code := getattr(_library(), function)(*arguments):
        raise PETSc.Error(code)


def has_type(handle: Handle, name: str) -> bool:
    matches = ctypes.c_int(0)  # zeroed, since a PetscBool may be shorter
    call("PetscObjectTypeCompare", handle, name.encode(), ctypes.byref(matches))
    return bool(matches)


@contextmanager
def unlocking_on_error(vec: PETSc.Vec) -> Iterator[None]:
    """For a callback's input. PETSc locks it, and after an error would never unlock it."""
    try:
        yield
    except BaseException:
        if hasattr(_library(), "VecLockGet"):  # old optimised builds have no locks
            locks = ctypes.c_int64(0)
            call("VecLockGet", Handle(vec.handle), ctypes.byref(locks))
            if locks.value > 0:
                call("VecLockReadPop", Handle(vec.handle))
        raise


@cache
def _library() -> ctypes.PyDLL:
    """Symbols are found through petsc4py's module, so they are those of the PETSc in use."""
    return ctypes.PyDLL(sys.modules[PETSc.Mat.__module__].__file__)
