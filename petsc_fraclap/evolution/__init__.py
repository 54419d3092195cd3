"""Time-dependent problems."""

from .evolve import evolve

__all__ = ["evolve"]
