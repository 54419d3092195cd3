"""Reading the library's entries in PETSc's options database, and setting options for a while."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from ctypes import byref, c_int

from ..arguments import one_of
from .capi import call
from .libraries import PETSc

# For each -fraclap_<name>: its choices and its meaning, as -help shows them.
OPTIONS = {
    "scheme": (("cube", "ball", "centered"), "the weights; wins over the `scheme` argument"),
    "fft": (("auto", "native", "fftw", "scipy"), "the FFT kernel; auto is the first that works"),
    "threads": (("N",), "threads per rank; by default OMP_NUM_THREADS, else 1"),
    "memory_check": (("true", "false"), "refuse a problem that cannot fit in memory"),
}
# PETSc's spellings of a boolean. An option without a value is true.
SWITCHES = {
    **dict.fromkeys(["", "true", "yes", "on", "1"], True),
    **dict.fromkeys(["false", "no", "off", "0"], False),
}
# A prefix is empty, or starts with a letter or an underscore and has no white space.
PREFIX_PATTERN = r"([^\W\d]\S*)?"

_help_shown: set[tuple[str, bool]] = set()  # the prefix, and whether with a FractionalMat's options


def option(name: str, prefix: str | None, default: str) -> str:
    """Return the value of `-<prefix>fraclap_<name>`, which must be one of its choices."""
    database = PETSc.Options(prefix)
    key = f"fraclap_{name}"
    if not database.hasName(key):
        return default
    choices, _ = OPTIONS[name]
    value = database.getString(key, "").lower()
    is_switch = "true" in choices
    if is_switch and value in SWITCHES:
        value = "true" if SWITCHES[value] else "false"
    return one_of(f"-{prefix or ''}{key}", value, choices)


def thread_count(prefix: str | None) -> int:
    """Return `-<prefix>fraclap_threads`, or else the first entry of OMP_NUM_THREADS, or else 1."""
    database = PETSc.Options(prefix)
    if not database.hasName("fraclap_threads"):
        first_entry = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
        return max(1, int(first_entry)) if first_entry.isdecimal() else 1
    text = database.getString("fraclap_threads", "")
    if not text.isdecimal() or int(text) < 1:
        raise ValueError(
            f"-{prefix or ''}fraclap_threads must be a whole number from 1 on, not {text!r}"
        )
    return int(text)


def checked_prefix(prefix: object) -> str | None:
    """Return a valid options prefix, or None for an empty one. Raise ValueError for any other."""
    if prefix is None:
        return None
    if not isinstance(prefix, str) or not re.fullmatch(PREFIX_PATTERN, prefix):
        raise ValueError(f"prefix must be a word such as 'inner_', without a dash, not {prefix!r}")
    return prefix or None


def names_under(start: str) -> list[str]:
    """Return the rest of the name of each option that begins with `start`, in lower case."""
    names = (name.lower() for name in PETSc.Options().getAll())
    return sorted(name[len(start) :] for name in names if name.startswith(start.lower()))


def is_used(name: str) -> bool:
    """Return whether anything has read the option."""
    answer = c_int(0)  # zeroed, since a PetscBool may be shorter
    call("PetscOptionsUsed", None, name.encode(), byref(answer))
    return bool(answer)


def print_help(prefix: str | None, comm: PETSc.Comm, more: Sequence[str] = ()) -> None:
    """Under `-help`, list our options once for each prefix: PETSc does not know of them."""
    prefix = prefix or ""
    if (prefix, bool(more)) in _help_shown or not PETSc.Options().hasName("help"):
        return
    _help_shown.update([(prefix, False), (prefix, bool(more))])
    lines = [
        f"  -{prefix}fraclap_{name} <{'|'.join(choices)}>: {meaning}"
        for name, (choices, meaning) in OPTIONS.items()
    ]
    PETSc.Sys.Print(
        "Fractional Laplacian (petsc_fraclap) options:", *more, *lines, sep="\n", comm=comm
    )


@contextmanager
def temporary_options(prefix: str | None, values: Mapping[str, str]) -> Iterator[None]:
    """Set options for a block, for settings that petsc4py has no function for."""
    database = PETSc.Options(prefix)
    previous = {key: database.getString(key, "") for key in values if database.hasName(key)}
    try:
        with _no_pushed_prefix():
            for key, value in values.items():
                database[key] = value
        yield
    finally:
        with _no_pushed_prefix():
            for key in values:
                del database[key]
            for key, value in previous.items():
                database[key] = value
                database.hasName(key)  # marks it as used, or -options_left would report it


def default_options(prefix: str | None, values: Mapping[str, str]) -> AbstractContextManager[None]:
    """Return a context manager that sets, for a block, those options that the user has not set."""
    database = PETSc.Options(prefix)
    missing = {key: value for key, value in values.items() if not database.hasName(key)}
    return temporary_options(prefix, missing)


@contextmanager
def _no_pushed_prefix() -> Iterator[None]:
    """Lift what the host has pushed with `prefixPush`, which applies to writing but not reading."""
    database = PETSc.Options()
    popped = []  # the text that each pop took off the end of the prefix
    prefix = _pushed_prefix()
    while prefix:
        database.prefixPop()
        shorter = _pushed_prefix()
        popped.append(prefix.removeprefix(shorter))
        prefix = shorter
    try:
        yield
    finally:
        for text in reversed(popped):
            database.prefixPush(text)


def _pushed_prefix() -> str:
    """Return all that has been pushed. PETSc does not say, so set an option and see its name."""
    database = PETSc.Options()
    key = "fraclap_prefix_probe"
    database[key] = "1"
    if database.hasName(key):
        full_name = key
    else:
        full_name = next(name for name in database.getAll() if name.endswith(key))
    del database[full_name]
    return full_name.removesuffix(key)
