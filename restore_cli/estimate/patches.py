"""A bounded, repeatable sample of patches, so that an estimate costs the same at any size."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from restore_cli.arrays import Array, Shape


def sample_patches(image: Array, shape: Shape, limit: int, step: int) -> Array:
    """Copy at most `limit` patches from the slices, as (channels, patches, height, width).

    They lie on a grid `step` pixels apart, or on a random part of it where that would be too many.
    The places depend on the image's depth, height and width alone, so a mask can be sampled too.
    """
    windows = sliding_window_view(image, shape, axis=(2, 3))[:, :, ::step, ::step]
    grid = windows.shape[1:4]
    count = int(np.prod(grid))
    if not any(image.strides):  # A mask that is the same everywhere.
        return np.full((len(image), min(count, limit), *shape), image.flat[0])
    chosen = np.arange(min(count, limit))
    if count > limit:
        chosen = np.sort(np.random.default_rng(0).choice(count, limit, replace=False))
    slices, rows, columns = np.unravel_index(chosen, grid)
    return windows[:, slices, rows, columns]
