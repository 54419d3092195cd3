"""The discrete operator, and the Mat that wraps it."""

from .factory import fractional_laplacian

__all__ = ["fractional_laplacian"]
