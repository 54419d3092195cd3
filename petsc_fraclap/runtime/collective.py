"""Keeping ranks in step: errors reach every rank, and arguments must agree."""

from __future__ import annotations

import pickle
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar, cast

import numpy as np

from ..arguments import Array
from .libraries import MPI

Result = TypeVar("Result")


@contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank if the block raises on any. The block itself must not communicate."""
    failure = None
    try:
        yield
    except Exception as error:
        failure = error
    first = int(reduce(comm, comm.size if failure is None else comm.rank, MPI.MIN))
    if first == comm.size:
        return
    copy = comm.bcast(_portable(failure) if failure and comm.rank == first else None, root=first)
    if failure is not None:
        raise failure
    raise copy from RuntimeError(f"the following error was raised on rank {first}")


def on_root(comm: MPI.Comm, function: Callable[[], Result]) -> Result:
    """What `function` returns or raises on rank 0, on every rank."""
    with together(comm):
        result = function() if comm.rank == 0 else None
    return comm.bcast(result)


def _portable(error: Exception) -> Exception:
    """`error` itself, if it survives the trip to another rank."""
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")


def agree(comm: MPI.Comm, **arguments: Any) -> None:
    """Raise on every rank unless all were given the same arguments."""
    if comm.size == 1:
        return
    mine = {name: _fingerprint(value) for name, value in arguments.items()}
    first = comm.bcast(mine)
    with together(comm):
        for name, value in mine.items():
            if value != first.get(name):
                raise ValueError(
                    f"{name} differs between ranks: {first.get(name)} on rank 0 but {value} on "
                    f"rank {comm.rank}. Pass the same value on every rank"
                )


def _fingerprint(value: Any) -> str:
    if not isinstance(value, np.ndarray):
        return repr(value)
    checksum = 0
    for part in value if value.ndim > 2 else [value]:
        # A long double has bytes of padding, which hold anything.
        dtype = {"g": float, "G": complex}.get(part.dtype.char)
        checksum = zlib.crc32(np.ascontiguousarray(part, dtype).ravel().data, checksum)
    return f"an array of shape {value.shape} and checksum {checksum:08x}"


def reduce(comm: MPI.Comm, values: Any, op: MPI.Op | None = None) -> Array:
    """The elementwise sum (or `op`) over the ranks, on every rank."""
    result = np.array(values, dtype=float, order="C")
    comm.Allreduce(MPI.IN_PLACE, result.reshape(-1), op=op or MPI.SUM)
    return result


def extremes(comm: MPI.Comm, values: Any) -> tuple[float, float]:
    """The least and the greatest of all ranks' values."""
    local = [-np.min(values, initial=np.inf), np.max(values, initial=-np.inf)]
    low, high = reduce(comm, local, MPI.MAX)
    return float(-low), float(high)


def largest_magnitude(comm: MPI.Comm, values: Any) -> float:
    # Not MPI's maximum, which may drop a NaN.
    return float(np.max(comm.allgather(np.abs(values).max(initial=0))))


def private_copy(comm: MPI.Comm) -> MPI.Comm:
    """The library's own duplicate of `comm`: made once, and freed when `comm` is."""
    if comm.Get_attr(_keyval()) is None:
        comm.Set_attr(_keyval(), comm.Dup())
    return cast("MPI.Comm", comm.Get_attr(_keyval()))


@cache
def _keyval() -> int:
    return MPI.Comm.Create_keyval(delete_fn=lambda comm, keyval, copy: copy.Free())
