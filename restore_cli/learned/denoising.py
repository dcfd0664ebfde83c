"""Denoising and filling with the network."""

from collections.abc import Iterator

import numpy as np

from restore_cli.arrays import Array
from restore_cli.learned.network import cleaned
from restore_cli.learned.planes import Hints, smooth_fill

#: The network was trained on this many passes over holes.
FILLING_PASSES = 3


def denoised(picture: Array, level: float | None, strength: float = 1, typical: float = 0) -> Array:
    """Without white noise of that `level`, or without whatever noise the network finds.

    Below a `strength` of 1, a share of what was removed is put back. Above, the picture is cleaned
    again as if its `typical` noise had been that many times larger.
    """
    result = cleaned(picture, Hints(level))
    if strength < 1:
        return picture + strength * (result - picture)
    if strength > 1:
        return cleaned(result, Hints(typical * (strength**2 - 1) ** 0.5))
    return result


def fillings(picture: Array, missing: Array, level: float) -> Iterator[Array]:
    """The picture after each pass over its holes. `missing` has its shape, and the rest is kept."""
    holes = np.asarray(missing.any(axis=0))
    filled = smooth_fill(picture, holes)
    for count in range(FILLING_PASSES):
        filled = cleaned(filled, Hints(level, iterated=count > 0, missing=holes))
        np.copyto(filled, picture, where=~missing)
        yield filled
