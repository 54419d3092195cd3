"""Exceptions in a callback whose caller is a compiled program, with no Python above it.

petsc4py then returns the code -1, prints nothing, and leaves the exception set, so that the next
callback fails too, even that of MatDestroy. But the C function that receives the code calls PETSc's
error handler at once. So for this one error, that handler is ours. It clears the exception, and
hands a proper code and the message to the host's own handler.
"""

from __future__ import annotations

from collections.abc import Callable
from ctypes import CFUNCTYPE, c_int
from functools import wraps
from inspect import currentframe
from typing import Any

from .capi import call, report

_pending: list[BaseException] = []
_ANY_EXCEPTION = Exception()


def telling_the_host(method: Callable[..., Any]) -> Callable[..., Any]:
    """Return a context's method, made fit to be called by a compiled program."""

    @wraps(method)
    def callback(*arguments: Any, **keywords: Any) -> Any:
        try:
            return method(*arguments, **keywords)
        except BaseException as error:
            if getattr(currentframe(), "f_back", None) is None:  # no Python is above us
                _pending.append(error)
                call("PetscPushErrorHandler", _handle_error, None)
            raise

    return callback


@CFUNCTYPE(c_int)  # it has no use for the arguments of an error handler
def _handle_error() -> int:
    # No call is safe while an exception is set. To raise another and catch it is, and clears both.
    try:
        raise _ANY_EXCEPTION
    except Exception:
        pass
    call("PetscPopErrorHandler")
    error = _pending.pop()
    code = report(error)
    # Its frames hold the PETSc objects that were the callback's arguments.
    error.__traceback__ = _ANY_EXCEPTION.__traceback__ = _ANY_EXCEPTION.__context__ = None
    return code
