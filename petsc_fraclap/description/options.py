"""The options that describe an operator, and how to read an option of any type."""

from __future__ import annotations

import difflib
from collections.abc import Callable, Sequence
from contextlib import suppress
from types import SimpleNamespace
from typing import Any, NamedTuple

from ..boundaries import NAMES, Boundaries, Boundary
from ..runtime.libraries import PETSc
from ..runtime.options import SWITCHES
from ..weights import SCHEMES

NumbersOrFile = tuple[float, ...] | str
FIELD_DEFAULTS = {"alpha": 1.0, "coefficient": 1.0, "rhs": 1.0, "reaction": 0.0}
# An unknown option this similar to one of ours, by difflib's ratio, is taken for a slip.
# "alpah" and "alpha" reach 0.8.
LEAST_SIMILARITY = 0.75


class OptionType(NamedTuple):
    """The values that an option takes. `convert` raises KeyError or ValueError for other text."""

    description: str
    convert: Callable[[str], Any]


def _switch(text: str) -> bool:
    return SWITCHES[text.lower()]


def _numbers(text: str) -> tuple[float, ...]:
    return tuple(float(item) for item in text.split(","))


def _counts(text: str) -> tuple[int, ...]:
    return tuple(int(item) for item in text.split(","))


SWITCH = OptionType("true or false", _switch)
NUMBER = OptionType("a number", float)
NUMBERS = OptionType("numbers with commas between", _numbers)
COUNTS = OptionType("a whole number, or one per axis", _counts)
AXES = OptionType("numbers of axes, such as 0 or 0,2", _counts)
TYPE_OF_DEFAULT = {
    bool: SWITCH,
    int: OptionType("a whole number", int),
    float: NUMBER,
    str: OptionType("a file name", str),
}


def _boundaries(text: str) -> Boundaries:
    return tuple(Boundary(word) for word in text.split(","))


def _numbers_or_file(text: str) -> NumbersOrFile:
    """Return the numbers in an option's text, or the text itself if it ends in an extension."""
    try:
        return NUMBERS.convert(text)
    except ValueError:
        _, dot, extension = text.rpartition(".")
        if dot and any(character.isalpha() for character in extension):
            return text
        raise


def _number_or_file_each(text: str) -> tuple[float | str, ...]:
    items = map(_numbers_or_file, text.split(","))
    return tuple(item if isinstance(item, str) else item[0] for item in items)


NUMBERS_OR_FILE = OptionType("numbers with commas between, or a file name", _numbers_or_file)
VELOCITY = OptionType("a number or a file name for each axis", _number_or_file_each)
BOUNDARIES = OptionType(f"{' or '.join(NAMES)}, or one per axis", _boundaries)

# Each option's default or type, as `value_of` takes it, and its line for -help.
OPERATOR_OPTIONS: dict[str, tuple[Any, str]] = {
    "alpha": (NUMBERS_OR_FILE, "<A,..|FILE>: the order, or several; by default 1"),
    "coefficient": (NUMBERS_OR_FILE, "<C,..|FILE>: one for each order; by default 1"),
    "reaction": (NUMBERS_OR_FILE, "<R|FILE>: is added to the diagonal"),
    "velocity": (VELOCITY, "<B|FILE,..>: adds the drift div(b u)"),
    "lower": (NUMBERS, "<X,..>: the box's lower corner"),
    "upper": (NUMBERS, "<X,..>: the box's upper corner"),
    "cells": (COUNTS, "<N,..>: the cells along each axis"),
    "boundary": (BOUNDARIES, f"<{'|'.join(NAMES)},..>: beyond the box"),
    "ball": (NUMBERS, "<X,..,RADIUS>: a ball as the domain"),
    "polygon": (NUMBERS_OR_FILE, "<X,Y,X,Y,..|FILE>: a polygon as the domain"),
    "mask": ("", "<FILE>: the domain is where this is not zero"),
    "level_set": ("", "<FILE>: the domain is where this is negative"),
    "scheme": (list(SCHEMES), f"<{'|'.join(SCHEMES)}>: the weights"),
    "tempering": (0.0, "<L>: multiplies the kernel by exp(-L r)"),
    "mass": (0.0, "<M>: makes the operator relativistic"),
    "regional": (False, "<true|false>: lets nothing cross the boundary"),
    "horizon": (NUMBER, "<DELTA>: cuts the kernel off beyond this distance"),
    "axes": (AXES, "<I,..>: acts along these axes only, which count from 0"),
    "correction": (SWITCH, "<true|false>: the boundary correction; by default on where it can be"),
    "boundary_correction": (SWITCH, "<true|false>: the same, as Python spells it"),
}


def field_names(options: SimpleNamespace) -> list[str]:
    """Return the fields that a program has options for."""
    return [name for name in FIELD_DEFAULTS if hasattr(options, name)]


def completed(options: SimpleNamespace) -> SimpleNamespace:
    """Return the options with the fields' defaults, and with one name for the correction."""
    for name in field_names(options):
        if getattr(options, name) is None:
            setattr(options, name, (FIELD_DEFAULTS[name],))
    given = {options.correction, options.boundary_correction} - {None}
    if len(given) > 1:
        raise ValueError("-correction and -boundary_correction are one option: give one value")
    options.correction = next(iter(given), None)
    return options


def closest_name(name: str, names: Sequence[str]) -> str | None:
    """Return the one of `names` for which `name` looks like a slip, if any."""
    similar = difflib.get_close_matches(name, names, n=1, cutoff=LEAST_SIMILARITY)
    return similar[0] if similar else None


def value_of(database: PETSc.Options, name: str, specified: Any) -> Any:
    """Return an option's value, or its default if it is not given."""
    option_type, default = _type_and_default(specified)
    if not database.hasName(name):
        return default
    text = database.getString(name, "")
    if text or option_type is SWITCH:  # only a switch may stand without a value
        with suppress(KeyError, ValueError):
            return option_type.convert(text)
    raise ValueError(f"-{name} takes {option_type.description}, not '{text}'")


def _type_and_default(specified: Any) -> tuple[OptionType, Any]:
    """Return what a default, a list of choices or an OptionType says about an option."""
    if isinstance(specified, OptionType):
        return specified, None
    if isinstance(specified, list):
        choices = {choice: choice for choice in specified}
        return OptionType(" or ".join(specified), lambda text: choices[text]), specified[0]
    return TYPE_OF_DEFAULT[type(specified)], specified
