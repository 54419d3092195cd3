"""What the examples share: options, files, timing, and ending the job on an error."""

import difflib
import re
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

import numpy as np
from mpi4py import MPI
from petsc4py import PETSc

import petsc_fraclap as fl

say = PETSc.Sys.Print
PLOT = {"plot": ("", "draw a picture into this .png file")}
FILES = {
    "rhs": ("", "read f from this .npy file, of the interior nodes; it sets -cells"),
    "mask": ("", "read the domain from this .npy file, non-zero inside; it sets -cells"),
    "output": ("", "write u to this .npy, .vti or .png file"),
    **PLOT,
}
SWITCHES = dict.fromkeys(["", "true", "yes", "on", "1"], True)
SWITCHES |= dict.fromkeys(["false", "no", "off", "0"], False)


def parse(header: str, **specification: tuple[Any, str]) -> SimpleNamespace:
    """Read options given as name=(default, help). A list of choices defaults to its first."""
    sys.excepthook = _end_job
    database = PETSc.Options()
    if database.hasName("help") or "--help" in sys.argv:
        say(f"\n{header}")
        for name, (default, meaning) in specification.items():
            shown = "|".join(default) if isinstance(default, list) else default
            say(f"  -{name} <{'FILE' if shown == '' else shown}>: {meaning}")
        say()
    _check_spelling(list(specification))
    return SimpleNamespace(
        **{name: _value(database, name, default) for name, (default, _) in specification.items()}
    )


def _value(database: PETSc.Options, name: str, default: Any) -> Any:
    choices = default if isinstance(default, list) else None
    if not database.hasName(name):
        return choices[0] if choices else default
    text = database.getString(name, "")
    try:
        if isinstance(default, bool):
            return SWITCHES[text.lower()]
        if text and (choices is None or text in choices):
            return text if choices else type(default)(text)
    except (KeyError, ValueError):
        pass
    kinds = {bool: "true or false", int: "a whole number", float: "a number", str: "a file name"}
    raise ValueError(
        f"-{name} takes {' or '.join(choices or [kinds[type(default)]])}, not '{text}'"
    )


def _check_spelling(names: list[str]) -> None:
    follows_option = False
    for word in sys.argv[1:]:
        is_option = re.match(r"--?[a-zA-Z]", word) is not None
        if not (is_option or follows_option):
            raise ValueError(f"'{word}' follows no option: write options as -name value")
        follows_option = is_option
        if is_option and word[1:] not in names and word != "--help":
            for meant in difflib.get_close_matches(word.lstrip("-").split("=")[0], names, 1, 0.75):
                raise ValueError(f"unknown option {word}: did you mean -{meant}?")
            # Only PETSc can tell whether it is one of its own, and only at the end.
            PETSc.Options()["options_left"] = None


def read_files(options: SimpleNamespace, dim: int) -> None:
    """Replace `options.mask` by the domain or None, and let the files set `options.cells`."""
    for name in "output", "plot":
        path, known = getattr(options, name), (".npy", ".vti", ".png")[2 * (name == "plot") :]
        if path and not path.lower().endswith(known):  # better now than after a long solve
            raise ValueError(f"-{name} {path} has an unknown extension: use {' or '.join(known)}")
    arrays = {name: _mapped(name, getattr(options, name), dim) for name in ("rhs", "mask")}
    for array in arrays.values():
        if array is not None and not PETSc.Options().hasName("cells"):
            options.cells = [n + 1 for n in array.shape]
    mask = arrays["mask"]
    options.mask = mask if mask is None or mask.dtype == bool else (mask > 0) | (mask < 0)


def _mapped(name: str, path: str, dim: int) -> Any:
    if not path:
        return None
    try:
        array = np.lib.format.open_memmap(path, mode="r")
    except (OSError, ValueError) as error:
        raise ValueError(f"-{name} {path} is not a readable, whole .npy file: {error}") from None
    if array.ndim != dim or array.dtype.kind not in "biuf":
        raise ValueError(
            f"-{name} {path} must be a real {dim}D array, not {array.dtype} of shape {array.shape}"
        )
    return array


def write_files(options: SimpleNamespace, grid: fl.Grid, u: PETSc.Vec) -> None:
    for path in filter(None, [options.output, options.plot]):
        fl.save(path, grid, u)


@contextmanager
def figure(path: str, panels: int) -> Iterator[Any]:
    """A row of matplotlib axes, which rank 0 saves."""
    from matplotlib.figure import Figure

    canvas = Figure(figsize=(4.8 * panels, 4), layout="constrained")
    yield canvas.subplots(1, panels)
    if MPI.COMM_WORLD.rank == 0:
        canvas.savefig(path, dpi=120)
    MPI.COMM_WORLD.Barrier()


@contextmanager
def timed() -> Iterator[SimpleNamespace]:
    """The `seconds` that the slowest rank spends in a block."""
    clock = SimpleNamespace()
    MPI.COMM_WORLD.Barrier()
    start = time.perf_counter()
    yield clock
    clock.seconds = MPI.COMM_WORLD.allreduce(time.perf_counter() - start, MPI.MAX)


def report(grid: fl.Grid, solution: fl.Solution, set_up: Any, solving: Any) -> None:
    say(f"ranks       {MPI.COMM_WORLD.size}")
    say(f"unknowns    {grid.size}")
    say(f"iterations  {solution.iterations}")
    say(f"residual    {solution.residual:.2e}")
    say(f"set-up      {set_up.seconds:.3f} s")
    say(f"solve       {solving.seconds:.3f} s")


def _end_job(kind: type[BaseException], error: BaseException, trace: Any) -> None:
    world = MPI.COMM_WORLD
    if world.rank > 0:
        time.sleep(2)  # if rank 0 has the same error, it speaks for all
    if isinstance(error, ValueError | OSError | MemoryError | ImportError | fl.ConvergenceError):
        print(f"{kind.__name__}: {error}", file=sys.stderr, flush=True)
    else:
        traceback.print_exception(kind, error, trace)
    if world.size > 1:
        time.sleep(0.2)  # an abort can overtake the message
        world.Abort(1)
