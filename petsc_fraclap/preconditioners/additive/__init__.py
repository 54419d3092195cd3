"""The additive multilevel preconditioner: docs/method.md has its formula."""

from .pc import AdditivePC

__all__ = ["AdditivePC"]
