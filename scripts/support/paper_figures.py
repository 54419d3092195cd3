"""The figures of reproduce_paper.py, with the two methods that the paper compares itself with."""

import numpy as np
from mpi4py import MPI
from scipy.linalg import matmul_toeplitz
from scipy.special import gamma

import petsc_fraclap as fl
from petsc_fraclap import gallery
from petsc_fraclap.command import figure, say

CELLS = 2 ** np.arange(3, 10)


def pseudospectral(alpha, u, h):
    """Treats u, given at the interior nodes and zero at the ends, as periodic."""
    frequencies = 2 * np.pi * np.fft.rfftfreq(len(u) + 1, h)
    return np.fft.irfft(frequencies**alpha * np.fft.rfft([0, *u]), len(u) + 1)[1:]


def centred_differences(alpha, u, h):
    """Second order: the symbol is (2 sin(ξh/2) / h)^alpha."""
    k = np.arange(len(u) - 1)
    ratios = (k - alpha / 2) / (k + 1 + alpha / 2)
    weights = gamma(1 + alpha) / gamma(1 + alpha / 2) ** 2 * np.cumprod([1, *ratios])
    return matmul_toeplitz(weights, u) / h**alpha


def this_scheme(alpha, u, h):
    return matmul_toeplitz(fl.stencil_weights(alpha, len(u), h), u)


def compare_methods(panels):
    for panel, alpha in zip(panels, (0.5, 1.7), strict=True):
        problem = gallery.bump(alpha, dim=1, power=8)
        say(f"\nmax error on (1 - x²)^8, alpha = {alpha}, cells {CELLS}")
        for method in this_scheme, centred_differences, pseudospectral:
            grids = (np.linspace(-1, 1, cells + 1)[1:-1] for cells in CELLS)
            errors = [
                abs(method(alpha, problem.exact(x), x[1] - x[0]) - problem.f(x)).max()
                for x in grids
            ]
            say(f"{method.__name__:20}", *(f"{error:.1e}" for error in errors))
            panel.loglog(2 / CELLS, errors, "o-", label=method.__name__.replace("_", " "))
        panel.set(xlabel="h", ylabel="max error", title=f"applied to (1 - x²)⁸, α = {alpha}")
        panel.legend()


def poisson_convergence(panels):
    for alpha in 0.5, 1.0, 1.7:
        for panel, power in zip(panels, (alpha / 2, 2, 4), strict=True):
            problem, errors = gallery.odd_bump(alpha, dim=1, power=power), []
            for grid in map(problem.grid, CELLS):
                solution = fl.solve(problem.operator(grid), problem.f, rtol=1e-13)
                errors.append(problem.error(grid, solution.u))
            rate = np.log2(errors[-2] / errors[-1])
            panel.loglog(2 / CELLS, errors, "o-", label=f"α = {alpha}: rate {rate:.2f}")
    for panel, power in zip(panels, ("α/2", 2, 4), strict=True):
        panel.set(xlabel="h", ylabel="l2 error", title=f"Poisson, u ∝ x (1 - x²)^{power}")
        panel.legend()


def coexistence(panels):
    for panel, share in zip(panels, (0, 0.9, 0.99, 1), strict=True):
        problem = gallery.coexistence(share)
        grid = problem.grid(128)
        u = grid.gather(fl.solve(problem.operator(grid), problem.f).u)
        if u is not None:
            panel.figure.colorbar(panel.imshow(u.T, origin="lower", extent=(-1, 1, -1, 1)))
            panel.set(xlabel="x", ylabel="y", title=f"λ = {share} of α = 0.5, the rest α = 2")


def draw_figures(folder):
    if MPI.COMM_WORLD.rank == 0:
        folder.mkdir(parents=True, exist_ok=True)
    for draw, count in (compare_methods, 2), (poisson_convergence, 3), (coexistence, 4):
        with figure(folder / f"{draw.__name__}.png", count) as panels:
            draw(panels)
