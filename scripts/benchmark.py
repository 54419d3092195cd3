"""Every figure of docs/performance.md. Times are the best of several interleaved runs.

    scripts/run -n 2 scripts/benchmark.py -what product -fraclap_fft scipy        (about 3 min)

product     the product and τ beside the textbook product, and mpi4py-fft if it is installed
box         iterations, set-up and solve times on boxes
iterations  both preconditioners on curved domains and with a jump in the reaction
sizes       awkward numbers of cells beside 1024
correction  what the boundary correction costs
scale       time and peak memory against unknowns (Linux)
traffic     bytes and messages of an iteration, counted and by formula
"""

import sys
from pathlib import Path

import petsc4py

petsc4py.init(sys.argv)
sys.path.append(str(Path(__file__).parents[1] / "examples"))

from benchmarks import product, scale, solves, traffic
from cli import PLOT, parse

BENCHMARKS = {
    "product": product.run,
    "box": solves.boxes,
    "iterations": solves.iterations,
    "sizes": solves.sizes,
    "correction": solves.correction,
    "scale": scale.run,
    "traffic": traffic.run,
}
options = parse(
    __doc__,
    what=(list(BENCHMARKS), "the benchmark"),
    most=(17.0, "leave out grids of more than this many million nodes"),
    **PLOT,
)
BENCHMARKS[options.what](options)
