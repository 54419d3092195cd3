"""Every figure of docs/performance.md. Times are the best of several interleaved runs.

    scripts/run scripts/benchmark.py -what product        (about 3 min)

product     the product beside the last release's, the textbook's, and ducc0's if it is installed
kernels     every instruction set and FFT library
cores       the product on the job's ranks, and on as many threads, beside one core
solves      whole solves beside the last release's, and where their time goes
pcs         τ and AdditivePC, in products
box         iterations, set-up and solve times on boxes
iterations  the three preconditioners, and the default's choice
orders      the same for alpha above 2
sizes       awkward numbers of cells beside 1024
correction  what the boundary correction costs
high_order  what the high order costs
operators   the other operators beside the plain one
boundaries  periodic and spectral products, and solves with obstacles and in slabs
drift       iterations and times with a drift on the disc (about 4 min)
evolve      where its time goes, and its growth with the steps (Linux)
scale       time and peak memory against unknowns (Linux)
traffic     bytes and messages of an iteration, counted and by formula
"""

import sys

import petsc4py

petsc4py.init(sys.argv)

from support.benchmarks import (
    boundaries,
    drift,
    evolution,
    product,
    scale,
    solves,
    traffic,
    variants,
    whole,
)

from petsc_fraclap.command import PLOT, parse

BENCHMARKS = {
    "product": product.run,
    "kernels": product.kernels,
    "cores": product.cores,
    "solves": whole.run,
    "pcs": whole.preconditioners,
    "box": solves.boxes,
    "iterations": solves.iterations,
    "orders": solves.high_orders,
    "sizes": solves.sizes,
    "correction": solves.correction,
    "high_order": solves.high_order,
    "operators": variants.run,
    "boundaries": boundaries.run,
    "drift": drift.run,
    "evolve": evolution.run,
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
