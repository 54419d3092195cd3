"""The parts of benchmark.py, and what they share."""

import petsc_fraclap as fl


def box_grid(dim, cells, domain=None):
    return fl.Grid((-1,) * dim, (1,) * dim, cells, domain=domain)


def affordable(sizes, options):
    """Those (dim, cells) that `-most` allows."""
    return [(dim, cells) for dim, cells in sizes if (cells - 1) ** dim <= options.most * 1e6]


def label(dim, cells):
    return f"{cells - 1}^{dim}".removesuffix("^1")
