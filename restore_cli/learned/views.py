"""A geometric self-ensemble (Timofte, Rothe and Van Gool, 2016).

A network errs differently on a picture that is turned or mirrored, so the mean over such views is
better: by up to 0.25 dB in colour, and 0.1 dB in grey. That is worth a moment on a small picture,
but not seconds on a large one.
"""

from collections.abc import Callable, Sequence
from functools import partial
from math import prod

import numpy as np

from restore_cli.arrays import Array, Shape
from restore_cli.kernels.threads import in_parallel

_ORIENTATIONS = 8
# The views of a picture have at most so many pixels in all.
_QUICKLY_DONE = 2**20
# After a second view, grey gains under 0.04 dB. It gets more only if at least so many are quick.
_NEARLY_FREE = 6


def affordable_views(frame: Shape, is_grey: bool = False) -> int:
    count = min(max(_QUICKLY_DONE // prod(frame), 1), _ORIENTATIONS)
    return min(count, 2) if is_grey and count < _NEARLY_FREE else count


def mean_of_views(networks: Sequence[Callable[..., Array]], *inputs: Array) -> Array:
    """Each network gets the inputs in another orientation, and its output is turned back."""
    works = [
        partial(network, *(oriented(each, number) for each in inputs))
        for number, network in enumerate(networks)
    ]
    total, *others = in_parallel(works)
    for number, output in enumerate(others, 1):
        oriented(total, number)[...] += output
    total /= len(works)
    return total


def oriented(planes: Array, number: int) -> Array:
    """A view of (..., height, width), which can be written through."""
    return np.rot90(planes if number < 4 else planes[..., ::-1, :], number, (-2, -1))
