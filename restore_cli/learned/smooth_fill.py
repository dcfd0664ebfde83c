"""The smooth fill from which the network starts on missing pixels."""

import numpy as np

from restore_cli.arrays import Array

_SWEEPS = 4


def smooth_fill(picture: Array, missing: Array) -> Array:
    """A nearly harmonic fill of (channels, height, width): fill at half the size, then relax."""
    if not missing.any():
        return picture
    if missing.all():
        return np.full_like(picture, 0.5)
    height, width = missing.shape
    counts = _sum_of_squares((~missing)[None].astype(picture.dtype))[0]
    sums = _sum_of_squares(np.where(missing, 0, picture))
    coarse = smooth_fill(sums / np.maximum(counts, 1), counts == 0)
    filled = np.where(missing, coarse.repeat(2, 1).repeat(2, 2)[:, :height, :width], picture)
    for _ in range(_SWEEPS):
        p = np.pad(filled, ((0, 0), (1, 1), (1, 1)), "edge")
        # The pixel's own share damps the chequered mode, which plain Jacobi sweeps keep.
        mean = (filled + p[:, :-2, 1:-1] + p[:, 2:, 1:-1] + p[:, 1:-1, :-2] + p[:, 1:-1, 2:]) / 5
        np.copyto(filled, mean, where=missing)
    return filled


def _sum_of_squares(planes: Array) -> Array:
    """Sums over squares of 2×2 pixels."""
    _, height, width = planes.shape
    p = np.pad(planes, ((0, 0), (0, height % 2), (0, width % 2)))
    return p[:, ::2, ::2] + p[:, 1::2, ::2] + p[:, ::2, 1::2] + p[:, 1::2, 1::2]
