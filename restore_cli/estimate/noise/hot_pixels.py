"""Lone pixels far outside their surroundings, at any level and however few."""

from itertools import product

import numpy as np

from restore_cli.arrays import Array

# A pixel must clear all eight neighbours by this many times their own spread, which noise and
# anything that has passed through a lens do not, and by this many times the plane's usual step.
_SPREADS, _STEPS = 1.5, 8


def find_hot_pixels(image: Array) -> Array:
    """Mark them in each plane of a (channels, depth, height, width) image. Stars can pass too."""
    found = np.zeros(image.shape, bool)
    height, width = image.shape[2:]
    if min(height, width) < 3:
        return found
    for index in np.ndindex(image.shape[:2]):
        plane = image[index]
        padded = np.pad(plane, 1, "reflect")
        low, high = padded[:height, :width].copy(), padded[:height, :width].copy()
        for down, right in set(product(range(3), repeat=2)) - {(1, 1)}:
            neighbours = padded[down : down + height, right : right + width]
            np.minimum(low, neighbours, out=low)
            np.maximum(high, neighbours, out=high)
        margin = np.maximum(_SPREADS * (high - low), _STEPS * np.abs(np.diff(plane[::4])).mean())
        found[index] = (plane > high + margin) | (plane < low - margin)
    return found
