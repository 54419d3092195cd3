"""`FractionalMat`, through which a program in C, C++ or Fortran makes our Mat by options alone.

mat.py           the context: when it is built, and what it keeps
reading.py       its options
layout.py        its grid, from the Mat's DMDA or from its rows
null_spaces.py   what a KSP finds before the Mat's first use
"""

from .mat import FractionalMat

__all__ = ["FractionalMat"]
