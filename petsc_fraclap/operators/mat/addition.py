"""MatAXPY(Y, a, X) for a Y of ours and an assembled X.

PETSc calls a Mat's own `axpy` only if both have one type. Otherwise it copies X row by row:

    different or unknown pattern              the same pattern, or a subset
    ----------------------------              -----------------------------
    B = Y's MatAXPYGetPreallocation(Y, X)
    for each row:                             for each row:
        MatSetValues(B, row of Y)
        MatSetValues(B, a · row of X)             MatSetValues(Y, a · row of X)
    assemble B, and put it in Y's place       assemble Y

On the left, we take all of X at once in the first step, and return Y itself as B. Then only `a` is
missing. So both Mats pretend to have empty rows, except for a single 1 at the end of X, which
arrives as `a`. On the right, X is never shown to us, and its rows are collected. Either way, the
sum is made when Y is assembled.
"""

from __future__ import annotations

import ctypes
from ctypes import CFUNCTYPE, POINTER, byref, c_int
from itertools import count
from typing import Any

import numpy as np
from scipy.sparse import coo_matrix, csr_matrix

from ...geometry.fields import require_dmda_order
from ...geometry.lattice import Lattice
from ...runtime.capi import Handle, call
from ...runtime.collective import together
from ...runtime.libraries import PETSc
from ...sparse import Ownership, SparseMatrix
from ...toeplitz.kernels.native import compiled_module
from ..sparse_term import SparseTerm

MATOP_GET_ROW = 1
MATOP_RESTORE_ROW = 2


class Addition:
    """The entries that one MatAXPY has handed over so far, on this rank."""

    def __init__(self) -> None:
        self._whole: csr_matrix | None = None  # X's own rows, if those are known
        self._rows: list[int] = []
        self._columns: list[bytes] = []
        self._values: list[bytes] = []
        self._lent_slots: list[tuple[Handle, int, Handle]] = []  # with what they held
        self._empty_rows: Any = None

    @property
    def has_whole(self) -> bool:
        """Whether X has been read at once."""
        return self._whole is not None

    def take_whole(self, mat: PETSc.Mat, addend: PETSc.Mat, lattice: Lattice, gate: int) -> None:
        """Read X, and prepare both Mats for PETSc's loop. Collective.

        `gate` is the slot in which our Mat refuses to be read by rows.
        """
        self._whole = _own_rows(addend, lattice)
        self._empty_rows = _empty_rows(calls=2 * lattice.local_size)
        self._lend(mat, gate, None)
        for each in mat, addend:
            self._lend(each, MATOP_GET_ROW, self._empty_rows)
            self._lend(each, MATOP_RESTORE_ROW, None)

    def take_row(self, row: int, length: int, columns: int, values: int) -> None:
        """Keep what MatSetValues has been given for one row. The last two are addresses."""
        self._rows.append(row)
        self._columns.append(ctypes.string_at(columns, length * np.dtype(PETSc.IntType).itemsize))
        self._values.append(ctypes.string_at(values, length * np.dtype(PETSc.ScalarType).itemsize))

    def finish(self, lattice: Lattice) -> SparseTerm:
        """Give both Mats their slots back, and return a X. Collective."""
        for handle, slot, function in self._lent_slots:
            call("MatSetOperation", handle, slot, function)
        unknowns = Ownership(lattice.comm, lattice.local_size)
        values = np.frombuffer(b"".join(self._values), PETSc.ScalarType)
        if self._whole is not None:
            amounts = np.concatenate(lattice.comm.allgather(values)).tolist()
            amount = amounts[0] if lattice.size else 1.0
            term = SparseTerm(SparseMatrix(unknowns, unknowns, self._whole)).scaled(amount)
        else:
            columns = np.frombuffer(b"".join(self._columns), PETSc.IntType)
            lengths = [len(row) // values.itemsize for row in self._values]
            rows = np.repeat(np.array(self._rows, int) - unknowns.own.start, lengths)
            entries = coo_matrix((values, (rows, columns)), (lattice.local_size, lattice.size))
            term = SparseTerm(SparseMatrix(unknowns, unknowns, entries.tocsr()))
        with together(lattice.comm):
            if not np.isfinite(term.row_sizes).all():
                raise ValueError("the Mat to add has NaN or infinite entries: replace them")
        return term

    def _lend(self, mat: PETSc.Mat, slot: int, function: Any) -> None:
        handle = Handle(mat.handle)
        original = Handle()
        call("MatGetOperation", handle, slot, byref(original))
        call("MatSetOperation", handle, slot, function)
        self._lent_slots.append((handle, slot, original))


def _own_rows(addend: PETSc.Mat, lattice: Lattice) -> csr_matrix:
    """Return this rank's rows of an assembled Mat, or raise ValueError. Collective."""
    kind = addend.getType()
    if "aij" not in kind:
        raise ValueError(
            f"a Mat of type {kind} cannot be added to one of ours: convert it to the type aij"
        )
    with together(lattice.comm):
        require_dmda_order("the Mat to add", addend, lattice)
    if "baij" not in kind:
        starts, columns, values = addend.getValuesCSR()
    else:  # which may store only half of its entries
        converted = addend.convert("aij", PETSc.Mat())
        starts, columns, values = converted.getValuesCSR()
        converted.destroy()
    return csr_matrix((values, columns, starts), (lattice.local_size, lattice.size))


def _empty_rows(calls: int) -> Any:
    """Return a MatGetRow whose rows are empty, except for a single 1 in the last of these calls."""
    if compiled_module() is not None:
        return Handle(compiled_module().empty_rows(calls, np.dtype(PETSc.IntType).itemsize))

    index = np.ctypeslib.as_ctypes_type(PETSc.IntType)
    column = np.zeros(1, PETSc.IntType)
    one = np.ones(1, PETSc.ScalarType)
    counter = count(1)

    def get_row(mat: int, row: int, length: Any, columns: Any, values: Any) -> int:
        length[0] = next(counter) == calls
        columns[0] = column.ctypes.data
        values[0] = one.ctypes.data
        return 0

    signature = c_int, Handle, index, POINTER(index), POINTER(Handle), POINTER(Handle)
    return CFUNCTYPE(*signature)(get_row)
