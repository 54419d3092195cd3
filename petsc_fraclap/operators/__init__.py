"""The discrete operator, and the Mat that wraps it."""

from .factory import fractional_laplacian
from .orders import Orders

__all__ = ["Orders", "fractional_laplacian"]
