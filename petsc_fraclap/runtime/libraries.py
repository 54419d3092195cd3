"""`PETSc` and `MPI`, imported on first use: importing them starts them, which is the host's job."""

from importlib import import_module
from typing import Any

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
        try:
            module = import_module(self._name)
        except ImportError as error:
            message = f"petsc_fraclap needs {self._name} ({error}). {HOW_TO_INSTALL}"
            raise ImportError(message) from error
        setattr(self, attribute, getattr(module, attribute))
        return getattr(module, attribute)


PETSc: Any = _LazyModule("petsc4py.PETSc")
MPI: Any = _LazyModule("mpi4py.MPI")
