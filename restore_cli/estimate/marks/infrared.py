"""Marks from a film scanner's infrared channel, to which dyes are clear and dust is not."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from restore_cli.arrays import Array, Shape, Window
from restore_cli.pieces import pieces

# The clear film's level is taken from blocks of this side, and bridges marks up to four wide.
_BLOCK, _BRIDGE = 16, 5
# A mark dims the infrared by so many times its noise, and at least by this share.
_SIGMAS, _LEAST_DIMMING = 6, 0.04
# Cyan dye absorbs a little. Silver absorbs infrared as it does red, and its image hides the dust.
_MOST_CROSSTALK = 0.5
_DARKEST = 1e-3

#: A window's red light and its infrared.
Reader = Callable[[Window], tuple[Array, Array]]


def infrared_marks(read: Reader, shape: Shape, strength: float) -> Array | None:
    """Each mark that is sure somewhere, as far as it is likely; None if the image shows too."""
    parts = list(pieces(shape, 4 * _BLOCK))
    samples = [[_log(light[::7, ::7]).ravel() for light in read(kept)] for _, kept, _ in parts]
    red, infrared = np.concatenate(samples, axis=1)
    crosstalk = _slope(red, infrared)
    if crosstalk > _MOST_CROSSTALK or not np.ptp(infrared):
        return None
    # The film's holder is black, and holds no marks.
    holder = np.median(infrared - crosstalk * red) - np.log(2)
    sure, likely = np.zeros((2, *shape), bool)
    for seen, kept, within in parts:
        red, infrared = map(_log, read(seen))
        level = infrared - crosstalk * red
        clear = _clear_level(level)
        dimming = (clear - level) * (clear > holder)
        noise = 1.05 * np.median(np.abs(level[:, 2:] - level[:, :-2])) if shape[1] > 2 else 0
        least = max(_SIGMAS * noise, _LEAST_DIMMING) / strength
        sure[kept], likely[kept] = dimming[within] > least, dimming[within] > least / 2
    return np.asarray(ndimage.binary_propagation(sure, np.ones((3, 3), bool), likely))


def _log(light: Array) -> Array:
    return np.log(np.fmax(light, _DARKEST))


def _slope(red: Array, infrared: Array) -> float:
    """Between the medians of the darker and the lighter half, which marks are too few to move."""
    is_light = red > np.median(red)
    if not is_light.any():
        return 0.0
    run, rise = (np.median(each[is_light]) - np.median(each[~is_light]) for each in (red, infrared))
    return max(float(rise / run), 0)


def _clear_level(level: Array) -> Array:
    padded = np.pad(level, [(0, -side % _BLOCK) for side in level.shape], "symmetric")
    medians = np.median(padded.reshape(len(padded) // _BLOCK, _BLOCK, -1, _BLOCK), (1, 3))
    clear = ndimage.minimum_filter(ndimage.grey_closing(medians, _BRIDGE), 3)
    return clear.repeat(_BLOCK, 0).repeat(_BLOCK, 1)[: len(level), : level.shape[1]]
