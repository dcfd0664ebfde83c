"""The whole frame in grey, small enough to look for a blur in every part of it."""

from math import ceil, prod

from restore_cli.arrays import Shape

_MOST_PIXELS = 2**22


def reduction(frame: Shape) -> int:
    """How many times smaller than the frame its overview is."""
    return ceil((prod(frame) / _MOST_PIXELS) ** 0.5)
