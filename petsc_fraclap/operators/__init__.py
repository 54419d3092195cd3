"""The discrete operator, and the Mat that wraps it.

The way from the user's arguments to a Mat:

    factory.py        `fractional_laplacian`, which calls the next three in turn
    variant.py        checks the arguments that apply to every order, such as `scheme`
    summands.py       checks `alpha` and `coefficient`, and samples those that vary
    assembly.py       turns them into terms, with the diagonals from correction/

What the Mat holds, from the inside out:

    stencil.py        a Toeplitz matrix T, with its weights from slab_weights.py and horizon.py
    term.py           factor · diag(left) (T + diag(correction)) diag(right)
    coupling.py       a sum of terms; numbered.py says which of them share a diagonal, and
                      passes.py plans their product with a vector
    sparse_term.py    a drift from drift/, or assembled matrices
    operator.py       factor · coupling + diag(reaction) + a sparse term
    mat/              PETSc's operations on that, with the help of norms.py, symmetry.py,
                      near_field.py and description.py
"""

from .drift import advection
from .factory import fractional_laplacian
from .summands import Orders

__all__ = ["Orders", "advection", "fractional_laplacian"]
