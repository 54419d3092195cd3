"""The drift ∇·(b u), or b·∇u, by upwind differences along each axis.

factory.py     `advection`, which checks its arguments and adds up the axes
windows.py     each unknown's neighbours along an axis, and where its line of unknowns ends
fluxes.py      the weights of a row, as if the line had no end
closures.py    what stands for the nodes beyond an end
"""

from .factory import advection

__all__ = ["advection"]
