"""Holds a deblurred picture to the range of brightness that the blurred one speaks for.

A dark line in the scene leaves a valley in the blurred picture, and a bright one a ridge. Beside a
plain edge there is neither, so whatever passes the levels on its two sides is ringing: a black
outline, or a bright rim. Only broad swings are judged, since noise hides the valleys of fine ones.
"""

import numpy as np
from scipy import ndimage

from restore_cli.arrays import Array, enlarged, reduced
from restore_cli.learned.clipping import CLIPPED
from restore_cli.operators.blur import rescaled
from restore_cli.operators.padded_grid import PaddedGrid

# Broad swings are those of a copy so many times smaller, smoothed by this many of its pixels.
_REDUCTION, _SMOOTHING = 2, 0.7
# A valley may deepen by this share of what that of a lone point would. With less, wires fade.
_DEEPENING = 0.8
# Keeps the logarithm of a valley's depth finite.
_SHALLOW = 1e-4
# Each round takes away only about half of a narrow swing.
_ROUNDS = 2


class Envelope:
    """The darkest and the brightest that each part can be, from (channels, height, width)."""

    def __init__(self, blurred: Array, kernel: Array) -> None:
        broad, kernel = _smoothed(_small(blurred)), rescaled(kernel, 1 / _REDUCTION)
        gain = _DEEPENING * _peak(np.ones((1, 1))) / _peak(kernel)
        grid = PaddedGrid(broad.shape, kernel.shape)
        along_the_blur = grid.transfer(kernel).conj()

        def lowest(plane: Array) -> Array:
            valleys = ndimage.black_tophat(plane, max(kernel.shape) + 2)
            # A true line leaves its valley all along the blur, so the mean is a geometric one.
            logs = grid.filtered(grid.padded(np.log(valleys + _SHALLOW)), along_the_blur)
            depths = np.exp(logs[grid.frame]) - _SHALLOW
            return ndimage.minimum_filter(plane, kernel.shape) - gain * depths

        self.low, self.high = lowest(broad), -lowest(-broad)
        is_clipped = reduced(blurred.max(axis=0), _REDUCTION) > CLIPPED
        self.high[ndimage.maximum_filter(is_clipped, kernel.shape)] = np.inf

    def confine(self, picture: Array) -> None:
        """Changes its brightness in place, and keeps its colours and its fine detail."""
        small, change = _small(picture), np.zeros_like(self.low)
        for _ in range(_ROUNDS):
            broad = _smoothed(small + change)
            change += broad.clip(self.low, self.high) - broad
        picture += enlarged(change[None], _REDUCTION, picture.shape[1:])


def _small(picture: Array) -> Array:
    return reduced(picture.mean(axis=0), _REDUCTION)


def _smoothed(plane: Array) -> Array:
    return ndimage.gaussian_filter(plane, _SMOOTHING)


def _peak(kernel: Array) -> float:
    """The mean height, along the kernel, of a point that it has blurred."""
    return float((ndimage.gaussian_filter(kernel, _SMOOTHING, mode="constant") * kernel).sum())
