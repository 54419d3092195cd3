"""A solve with an installed copy of the package, away from the checkout."""

import sys
from importlib.metadata import version
from pathlib import Path

import petsc_fraclap as fl
from petsc_fraclap.toeplitz import choose_kernel

package = Path(fl.__file__).parent
assert package.is_relative_to(sys.prefix), package
assert (package / "py.typed").exists()
assert version("petsc_fraclap") == fl.__version__
assert (choose_kernel("auto").name == "native") == (sys.argv[1] == "native")

problem = fl.gallery.bump(1.5, dim=2, power=4)
grid = problem.grid(64)
A = problem.operator(grid)
assert A.getComm().getSize() == 2
assert problem.error(grid, fl.solve(A, problem.f).u) < 1e-6
print(f"petsc_fraclap {fl.__version__} works from {package}")
