"""A program's own options, read from PETSc's database and checked for mistakes."""

from __future__ import annotations

import atexit
import re
import sys
from types import SimpleNamespace
from typing import Any

from ..description import closest_name, value_of
from ..runtime.libraries import MPI, PETSc
from ..runtime.options import is_used
from .job import end_job, say

PLOT = {"plot": ("", "draw a picture into this .png file")}

# PETSc may read these only as it finalizes, which is after we look for unread options.
LATE_PREFIXES = "options_", "log_", "prefix_"


def parse(header: str | None, **specification: tuple[Any, str]) -> SimpleNamespace:
    """Return the values of the options that are specified as name=(default, help).

    An option takes values of its default's type. In place of a default there may be a list of
    choices, of which the first is the default, or an OptionType, which makes the default None.
    Under -help, the header and the options are printed. From here on, an error on any rank ends
    the job.
    """
    sys.excepthook = end_job
    MPI.COMM_WORLD.Barrier()  # this imports mpi4py, without which end_job cannot abort
    database = PETSc.Options()
    if database.hasName("help") or "--help" in sys.argv:
        _say_help(header, specification)
    other_names = _check_command_line(list(specification))
    atexit.register(_warn_of_unread, other_names)
    values = {
        name: value_of(database, name, default) for name, (default, _) in specification.items()
    }
    return SimpleNamespace(**values)


def _say_help(header: str | None, specification: dict[str, tuple[Any, str]]) -> None:
    """Print the header, and a line for each option in PETSc's style."""
    say(f"\n{header}")
    for name, (default, meaning) in specification.items():
        if isinstance(default, list):
            shown = "|".join(default)
        elif default == "":
            shown = "FILE"
        else:
            shown = default
        say(f"  -{name} <{shown}>: {meaning}")
    say()


def _check_command_line(names: list[str]) -> list[str]:
    """Refuse stray words and misspellings of `names`, and return the names of other options."""
    other_names = []
    follows_option = False
    for word in sys.argv[1:]:
        is_option = re.match(r"--?[a-zA-Z]", word) is not None  # unlike a negative number
        if not is_option and not follows_option:
            raise ValueError(f"'{word}' follows no option: write options as -name value")
        if is_option and word[1:] not in names and word != "--help":
            _refuse_misspelling(word, names)
            other_names.append(word[1:])
        follows_option = is_option
    return other_names


def _refuse_misspelling(word: str, names: list[str]) -> None:
    """Raise if an unknown option resembles one of `names`, as -alpah and --alpha=1 do."""
    bare_name = word.lstrip("-").partition("=")[0]
    similar = closest_name(bare_name, names)
    if similar:
        raise ValueError(f"unknown option {word}: did you mean -{similar}?")


def _warn_of_unread(names: list[str]) -> None:
    """Print a warning for each option that nothing has read.

    This runs at exit, since only then is it known whether an option was one of PETSc's.
    """
    has_failed = hasattr(sys, "last_value")  # then the run may have ended before reading them
    if has_failed or PETSc.Sys.isFinalized():
        return
    for name in names:
        if not is_used(name) and not name.startswith(LATE_PREFIXES):
            say(f"warning: nothing has read the option -{name}: is it spelt right?")
