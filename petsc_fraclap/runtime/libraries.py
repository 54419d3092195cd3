"""`PETSc` and `MPI`, imported on first use: importing them starts them, which is the host's job."""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

HOW_TO_INSTALL = (
    "In a checkout of petsc_fraclap, run scripts/setup. Otherwise install python3-petsc4py-real, "
    "python3-petsc4py and python3-mpi4py with apt (and set PETSC_DIR), or "
    "`pip install mpich mpi4py petsc petsc4py`, which compiles PETSc. See docs/installing.md."
)


class _LazyModule:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):  # probes by inspect, copy and the like
            raise AttributeError(attribute)
        setattr(self, attribute, value := getattr(_imported(self._name), attribute))
        return value


def start_petsc(arguments: list[str]) -> None:
    """For our own programs, with their command line."""
    _imported("petsc4py", arguments)
    _imported("petsc4py.PETSc")


def _imported(name: str, arguments: list[str] | None = None) -> ModuleType:
    try:
        module = import_module(name)
        if arguments is not None:
            module.init(arguments)
    except ImportError as error:
        raise ImportError(f"petsc_fraclap needs {name} ({error}). {HOW_TO_INSTALL}") from error
    return module


if TYPE_CHECKING:
    from mpi4py import MPI
    from petsc4py import PETSc
else:
    PETSc, MPI = _LazyModule("petsc4py.PETSc"), _LazyModule("mpi4py.MPI")

__all__ = ["MPI", "PETSc", "start_petsc"]
