"""Fourth order up to a smooth boundary, by subtracting the singularity from a corrected solution.

With s = alpha/2, a solution is ψ^s v, where ψ is about the distance to the boundary and v is
smooth. The operator's image of such a function takes one product (`surrogate.py`). So a *round*
fits v to u / ψ^s, and leaves only the small remainder u - ψ^s v to the corrected scheme.

    refinement.py    the whole method, and whether its result is kept. Start here.
    rounds.py        the iteration, and the estimate of its error
    scope.py         the equations that it serves, and the refusals
    profile.py       ψ for each kind of domain
    distance.py      ψ in cells, also beyond the box
    surrogate.py     the smooth function that stands for ψ^s
    patches.py       the fit of v
    subtraction.py   the image of u in a round
    estimates.py     the errors that the rounds cannot see
    features.py      corners, bends and narrow places of the boundary
    advice.py        why the high order does not gain, and how many cells would do
    between.py       the solution between the nodes
"""

from .refinement import Refined, refined
from .scope import Equation, Obstacle, equation_of, obstacle_to

__all__ = ["Equation", "Obstacle", "Refined", "equation_of", "obstacle_to", "refined"]
