"""Mat operations that petsc4py has no hook for, or none in every version.

A Mat has a table of C function pointers, with a slot for each operation. MatSetOperation puts a
ctypes callback into a slot. Each callback here calls the context's method of the same name, or
refuses. An exception cannot cross ctypes, so it reaches the user as a PETSc.Error with the same
message.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from ctypes import CFUNCTYPE, POINTER, byref, c_double, c_int
from functools import cache
from typing import Any

import numpy as np

from ...runtime.capi import Handle, call, is_called_from, reporting, wrapped
from ...runtime.libraries import PETSc
from ...runtime.scalars import is_complex
from .addition import MATOP_GET_ROW, Addition

# The slots, from the enum MatOperation in petscmat.h.
MATOP_SET_VALUES = 0
MATOP_TRANSPOSE = 14
MATOP_ZERO_ROWS = 24
MATOP_AXPY = 39
MATOP_CONVERT_IN_3_18 = 71
FIRST_UNSTABLE_SLOT = 61  # from here on, the numbers change between PETSc's versions
FEWEST_SLOTS = 128  # no version has fewer, and writing beyond the table would corrupt memory

# From the enum MatReuse in petscmat.h.
MAT_REUSE_MATRIX = 1
MAT_INPLACE_MATRIX = 3

NO_ENTRIES = (
    "a fractional Mat has no entries to read or set, and cannot be added to an assembled one. Put "
    "your entries into an AIJ Mat, and add that to ours with axpy (MatAXPY): see docs/embedding.md"
)


def fill_slots(mat: PETSc.Mat) -> None:
    """Install our callbacks in a new Mat."""
    handle = Handle(mat.handle)
    callbacks = _callbacks()
    for slot, callback in callbacks.items():
        call("MatSetOperation", handle, slot, callback)
    # `axpy` with an assembled Mat starts by looking this function up by name.
    name = b"MatAXPYGetPreallocation_C"
    call("PetscObjectComposeFunction_Private", handle, name, _preallocation_callback())


@cache
def _preallocation_callback() -> Any:
    return _c_function(_start_addition, Handle, Handle, POINTER(Handle))


@cache
def _callbacks() -> dict[int, Any]:
    """Return the C function for each slot. The cache also keeps them alive for PETSc."""
    index = np.ctypeslib.as_ctypes_type(PETSc.IntType)
    # A complex number travels as two doubles.
    scalar = [c_double, c_double] if is_complex() else [c_double]
    callbacks = {
        MATOP_AXPY: _c_function(_axpy, Handle, *scalar, Handle, c_int),
        MATOP_ZERO_ROWS: _c_function(
            _zero_rows, Handle, index, POINTER(index), *scalar, Handle, Handle
        ),
        MATOP_TRANSPOSE: _c_function(_transpose, Handle, c_int, POINTER(Handle)),
        MATOP_SET_VALUES: _c_function(
            _set_values, Handle, index, POINTER(index), index, Handle, Handle
        ),
        # All ranks reach this slot before PETSc reads the rows. If only MatGetRow refused, a rank
        # without rows would not fail, and would wait for the others.
        _upper_triangular_slot(): _c_function(_refuse, Handle),
    }
    if PETSc.Sys.getVersion() < (3, 19, 1):  # MatGetRow calls its slot even if that is empty
        callbacks[MATOP_GET_ROW] = _c_function(_refuse, Handle)
        callbacks[MATOP_CONVERT_IN_3_18] = _c_function(_convert, Handle, Handle, c_int, Handle)
    return callbacks


def restore_view(mat: PETSc.Mat) -> None:
    """Put petsc4py's MatView back, which a DMDA replaces on several ranks."""
    call("MatSetOperation", Handle(mat.handle), *_view_slot())


@cache
def _view_slot() -> tuple[int, Handle]:
    nowhere = PETSc.Viewer().createASCII(os.devnull, comm=PETSc.COMM_SELF)
    found = _slot_of("MatView", Handle(nowhere.handle))
    nowhere.destroy()
    return found


@cache
def _upper_triangular_slot() -> int:
    """Return the slot of MatGetRowUpperTriangular, with which PETSc starts to read by rows."""
    slot, _ = _slot_of("MatGetRowUpperTriangular")
    return slot


