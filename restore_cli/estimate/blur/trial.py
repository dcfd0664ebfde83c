"""A short deblurring of a photograph's busiest part, which shows how well a kernel can fit it."""

import numpy as np
from scipy import ndimage

from restore_cli.arrays import Array
from restore_cli.learned.deblurring import Deblurring, Shot

_SIDE, _SIDE_PER_KERNEL, _COARSE = 256, 3, 4
_LEVELS, _LEAST_NOISE = (0.08, 0.04), 0.009
# On simulated discs and shakes, linear light leaves 0.64 to 0.97 of the other's misfit where it is
# right, and over 1.09 where it is wrong. A Gaussian has no zeros, and fits in either.
_CLEARLY_LESS = 0.98


def misfit(shot: Shot, noise: float) -> float:
    """What the fit leaves, as a root mean square: the noise, and the error of the model."""
    channel = len(shot.data) // 2
    window = (slice(channel, channel + 1), *_busiest(shot.data[channel], max(shot.kernel.shape)))
    missing = None if shot.missing is None else shot.missing[window]
    part = Shot(shot.data[window], shot.kernel, missing, shot.is_linear)
    trial = Deblurring(part, max(noise, _LEAST_NOISE))
    for level in _LEVELS:
        trial.advance(level)
    return trial.misfit()


def acted_on_light(data: Array, kernel: Array, missing: Array | None, noise: float) -> bool:
    """Whether the kernel fits better before the tone curve than after it."""
    encoded, linear = (misfit(Shot(data, kernel, missing, each), noise) for each in (False, True))
    return linear < _CLEARLY_LESS * encoded


def _busiest(plane: Array, kernel_width: int) -> tuple[slice, ...]:
    side = max(_SIDE, _SIDE_PER_KERNEL * kernel_width)
    if max(plane.shape) <= side or min(plane.shape) < 2 * _COARSE:
        return slice(side), slice(side)
    down, across = np.gradient(plane[::_COARSE, ::_COARSE])
    detail = ndimage.uniform_filter(np.hypot(down, across), side // _COARSE, mode="constant")
    middle = np.array(np.unravel_index(detail.argmax(), detail.shape)) * _COARSE
    starts = np.clip(middle - side // 2, 0, np.maximum(np.array(plane.shape) - side, 0))
    return tuple(slice(start, start + side) for start in starts)
