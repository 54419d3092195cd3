"""Holding back Ctrl-C where PETSc could not recover from an exception."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Delay Ctrl-C until the end of the block, which should be short.

    Use it wherever a Mat or PC is destroyed: if its Python context raises, PETSc frees it twice.
    """
    handler = signal.getsignal(signal.SIGINT)
    is_main_thread = threading.current_thread() is threading.main_thread()
    # Only a handler that is written in Python raises, and only in the main thread.
    if not callable(handler) or not is_main_thread:
        yield
        return

    delayed = []

    def delay(number: int, frame: FrameType | None) -> None:
        delayed.append((number, frame))

    signal.signal(signal.SIGINT, delay)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if delayed:
            handler(*delayed[0])


@contextmanager
def destroying(thing: Any) -> Iterator[Any]:
    """Yield a PETSc object, and destroy it afterwards, even after Ctrl-C."""
    try:
        yield thing
    finally:
        with uninterrupted():
            thing.destroy()
