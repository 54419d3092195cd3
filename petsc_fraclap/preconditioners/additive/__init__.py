"""The additive multilevel preconditioner.

It is B_0 of the recursion

    B_l = W_l (S_l + P B_(l+1) Pᵀ / 2^d) W_l

over ever coarser levels l, each of which doubles the spacing along d axes.

- `levels.py` holds the levels, and moves arrays between them. `finest.py` reads and writes Vecs.
- `ghosts.py` joins the ends of a level along periodic and Neumann axes.
- `fit.py` finds the stencils S_l, which have three nodes per axis.
- `weighting.py` makes the diagonals W_l.
- `pc.py` runs the recursion. Its loops are the kernel's `restrict` and `smooth`.
"""

from .pc import AdditivePC

__all__ = ["AdditivePC"]
