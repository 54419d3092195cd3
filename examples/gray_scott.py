"""Gray-Scott patterns in a dish that nothing leaves, with Lévy flights in place of diffusion.

scripts/run examples/gray_scott.py -film dish.pvd -plot gray_scott.png        (about 12 s)
"""

import sys

import petsc4py

petsc4py.init(sys.argv)

import numpy as np

import petsc_fraclap as fl
from petsc_fraclap.command import PLOT, figure, parse, say

options = parse(
    __doc__,
    alpha=(1.7, "the order"),
    cells=(192, "cells per side"),
    end=(4500.0, "the last time"),
    feed=(0.03, "the rate at which u is supplied"),
    kill=(0.057, "the rate at which v is removed, beyond the feed"),
    film=("", "write a film for ParaView into this .pvd file"),
    **PLOT,
)
grid = fl.Grid((-1, -1), (1, 1), options.cells, domain=fl.Ball((0, 0), 1))
A = [
    fl.fractional_laplacian(
        grid, options.alpha, share * 0.006**options.alpha, regional=True, scheme="centered"
    )
    for share in (1, 0.5)
]


def reactions(t, fields, x, y):
    u, v = fields
    return options.feed * (1 - u) - u * v**2, u * v**2 - (options.feed + options.kill) * v


def seeds(x, y):
    return (np.hypot(x - 0.2, y) < 0.1) | (np.hypot(x + 0.3, y - 0.35) < 0.07)


initial = (lambda x, y: 1 - seeds(x, y) / 2), (lambda x, y: seeds(x, y) / 4)
film = fl.TimeSeries(options.film, grid) if options.film else None
times, images = np.linspace(0, options.end, 31), {}
for t, (u, v) in fl.evolve(A, initial, times, source=reactions, rtol=1e-3):
    if film:
        film.write(t, u=u, v=v)
    if options.plot and t in times[[3, 10, 30]]:
        images[t] = grid.gather(v)
say(f"mean of u  {u.sum().real / grid.size:.4f}")
say(f"mean of v  {v.sum().real / grid.size:.4f}")

if options.plot:
    with figure(options.plot, 3) as panels:
        for panel, (t, image) in zip(panels, images.items(), strict=True):
            if image is not None:
                inside = np.ma.masked_equal(image.T, 0)
                panel.imshow(inside, origin="lower", extent=(-1, 1, -1, 1), cmap="magma")
                panel.set(title=f"v at t = {t:g}")
                panel.set_axis_off()
