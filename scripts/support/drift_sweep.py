"""What the boundary correction gains or harms with a drift, on random intervals.

    scripts/run scripts/support/drift_sweep.py        (about 2 min)

The gain is the plain scheme's error over the corrected one's, in the worse of the max norm and l2.
The reference has 2^14 cells that end on the interval's ends. The limit on the Péclet number in
operators/peclet.py was set on seeds below 1150.
"""

import sys

import petsc4py

petsc4py.init(sys.argv)

import numpy as np

import petsc_fraclap as fl
from petsc_fraclap.command import parse, say
from petsc_fraclap.operators import peclet
from petsc_fraclap.operators.mat import context_of

PECLETS = 1e-9, 0.01, 0.03, 0.1
peclet.MOST_PECLET = np.inf


def gain(seed, number):
    rng = np.random.default_rng(seed)
    alpha, cells = rng.uniform(0.2, 2), rng.choice([32, 64, 256])
    scheme = str(rng.choice(["cube", "centered"]))
    ends = np.array([-1, 1]) * (1 - 2 / cells * rng.uniform(0, 0.97, 2))
    load, flow = np.polynomial.Polynomial([1, *rng.normal(size=2)]), rng.normal(size=2)
    grid = fl.Grid(-1, 1, cells, domain=fl.Box(*ends))
    mats = [
        fl.fractional_laplacian(grid, alpha, scheme=scheme, boundary_correction=is_on)
        for is_on in (False, True)
    ]
    speed = number * grid.spacing[0] * context_of(mats[0]).operator.toeplitz_diagonal
    velocity = np.polynomial.Polynomial(flow * speed / abs(flow).sum())

    fine = fl.Grid(*ends, 2**14)
    A = fl.fractional_laplacian(fine, alpha, scheme="centered", boundary_correction=True)
    reference = fl.solve(A + fl.advection(fine, velocity), load, rtol=1e-7).u.array_r.real
    exact = np.interp(grid.coordinates[:, 0], fine.coordinates[:, 0], reference)
    plain, corrected = (
        fl.solve(A + fl.advection(grid, velocity), load).u.array_r.real - exact for A in mats
    )
    return min(np.linalg.norm(plain, p) / np.linalg.norm(corrected, p) for p in (2, np.inf))


options = parse(__doc__, first=(2000, "the first seed"), count=(150, "problems for each number"))
say("Péclet   least gain   median   harmed   without a reference")
for number in PECLETS:
    gains = []
    for seed in range(options.first, options.first + options.count):
        try:
            gains.append(gain(seed, number))
        except fl.ConvergenceError:  # a trap from which it takes longer to escape than 1/eps
            continue
    harmed = np.sum(np.array(gains) < 1)
    missing = options.count - len(gains)
    say(f"{number:6} {min(gains):12.2f} {np.median(gains):8.1f} {harmed:8} {missing:12}")
