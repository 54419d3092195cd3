"""The operator on data that is given on all of space.

The operator is nonlocal, so its value in the domain depends on the data at any distance.

    evaluation.py     `evaluate`: the operator applied to a function on all of space
    lifting.py        exterior data for `solve` and `evolve`, moved into the right-hand side
    extension.py      what both use: it splits the data into a near and a far part (cutoff.py)
    far_field.py      the far part, by quadrature (shells.py) against the kernel (far_kernel.py)
    sections.py       arranges that for operators along some axes
    collar.py         the near part, or all that lies within a horizon
    shell_field.py    the field of one shell in the box
    outside.py        samples exterior data, with its limits on the boundary
    continuation.py   continues it into the domain, for the boundary correction
    complex_data.py   splits complex data into real functions

The *image* of a function is the result of applying a stencil to it, at the unknowns.
"""

from .evaluation import evaluate
from .lifting import Lifting, constant_of, continuation_of, lift, load_of

__all__ = ["Lifting", "constant_of", "continuation_of", "evaluate", "lift", "load_of"]
