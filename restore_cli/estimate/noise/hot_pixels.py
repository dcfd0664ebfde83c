"""Lone pixels far outside their surroundings, at any level and however few."""

from itertools import chain, product

import numpy as np

from restore_cli.arrays import Array
from restore_cli.kernels.threads import in_bands

# A pixel must clear all eight neighbours by this many times their own spread, which noise and
# anything that has passed through a lens do not, and by this many times the plane's usual step.
_SPREADS, _STEPS = 1.5, 8
# So many stay in the cache.
_VALUES_AT_ONCE = 2**17


def find_hot_pixels(image: Array) -> Array:
    """Mark them in each plane of a (channels, depth, height, width) image. Stars can pass too."""
    found = np.zeros(image.shape, bool)
    height, width = image.shape[2:]
    if min(height, width) < 3:
        return found
    for index in np.ndindex(image.shape[:2]):
        plane = image[index]
        least = _STEPS * np.abs(np.diff(plane[:: max(4, height // 128)])).mean()
        # Few pixels stand that far from the one before, and only those need a closer look.
        rows, columns = _far_from_neighbour(plane, least)
        around = np.array(
            [
                plane[_reflected(rows + down, height), _reflected(columns + right, width)]
                for down, right in set(product((-1, 0, 1), repeat=2)) - {(0, 0)}
            ]
        )
        low, high, values = around.min(axis=0), around.max(axis=0), plane[rows, columns]
        margin = np.maximum(_SPREADS * (high - low), least)
        found[index][rows, columns] = (values > high + margin) | (values < low - margin)
    return found


def _far_from_neighbour(plane: Array, least: float) -> tuple[Array, Array]:
    values, run = plane.reshape(-1), _VALUES_AT_ONCE

    def band(first: int, last: int) -> list[Array]:
        steps = (
            (at, np.diff(values[at : at + run + 1])) for at in range(first * run, last * run, run)
        )
        return [at + 1 + np.flatnonzero(np.abs(step, step) > least) for at, step in steps]

    found = chain(*in_bands(band, -(-values.size // run), values.size))
    row_starts = np.arange(0, values.size, plane.shape[1])
    return np.divmod(np.concatenate([row_starts, *found]), plane.shape[1])


def _reflected(places: Array, size: int) -> Array:
    return size - 1 - np.abs(size - 1 - np.abs(places))
