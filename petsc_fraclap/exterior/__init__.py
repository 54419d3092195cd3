"""The operator on data that is given on all of space."""

from .lifting import Lifting, evaluate, lift

__all__ = ["Lifting", "evaluate", "lift"]
