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
        # Not the frame: that of a context's `destroy` would hold its PETSc object beyond its end.
        delayed.append(number)

    signal.signal(signal.SIGINT, delay)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if delayed:
            handler(delayed[0], None)


class Destroying:
    """A context that gives a PETSc object, and destroys it afterwards, even after Ctrl-C."""

    def __init__(self, thing: Any) -> None:
        self._thing = thing

    def __enter__(self) -> Any:
        return self._thing

    def __exit__(self, *exception: object) -> None:
        with uninterrupted():
            self._thing.destroy()
