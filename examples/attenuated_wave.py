"""A pulse in a periodic medium, whose attenuation follows another power law in one region.

Chen and Holm's equation  u_tt + γ (-Δ)^(α(x)/2) u_t = Δu  damps a wave of frequency ω like ω^α, as
tissue and rock do. Here α is 0.5, but rises to 1.5 around (0.5, 0), where short waves fade fast.

    scripts/run -n 2 examples/attenuated_wave.py -plot wave.png        (about 3 s)

Options:
  -cells <128>: cells per side
  -damping <0.08>: γ
  -plot <FILE>: draw a picture into this .png file
"""

import sys

import petsc4py

petsc4py.init(sys.argv)  # first, so that PETSc sees the command line

import numpy as np
from petsc4py import PETSc

import petsc_fraclap as fl

Print = PETSc.Sys.Print  # prints on rank 0 only

options = PETSc.Options()
if options.hasName("help") or "--help" in sys.argv:
    Print(__doc__)
cells = options.getInt("cells", 128)
damping = options.getReal("damping", 0.08)
plot_path = options.getString("plot", "")


def order(x, y):
    return 0.5 + np.exp(2 * (np.cos(np.pi * (x - 0.5)) + np.cos(np.pi * y) - 2))


def pulse(x, y):
    return np.exp(-150 * (x**2 + y**2))


grid = fl.Grid((-1, -1), (1, 1), cells, boundary="periodic")
stiffness = fl.fractional_laplacian(grid, 2)
attenuation = fl.fractional_laplacian(grid, order, damping)


def waves(t, fields, x, y):
    """With v = u_t, the equations are u_t = v and v_t = Δu - attenuation · v."""
    u, v = fields
    return v, -(stiffness * grid.sample(u) + attenuation * grid.sample(v))


Print("    t   energy   max |u|")
times = [0, 0.4, 0.8, 1.2]
pictures = []
# Nothing here is stiff, so an explicit method is the fastest, and both Mats act in the source.
# A Mat of zeros gives `evolve` the grid.
if not options.hasName("ts_type"):
    options["ts_type"] = "rk"
    options["ts_rk_type"] = "5dp"
no_diffusion = [stiffness.duplicate(), None]
for t, (u, v) in fl.evolve(no_diffusion, [pulse, 0], times, source=waves):
    energy = (grid.norm(v) ** 2 + np.prod(grid.spacing) * u.dot(stiffness * u).real) / 2
    Print(f"{t:5.1f} {energy:8.4f} {grid.norm(u, np.inf):9.4f}")
    if plot_path:
        pictures.append(grid.gather(u))

if plot_path and PETSc.COMM_WORLD.rank == 0:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 3.1), layout="constrained")
    x, y = np.meshgrid(*[np.linspace(-1, 1, cells, endpoint=False)] * 2, indexing="ij")
    for panel, t, picture in zip(figure.subplots(1, 3), times[1:], pictures[1:], strict=True):
        size = abs(picture).max()
        shading = panel.pcolormesh(x, y, picture.real, cmap="RdBu_r", vmin=-size, vmax=size)
        panel.contour(x, y, order(x, y), [1], colors="k", linewidths=0.6)
        panel.text(0.5, 0.33, "α > 1", ha="center")
        panel.set(title=f"t = {t}", xlabel="x", aspect=1)
        figure.colorbar(shading)
    figure.savefig(plot_path, dpi=100)
