"""Finds the lights that a photograph has clipped."""

import numpy as np
from scipy import ndimage

from restore_cli.arrays import Array

#: JPEG leaves a clipped light a little under white.
CLIPPED = 0.985
# A light far above white ends abruptly: the picture falls by this much within so many pixels. Those
# pixels hold more of its light than any scene that stays in range explains.
CLIFF, _RIM = 0.35, 3


def clipped_lights(plane: Array) -> Array:
    """Where the light may have been more than the stored value says."""
    if plane.max() < CLIPPED:
        return np.zeros(plane.shape, bool)
    cores = ndimage.uniform_filter(plane, 3) > CLIPPED
    cliffs = cores & (ndimage.minimum_filter(plane, 2 * _RIM + 1) < 1 - CLIFF)
    return cores | ndimage.maximum_filter(cliffs, 2 * _RIM + 1)
