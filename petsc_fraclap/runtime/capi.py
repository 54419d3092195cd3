"""The few functions of PETSc's C library that petsc4py lacks, and errors that pass through C."""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from ctypes import c_void_p as Handle
from functools import cache
from typing import Any

from .interrupts import uninterrupted
from .libraries import MPI, PETSc

__all__ = [
    "Handle",
    "call",
    "composed_dm",
    "has_type",
    "is_called_from",
    "nearest_caller",
    "report",
    "reporting",
    "unlocking_on_error",
    "unwrapping_errors",
    "wrapped",
]

# From petscerror.h.
PETSC_SUCCESS = 0
PETSC_ERR_SUP = 56  # the operation is not supported
PETSC_ERR_ARG_WRONG = 62
PETSC_ERROR_INITIAL = 0  # an error is raised here, not passed on

MOST_FRAMES = 96  # of the C stack, of which a callback into Python takes about 20


def call(function: str, *arguments: Any) -> None:
    """Call the C function of this name with ctypes arguments, and raise if it fails."""
    code = getattr(_library(), function)(*arguments)
    if code != PETSC_SUCCESS:
        raise PETSc.Error(code)


def has_type(handle: Handle, name: str) -> bool:
    """Return whether the PETSc object at `handle` is of the type `name`."""
    matches = ctypes.c_int(0)  # zeroed, since a PetscBool may be shorter
    call("PetscObjectTypeCompare", handle, name.encode(), ctypes.byref(matches))
    return bool(matches)


def wrapped(kind: str, address: int | None) -> Any:
    """Return a petsc4py object, with a reference of its own, for a raw "Mat" or "Vec"."""
    return _constructor(kind)(address)


def reporting(function: Callable[..., None]) -> Callable[..., int]:
    """Return `function` as a callback for PETSc's C code, through which no exception can pass.

    The callback returns an error code instead, and hands the exception's message to PETSc's error
    handler.
    """

    def callback(*arguments: Any) -> int:
        try:
            with uninterrupted():
                function(*arguments)
        except PETSc.Error as error:
            return error.ierr  # PETSc has the message already
        except BaseException as error:
            return report(error)
        return PETSC_SUCCESS

    return callback


def report(error: BaseException) -> int:
    """Hand an exception's message to PETSc's error handler, and return the error code for it."""
    code = PETSC_ERR_ARG_WRONG if isinstance(error, ValueError) else PETSC_ERR_SUP
    _report_error(code, str(error) or repr(error))
    return code


def composed_dm(thing: PETSc.Vec | PETSc.Mat) -> PETSc.DM | None:
    """Return the DM of a Vec or a Mat, if it has one."""
    # Not getDM(): in petsc4py 3.18 it takes no reference, and the DM is freed twice.
    return thing.query("__PETSc_dm")


@contextmanager
def unlocking_on_error(vec: PETSc.Vec, callers: int = 1) -> Iterator[None]:
    """Lift the read locks on `vec` that an exception in the block would leave behind.

    PETSc locks the input of a callback, and after an error would never unlock it. `callers` is the
    number of locks that were taken for this call before the block. Those are lifted too, besides
    any that are taken within the block.
    """
    locks_to_keep = max(0, _lock_count(vec) - callers)
    try:
        yield
    except BaseException:
        for _ in range(_lock_count(vec) - locks_to_keep):
            call("VecLockReadPop", Handle(vec.handle))
        raise


@contextmanager
def unwrapping_errors() -> Iterator[None]:
    """Let an exception from a callback, such as Ctrl-C, out as itself. Newer petsc4py wraps it."""
    try:
        yield
    except PETSc.Error as error:
        if error.__cause__ is None:
            raise
        raise error.__cause__ from None


def is_called_from(function: str) -> bool:
    """Return whether PETSc's C function of this name is among this thread's recent callers."""
    return nearest_caller(function) is not None


def nearest_caller(*functions: str) -> str | None:
    """Return the innermost of these C functions of PETSc among this thread's recent callers.

    Where the C library cannot tell, the answer is None.
    """
    libc = ctypes.CDLL(None)
    if not hasattr(libc, "backtrace") or not hasattr(libc, "dladdr"):
        return None
    frames = (Handle * MOST_FRAMES)()
    names = {ctypes.cast(getattr(_library(), name), Handle).value: name for name in functions}
    for address in frames[: libc.backtrace(frames, MOST_FRAMES)]:
        info = (Handle * 4)()  # a Dl_info, which ends with the address of the frame's function
        if libc.dladdr(Handle(address), info) and info[3] in names:
            return names[info[3]]
    return None


def _lock_count(vec: PETSc.Vec) -> int:
    """Return the number of read locks on `vec`."""
    count = ctypes.c_int64(0)  # zeroed, since a PetscInt may be shorter
    if _has_locks():
        call("VecLockGet", Handle(vec.handle), ctypes.byref(count))
    return count.value


def _report_error(code: int, message: str) -> None:
    """Call PETSc's error handler on this rank, as SETERRQ does in C."""
    mpi_module = sys.modules[MPI.Comm.__module__]  # the lazy `MPI` hides names with an underscore
    comm = Handle(mpi_module._handleof(MPI.COMM_SELF))
    line = 0
    function = b"petsc_fraclap"
    file = b""
    _petsc_error()(comm, line, function, file, code, PETSC_ERROR_INITIAL, b"%s", message.encode())


@cache
def _constructor(kind: str) -> Any:
    """Return PyPetscMat_New or PyPetscVec_New, which petsc4py exports in a capsule."""
    capsule = _petsc_module().__pyx_capi__[f"PyPetsc{kind}_New"]

    # Prototypes of our own leave the shared functions of `ctypes.pythonapi` unchanged.
    get_name_type = ctypes.PYFUNCTYPE(Handle, ctypes.py_object)
    get_pointer_type = ctypes.PYFUNCTYPE(Handle, ctypes.py_object, Handle)
    get_name = get_name_type(("PyCapsule_GetName", ctypes.pythonapi))
    get_pointer = get_pointer_type(("PyCapsule_GetPointer", ctypes.pythonapi))
    address = get_pointer(capsule, get_name(capsule))

    constructor_type = ctypes.PYFUNCTYPE(ctypes.py_object, Handle)
    return constructor_type(address)


@cache
def _petsc_error() -> Any:
    """Return the C function PetscError."""
    function = _library().PetscError
    # It is variadic. On Apple Silicon, ctypes must know which of its arguments are fixed.
    function.argtypes = [
        Handle,  # the communicator
        ctypes.c_int,  # the line
        ctypes.c_char_p,  # the function
        ctypes.c_char_p,  # the file
        ctypes.c_int,  # the error code
        ctypes.c_int,  # the kind of error
        ctypes.c_char_p,  # the message's format
    ]
    return function


@cache
def _has_locks() -> bool:
    """Return whether this PETSc locks Vecs. Old optimised builds do not."""
    return hasattr(_library(), "VecLockGet")


@cache
def _library() -> ctypes.PyDLL:
    """Return PETSc's C library. Found through petsc4py's module, it is the one in use."""
    return ctypes.PyDLL(_petsc_module().__file__)


def _petsc_module() -> Any:
    """Return petsc4py's extension module itself, for which `PETSc` is only a stand-in."""
    return sys.modules[PETSc.Mat.__module__]
