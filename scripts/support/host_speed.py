"""A solve from C beside the same one from Python, on a DMDA of 1023² points.

    python scripts/support/host_speed.py        (in an active environment; about 1 min)

It starts the jobs itself, in turns. The times include the set-up of the Mat and of the KSP.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent
TURNS = 3
ROUNDS = 4  # in each job
SOLVER = (
    "-ksp_type cg -ksp_rtol 1e-10 -ksp_norm_type unpreconditioned "
    "-pc_type python -pc_python_type petsc_fraclap.AdditivePC"
)
HOST = (
    f"-rounds {ROUNDS} -python -dm_mat_type python -mat_python_type petsc_fraclap.FractionalMat "
    "-fraclap_alpha 1 -fraclap_correction false"
)
DOMAINS = {"square": "", "disc": "-fraclap_ball 0,0,1"}


def solve_in_python(domain):
    """Print what host_speed.c prints."""
    import petsc4py

    petsc4py.init([sys.argv[0], *SOLVER.split()])
    from petsc4py import PETSc

    import petsc_fraclap as fl

    da = PETSc.DMDA().create(sizes=(1023, 1023))
    f, u = da.createGlobalVec(), da.createGlobalVec()
    f.set(1)
    for _ in range(ROUNDS):
        start = time.perf_counter()
        disc = fl.Ball((0, 0), 1) if domain == "disc" else None
        A = fl.fractional_laplacian(fl.Grid.from_dmda(da, (-1, -1), (1, 1), domain=disc), 1)
        ksp = PETSc.KSP().create()
        ksp.setOperators(A)
        ksp.setFromOptions()
        ksp.solve(f, u)
        PETSc.Sys.Print(time.perf_counter() - start, ksp.getIterationNumber())
        ksp.destroy()
        A.destroy()


def fastest(ranks, command):
    """The seconds and the iterations of a job's fastest round."""
    output = subprocess.check_output(["mpiexec", "-n", str(ranks), *command], text=True)
    return min((float(line.split()[0]), int(line.split()[1])) for line in output.splitlines())


def compare(program):
    print("ranks  domain   C: seconds (iterations)   Python   ratio")
    for ranks in 1, 2:
        for domain, options in DOMAINS.items():
            in_c = [program, *f"{HOST} {options} {SOLVER}".split()]
            in_python = [sys.executable, __file__, domain]
            turns = [(fastest(ranks, in_c), fastest(ranks, in_python)) for _ in range(TURNS)]
            c, python = map(min, zip(*turns, strict=True))
            times = "  ".join(f"{seconds:.3f} ({count})" for seconds, count in (c, python))
            print(f"{ranks:5}  {domain:6}   {times}  {c[0] / python[0]:.2f}")


if len(sys.argv) > 1:
    solve_in_python(sys.argv[1])
else:
    with tempfile.TemporaryDirectory() as folder:
        program = f"{folder}/host_speed"
        make = ["make", "-s", "-C", HERE.parents[1] / "examples/hosts", f"VPATH={HERE}"]
        subprocess.run([*make, f"OUT={folder}", program], check=True)
        compare(program)
