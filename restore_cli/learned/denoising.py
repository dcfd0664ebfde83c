"""Denoising with the network."""

from math import ceil, log2

import numpy as np

from restore_cli.arrays import Array
from restore_cli.learned.network import cleaned
from restore_cli.learned.noise_map import NoiseProfile
from restore_cli.learned.planes import CELL, Hints
from restore_cli.learned.points import restore_points
from restore_cli.learned.views import mean_of_views


def denoised(
    picture: Array, noise: NoiseProfile, filled: Array | None = None, views: int = 1
) -> Array:
    """(channels, height, width) without that noise. Blank areas are kept exactly.

    Pixels that were `filled` in say nothing of the noise.
    """
    white, (height, width) = white_of(picture), picture.shape[1:]
    seen = picture if white == 1 else picture / white
    levels = noise.map_of(seen, white, filled)
    result = _several_views(seen, levels, views) if views > 1 else _one_view(seen, levels)
    restore_points(result, seen, levels)
    if white != 1:
        result *= white
    if (blank := ~levels.any(axis=0)).any():
        np.copyto(result, picture, where=blank.repeat(CELL, 0).repeat(CELL, 1)[:height, :width])
    return result


def denoised_cut_out(picture: Array, noise: NoiseProfile, filled: Array, views: int) -> Array:
    """The same, but a wide ground that was `filled` is shown as blank, and is kept.

    A fill carries the noise of its rim on, which makes that noise look like structure.
    """
    from scipy import ndimage  # Slower to import than a small photo is to denoise.

    ground = ndimage.maximum_filter(ndimage.minimum_filter(filled.all(axis=0), CELL + 1), CELL + 1)
    on_blank = np.where(ground, np.float32(white_of(picture)), picture)
    return np.where(ground, picture, denoised(on_blank, noise, filled, views))


def _several_views(picture: Array, levels: Array, views: int) -> Array:
    height, width = picture.shape[1:]
    # In whole cells, so that the map and JPEG's blocks stay in step in every view.
    padded = np.pad(picture, ((0, 0), (0, -height % CELL), (0, -width % CELL)), "reflect")
    return mean_of_views([_one_view] * views, padded, levels)[:, :height, :width]


def _one_view(picture: Array, levels: Array) -> Array:
    return cleaned(picture, Hints(noise=levels))


def white_of(picture: Array) -> float:
    """What the networks see as 1: less for a dark exposure, or for 12 bits in a 16-bit file."""
    peak = float(picture.max())
    return 2.0 ** ceil(log2(peak)) if 0 < peak < 1 else 1.0


def is_grey(channels: Array) -> bool:
    """Whether there is only one, or all are the same."""
    first, *others = channels
    # A few columns settle it for nearly every colour picture.
    if not all(np.array_equal(first[..., ::64], other[..., ::64]) for other in others):
        return False
    return all(np.array_equal(first, other) for other in others)
