"""A geometric self-ensemble (Timofte, Rothe and Van Gool, 2016).

A network errs differently on a picture that is turned or mirrored, so the mean over such views is
up to 0.2 dB better. That is worth a moment on a small picture, but not seconds on a large one.
"""

from math import prod

import numpy as np

from restore_cli.arrays import Array, Shape

_ORIENTATIONS = 8
# A pass over so many pixels takes less time than starting the program.
_QUICKLY_DONE = 2**20


def affordable_views(frame: Shape) -> int:
    return min(max(_QUICKLY_DONE // prod(frame), 1), _ORIENTATIONS)


def oriented(planes: Array, number: int) -> Array:
    """A view of (channels, height, width), which can be written through."""
    return np.rot90(planes if number < 4 else planes[:, ::-1], number, (1, 2))
