"""Keeping ranks in step: errors reach every rank, and arguments must agree.

If one rank raised an exception alone, the others would wait for it for ever in their next
collective call. Every function here that takes a communicator is collective.
"""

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

# A long double, real ("g") or complex ("G"), has bytes of padding, which may hold anything. So it
# is rounded to one of these types before its checksum is taken.
WITHOUT_PADDING = {"g": float, "G": complex}


@contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """Raise on every rank if the block raises on any. The block itself must not communicate.

    A rank that failed raises its own exception. The others raise a copy of the exception of the
    lowest rank that failed.
    """
    own_error = None
    try:
        yield
    except Exception as error:
        own_error = error

    # One reduction tells whether any rank failed, and which: the others offer a rank beyond all.
    offered_rank = comm.size if own_error is None else comm.rank
    first_failed = int(reduce(comm, offered_rank, MPI.MIN))
    if first_failed == comm.size:
        return

    message = None
    if own_error is not None and comm.rank == first_failed:
        message = _picklable(own_error)
    first_error = comm.bcast(message, root=first_failed)
    if own_error is not None:
        raise own_error
    raise first_error from RuntimeError(f"the following error was raised on rank {first_failed}")


def on_root(comm: MPI.Comm, function: Callable[[], Result]) -> Result:
    """Call `function` on rank 0, and return its result, or raise its error, on every rank."""
    with together(comm):
        result = function() if comm.rank == 0 else None
    return comm.bcast(result)


def _picklable(error: Exception) -> Exception:
    """Return a copy of `error` if it survives pickling, and else a RuntimeError with its text."""
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")


def agree(comm: MPI.Comm, **arguments: Any) -> None:
    """Raise ValueError on every rank unless all were given the same arguments."""
    if comm.size == 1:
        return
    own = {name: _fingerprint(value) for name, value in arguments.items()}
    on_rank_0 = comm.bcast(own)
    with together(comm):
        for name, fingerprint in own.items():
            expected = on_rank_0.get(name)
            if fingerprint != expected:
                raise ValueError(
                    f"{name} differs between ranks: {expected} on rank 0 but {fingerprint} on "
                    f"rank {comm.rank}. Pass the same value on every rank"
                )


def _fingerprint(value: Any) -> str:
    """Return a text that identifies `value`, and that can stand in an error message."""
    if not isinstance(value, np.ndarray):
        return repr(value)
    dtype = WITHOUT_PADDING.get(value.dtype.char)
    # A 3D array goes plane by plane, so that no contiguous copy of all of it is made.
    planes = value if value.ndim > 2 else [value]
    checksum = 0
    for plane in planes:
        contiguous = np.ascontiguousarray(plane, dtype)
        checksum = zlib.crc32(contiguous.ravel().data, checksum)
    return f"an array of shape {value.shape} and checksum {checksum:08x}"


def reduce(comm: MPI.Comm, values: Any, op: MPI.Op | None = None) -> Array:
    """Return the elementwise sum (or `op`) of real `values` over the ranks, on every rank."""
    result = np.array(values, dtype=float, order="C")
    comm.Allreduce(MPI.IN_PLACE, result.reshape(-1), op=op or MPI.SUM)
    return result


def extremes(comm: MPI.Comm, values: Any) -> tuple[float, float]:
    """Return the least and the greatest of all ranks' values. A rank may have none."""
    own_least = np.min(values, initial=np.inf)
    own_greatest = np.max(values, initial=-np.inf)
    # With one sign changed, a single reduction finds both.
    negated_least, greatest = reduce(comm, [-own_least, own_greatest], MPI.MAX)
    return float(-negated_least), float(greatest)


def largest_magnitude(comm: MPI.Comm, values: Any) -> float:
    """Return the largest absolute value on any rank, or NaN if any rank has a NaN."""
    array = np.asarray(values)
    if array.dtype.kind == "f":  # two readings are faster than a new array
        own_largest = np.maximum(array.max(initial=0), -array.min(initial=0)) + 0
    else:
        own_largest = np.abs(array).max(initial=0)
    # Not MPI's maximum, which may drop a NaN.
    return float(np.max(comm.allgather(own_largest)))


def private_copy(comm: MPI.Comm) -> MPI.Comm:
    """Return the library's own duplicate of `comm`, on which no message can meet one of the host's.

    It is made once, kept as an attribute of `comm`, and freed when `comm` is.
    """
    key = _private_copy_key()
    if comm.Get_attr(key) is None:
        comm.Set_attr(key, comm.Dup())
    return cast("MPI.Comm", comm.Get_attr(key))


@cache
def _private_copy_key() -> int:
    """Return the key of the attribute that holds a communicator's private copy."""

    def free_copy(comm: MPI.Comm, key: int, copy: MPI.Comm) -> None:
        copy.Free()

    return MPI.Comm.Create_keyval(delete_fn=free_copy)
