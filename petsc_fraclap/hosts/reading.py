"""The options of a `FractionalMat`: those of the command, after the Mat's prefix and `fraclap_`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace

from ..description import OPERATOR_OPTIONS, closest_name, completed, value_of
from ..runtime.collective import agree, together
from ..runtime.libraries import MPI, PETSc
from ..runtime.options import OPTIONS, names_under

# The command's options that describe a solve, which is the host's own business.
FOR_THE_COMMAND = "rhs", "exterior", "high_order", "output", "at", "convergence"


def has_options(prefix: str) -> bool:
    """Return whether any option describes an operator under this prefix."""
    return any(name not in OPTIONS for name in names_under(f"{prefix}fraclap_"))


def read_options(prefix: str, comm: MPI.Comm) -> SimpleNamespace:
    """Return the values of OPERATOR_OPTIONS, or raise ValueError on every rank. Collective."""
    start = f"{prefix}fraclap_"
    with together(comm):
        for name in names_under(start):
            _refuse_unknown(name, start)
        with naming_options(prefix):
            values = {
                name: value_of(PETSc.Options(start), name, default)
                for name, (default, _) in OPERATOR_OPTIONS.items()
            }
            options = completed(SimpleNamespace(**values))
    agree(comm, **{f"-{start}{name}": value for name, value in vars(options).items()})
    return options


def help_lines(prefix: str) -> list[str]:
    """Return a line for each option that `fractional_laplacian` does not list itself."""
    return [
        f"  -{prefix}fraclap_{name} {meaning}"
        for name, (_, meaning) in OPERATOR_OPTIONS.items()
        if name not in OPTIONS
    ]


@contextmanager
def naming_options(prefix: str) -> Iterator[None]:
    """Make the block's messages, which spell options as the command does, spell them as ours."""
    try:
        yield
    except ValueError as error:
        pattern = rf"(?<![\w'])(?<!fraclap )-({'|'.join(OPERATOR_OPTIONS)})\b"
        raise ValueError(re.sub(pattern, rf"-{prefix}fraclap_\1", str(error))) from None


def _refuse_unknown(name: str, start: str) -> None:
    """Raise ValueError for a misspelt option, which would otherwise leave a default in place."""
    known = [*OPERATOR_OPTIONS, *OPTIONS]
    if name in known:
        return
    if name in FOR_THE_COMMAND:
        raise ValueError(
            f"-{start}{name} belongs to the command fraclap, and a Mat has no use for it: leave "
            "it out. The Mat takes u to be zero outside, and your own KSP solves"
        )
    similar = closest_name(name, known)
    cure = f"did you mean -{start}{similar}?" if similar else "-help lists the options"
    raise ValueError(f"unknown option -{start}{name}: {cure}")