def _slot_of(function: str, *arguments: Handle) -> tuple[int, Handle]:
    """Return the slot that PETSc's function calls, and what petsc4py has there.

    Its number depends on the version. So a probe goes into each slot of a scratch Mat in turn,
    until that function calls it.
    """
    scratch = PETSc.Mat().createPython((1, 1), object(), comm=PETSc.COMM_SELF).setUp()
    handle = Handle(scratch.handle)
    probe_calls: list[int] = []
    probe = _c_function(probe_calls.append, Handle)
    original = Handle()
    for slot in range(FIRST_UNSTABLE_SLOT, FEWEST_SLOTS):
        call("MatGetOperation", handle, slot, byref(original))
        call("MatSetOperation", handle, slot, probe)
        call(function, handle, *arguments)
        call("MatSetOperation", handle, slot, original)
        if probe_calls:
            break
    scratch.destroy()
    if not probe_calls:
        version = ".".join(map(str, PETSc.Sys.getVersion()))
        raise RuntimeError(
            f"PETSc {version} has moved {function} to where petsc_fraclap cannot find it: "
            "upgrade petsc_fraclap, or use an earlier PETSc"
        )
    return slot, original


def _c_function(function: Callable[..., None], *argument_types: Any) -> Any:
    """Return `function` as a C function pointer that returns a PETSc error code."""
    return CFUNCTYPE(c_int, *argument_types)(reporting(function))


def _scalar(real: float, imaginary: float = 0.0) -> float | complex:
    """Return the PetscScalar that came as one double or two."""
    return complex(real, imaginary) if imaginary else real


def _axpy(address: int, *arguments: Any) -> None:
    """Carry out MatAXPY(Y, a, X, structure)."""
    *amount, other_address, _structure = arguments
    mat = wrapped("Mat", address)
    other = wrapped("Mat", other_address)
    mat.getPythonContext().axpy(mat, _scalar(*amount), other)


def _zero_rows(address: int, row_count: int, row_pointer: Any, *arguments: Any) -> None:
    """Carry out MatZeroRows(mat, numRows, rows, diag, x, b)."""
    *diagonal, x_address, b_address = arguments
    mat = wrapped("Mat", address)
    if row_count > 0:
        rows = np.ctypeslib.as_array(row_pointer, (row_count,))
    else:  # the pointer may be null
        rows = np.zeros(0, dtype=int)
    x = wrapped("Vec", x_address)
    b = wrapped("Vec", b_address)
    mat.getPythonContext().zeroRows(mat, rows, _scalar(*diagonal), x, b)


def _transpose(address: int, reuse: int, result_pointer: Any) -> None:
    """Carry out MatTranspose(mat, reuse, &B)."""
    mat = wrapped("Mat", address)
    if reuse in (MAT_INPLACE_MATRIX, MAT_REUSE_MATRIX):
        target = wrapped("Mat", result_pointer[0])
    else:
        target = mat.duplicate()
        target.incRef()  # the caller's reference, which outlives our Python object
        result_pointer[0] = target.handle
    mat.getPythonContext().transpose(mat, target)


def _refuse(address: int) -> None:
    raise NotImplementedError(NO_ENTRIES)


def _start_addition(address: int, addend_address: int, result_pointer: Any) -> None:
    """Carry out MatAXPYGetPreallocation(Y, X, &B): see addition.py."""
    mat = wrapped("Mat", address)
    context = mat.getPythonContext()
    addition = Addition()
    addend = wrapped("Mat", addend_address)
    addition.take_whole(mat, addend, context.vec_lattice, _upper_triangular_slot())
    context.addition = addition
    result_pointer[0] = address


def _set_values(address: int, row_count: int, rows: Any, *row: int) -> None:
    """Carry out MatSetValues(mat, m, rows, n, columns, values, mode) for MatAXPY, or refuse it."""
    mat = wrapped("Mat", address)
    context = mat.getPythonContext()
    if context.addition is None:
        if not is_called_from("MatAXPY"):
            context.mark_assembled(mat)
            _refuse(address)
        context.addition = Addition()
    context.addition.take_row(rows[0], *row)
    if context.addition.has_whole:  # then PETSc still treats the Mat as one that it reads
        context.mark_assembled(mat)


def _convert(address: int, new_type: int, reuse: int, result_address: int) -> None:
    """Carry out MatConvert(mat, newtype, reuse, &M) on the versions where we fill MATOP_GET_ROW.

    PETSc converts by products only if that slot is empty. So this empties it, and its own slot
    too, for the length of a second call.
    """
    handle = Handle(address)
    slots = (MATOP_GET_ROW, MATOP_CONVERT_IN_3_18)
    for slot in slots:
        call("MatSetOperation", handle, slot, None)
    try:
        call("MatConvert", handle, Handle(new_type), reuse, Handle(result_address))
    finally:
        was_converted_in_place = wrapped("Mat", address).getType() != PETSc.Mat.Type.PYTHON
        if not was_converted_in_place:
            for slot in slots:
                call("MatSetOperation", handle, slot, _callbacks()[slot])
