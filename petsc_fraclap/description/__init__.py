"""An operator that options describe. The command and `FractionalMat` both read them through here.

options.py    the options' names and types, and how to read one
geometry.py   the box, the cells and the domain, with what the options leave open inferred
nodal.py      files that hold values at the nodes
operator.py   the fields, and the Mat
"""

from .geometry import Geometry, as_typed, files_from, geometry_from
from .nodal import cells_from, mask_from
from .operator import can_correct, drift_order, fields_from, operator_from
from .options import (
    NUMBERS,
    NUMBERS_OR_FILE,
    OPERATOR_OPTIONS,
    SWITCH,
    closest_name,
    completed,
    value_of,
)

__all__ = [
    "NUMBERS",
    "NUMBERS_OR_FILE",
    "OPERATOR_OPTIONS",
    "SWITCH",
    "Geometry",
    "as_typed",
    "can_correct",
    "cells_from",
    "closest_name",
    "completed",
    "drift_order",
    "fields_from",
    "files_from",
    "geometry_from",
    "mask_from",
    "operator_from",
    "value_of",
]
