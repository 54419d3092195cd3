"""The operator on data that is given on all of space."""

from .lifting import Lifting, constant_of, evaluate, lift, load_of

__all__ = ["Lifting", "constant_of", "evaluate", "lift", "load_of"]
