"""The operator on data that is given on all of space."""

from .splitting import evaluate, lift

__all__ = ["evaluate", "lift"]
