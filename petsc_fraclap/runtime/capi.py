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
    others = max(0, _locks(vec) - 1)
    try:
        yield
    except BaseException:
        for _ in range(others, _locks(vec)):
            call("VecLockReadPop", Handle(vec.handle))
        raise


def _locks(vec: PETSc.Vec) -> int:
    count = ctypes.c_int64(0)
    if _has_locks():
        call("VecLockGet", Handle(vec.handle), ctypes.byref(count))
    return count.value


@cache
def _has_locks() -> bool:
    return hasattr(_library(), "VecLockGet")  # old optimised builds do not


@cache
def _library() -> ctypes.PyDLL:
    """Symbols are found through petsc4py's module, so they are those of the PETSc in use."""
    return ctypes.PyDLL(sys.modules[PETSc.Mat.__module__].__file__)
