"""The equations that the high order serves."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..boundaries import in_words
from ..geometry.domains import Domain, Shape
from ..geometry.grid import Grid, domain_of, is_part
from ..geometry.lattice import Lattice
from ..operators.correction import Singularity
from ..operators.operator import Operator
from ..operators.term import Values
from ..runtime.collective import extremes, largest_magnitude
from ..toeplitz import Kernel
from ..weights import Power

ROUND_OFF = 1e-14  # of a quotient of complex numbers that should be real


@dataclass(frozen=True)
class Equation:
    """The Mat coefficient · T(alpha) + diag(correction + reaction), and its domain."""

    lattice: Lattice
    domain: Domain | None
    kernel: Kernel
    alpha: float
    coefficient: Values
    correction: Values
    reaction: Values
    singularity: Singularity

    @property
    def has_reaction(self) -> bool:
        """Whether the reaction is not zero on some rank. Collective."""
        return largest_magnitude(self.lattice.comm, self.reaction) > 0


class Obstacle(NamedTuple):
    """What the high order cannot serve, and what the user can do about it."""

    what: str
    cure: str = ""

    def error(self) -> ValueError:
        """Return the refusal, which names the argument and the cure."""
        cure = f"{self.cure}, or turn it off" if self.cure else "turn it off"
        return ValueError(f"high_order does not support {self.what}: {cure}")


def equation_of(operator: Operator, grid: Grid) -> Equation:
    """Return the equation of an operator that has no `obstacle_to` the high order."""
    coefficient: Values = 0.0
    identity: Values = 0.0  # the part of the symbols that has the order 0
    for term in operator.terms:
        for power in term.stencil.symbol.powers:
            if power.alpha > 0:
                coefficient = coefficient + power.coefficient * term.weight
            else:
                identity = identity + power.coefficient * term.weight
    stencil = operator.terms[0].stencil
    singularity = operator.singularity
    assert singularity is not None
    return Equation(
        lattice=operator.lattice,
        domain=domain_of(grid),
        kernel=stencil.kernel,
        alpha=stencil.symbol.highest_order,
        coefficient=coefficient,
        correction=operator.factor * operator.coupling.correction,
        reaction=operator.reaction + identity,
        singularity=singularity,
    )


def obstacle_to(operator: Operator, grid: Grid) -> Obstacle | None:
    """Return what keeps the high order from serving this operator, if anything. Collective."""
    obstacle = _obstacle_in_form(operator, grid)
    if obstacle:
        return obstacle
    comm = operator.lattice.comm
    equation = equation_of(operator, grid)
    if extremes(comm, np.abs(equation.coefficient))[0] == 0:
        return Obstacle("a coefficient that is zero somewhere, or zeroed rows")
    # Near an eigenvalue, a small residual says little about the error.
    ratio = np.asarray(equation.reaction / equation.coefficient)
    size = largest_magnitude(comm, ratio)
    if largest_magnitude(comm, ratio - abs(ratio)) > ROUND_OFF * size:
        return Obstacle("a reaction that is negative or complex")
    return None


def _obstacle_in_form(operator: Operator, grid: Grid) -> Obstacle | None:
    """Return an obstacle that shows without a look at the values of any diagonal."""
    terms = operator.terms
    powers = [power for term in terms for power in term.stencil.symbol.powers if power.alpha > 0]
    domain = domain_of(grid)
    if not powers:
        return Obstacle("an operator without a fractional part")
    if operator.sparse:
        return Obstacle("a drift, or a sum with an assembled Mat")
    if operator.lattice.closed_axes:
        return Obstacle(in_words(operator.lattice.boundaries))
    if any(term.region for term in terms):
        return Obstacle("a regional operator")
    if any(power.axes for power in powers):
        return Obstacle("axes")
    if len({power.alpha for power in powers}) > 1:
        return Obstacle("several orders, or an alpha that varies")
    for power in powers:
        obstacle = _obstacle_in_power(power, operator.lattice.dim)
        if obstacle:
            return obstacle
    if domain is not None and not isinstance(domain, Shape):
        return Obstacle("a boolean mask", "give the domain as a Ball or a LevelSet")
    if any(term.singularity is None for term in terms):
        return Obstacle(
            "an operator without the boundary correction", "pass boundary_correction=True"
        )
    if any(term.column_scaling is not None for term in terms):
        return Obstacle("a Mat with scaled or zeroed columns", "scale the rows alone")
    if is_part(grid):
        return Obstacle("a submatrix", "give its part as the domain of a Grid")
    return None


def _obstacle_in_power(power: Power, dim: int) -> Obstacle | None:
    if power.decay.rate:
        return Obstacle(type(power.decay).__name__.lower())
    if power.alpha > 2:
        return Obstacle(f"alpha = {power.alpha:g}", "use alpha <= 2")
    is_cube = power.scheme == "cube" or (power.scheme == "ball" and dim == 1)
    return None if is_cube else Obstacle(f"scheme '{power.scheme}'", "use scheme='cube'")
