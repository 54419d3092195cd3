"""The operator on data that is given on all of space."""

from .lifting import evaluate, lift

__all__ = ["evaluate", "lift"]
