"""The operator as a PETSc Mat."""

from .context import MatContext, context_of, is_ours
from .product import ProductContext

__all__ = ["MatContext", "ProductContext", "context_of", "is_ours"]
