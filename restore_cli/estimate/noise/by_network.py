"""What the learned prior takes for a photograph's noise, asked on a sample of patches.

It has learned what grain looks like on top of texture, so it needs no flat region.
"""

import numpy as np

from restore_cli.arrays import Array
from restore_cli.estimate.noise.blocks import dct_matrix
from restore_cli.estimate.patches import sample_patches
from restore_cli.learned.network import CELL, cleaned
from restore_cli.learned.planes import Hints

_SIDE, _PATCHES = 48, 16
# On simulated white noise, the two networks differ by less than this share of it in every patch.
_AGREEMENT = 0.4
# The frequencies that total variation smooths most, in cycles per pixel.
_MIDDLE_BAND = (0.1, 0.3)


class NetworkNoise:
    """`picture` is one or three channels by height by width, on the scale 0 to 1."""

    def __init__(self, picture: Array) -> None:
        shape = tuple(min(_SIDE, side) for side in picture.shape[1:])
        self._patches = sample_patches(picture[:, None], shape, _PATCHES, 2 * CELL).astype("f4")
        self._noise = self._removed(Hints())

    @property
    def std(self) -> float:
        return float(np.sqrt(np.mean(self._noise**2)))

    @property
    def plateau(self) -> float:
        """The white noise that is as strong in the luminance, at middle frequencies."""
        channels, _, height, width = self._noise.shape
        energy = (dct_matrix(height) @ self._noise.sum(axis=0) @ dct_matrix(width).T) ** 2
        radius = np.hypot(np.arange(height)[:, None] / height, np.arange(width) / width) / 2
        band = (radius > _MIDDLE_BAND[0]) & (radius <= _MIDDLE_BAND[1])
        return float(np.sqrt(energy[:, band].mean() / channels)) if band.any() else 0.0

    def is_white(self, level: float) -> bool:
        """Whether the network that is told this level does the same, all over the frame."""
        if not level / 2 < self.std < 2 * level:
            return False
        apart = self._removed(Hints(level)) - self._noise
        return bool(np.mean(apart**2, axis=(0, 2, 3)).max() < (_AGREEMENT * level) ** 2)

    def _removed(self, hints: Hints) -> Array:
        column = self._patches.reshape(len(self._patches), -1, self._patches.shape[-1])
        return (column - cleaned(column, hints)).reshape(self._patches.shape)
