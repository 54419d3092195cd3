"""The one wording for all that the correction cannot serve."""

OPENING = "boundary_correction does not support "


def refusal(what: str, cure: str) -> ValueError:
    """Return the error, which names the argument and the cure."""
    return ValueError(f"{OPENING}{what}: {cure}, or turn it off")


def is_refusal(error: ValueError) -> bool:
    """Return whether the error is one of `refusal`, and not a fault in the user's functions."""
    return str(error).startswith(OPENING)
