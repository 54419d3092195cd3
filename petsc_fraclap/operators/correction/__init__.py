"""The boundary correction: a diagonal that makes the scheme exact on one singular function.

With s = alpha/2, solutions behave like distance^s at the boundary, which the plain matrix T does
not resolve. Take a function φ that behaves so too, and its image g = (-Δ)^s φ. With the diagonal

    D = (g - Tφ) / φ,      (T + D) φ = g   at every node.

A solution is φ times something smoother, so its leading error goes too. Start reading at
`steps.py`. docs/accuracy.md has a picture of the steps.
"""

from .diagonal import as_box, correction_diagonal
from .fitting import fitted
from .refusal import is_refusal, refusal
from .singularity import Singularity

__all__ = ["Singularity", "as_box", "correction_diagonal", "fitted", "is_refusal", "refusal"]
