"""Gives the stars of a night sky their height back.

A least-squares denoiser shrinks a faint point toward its surroundings, since most such things are
noise. Where a matched filter finds far more of them than chance would, they are refitted.
"""

from functools import partial

import numpy as np

from restore_cli.arrays import Array, median
from restore_cli.kernels.threads import in_parallel
from restore_cli.learned.noise_map import COARSE
from restore_cli.learned.planes import CELL

# The share of the points found that may be noise, and the least loss, in deviations, to look at.
_FALSE_DISCOVERIES, _WORTH_A_LOOK = 0.1, 2
_POINT = np.outer([1, 2, 1], [1, 2, 1]).astype(np.float32) / 16
_GAIN = float(np.linalg.norm(_POINT))
# Where the background is read, as (down, across).
_RING = np.array([(-4, 0), (-3, 3), (0, 4), (3, 3), (4, 0), (3, -3), (0, -4), (-3, -3)]).T
_MARGIN, _BAND = 4, 128


def restore_points(result: Array, noisy: Array, levels: Array) -> None:
    """Changes `result`, which is `noisy` without the noise of the map `levels`."""
    tops = range(0, noisy.shape[1] - 2 * _MARGIN, _BAND) if noisy.shape[2] > 2 * _MARGIN else ()
    found = in_parallel([partial(_lost_points, result, noisy, levels, top) for top in tops])
    for (rows, columns), heights in filter(None, found):
        result[:, rows, columns] += heights


def _lost_points(
    result: Array, noisy: Array, levels: Array, top: int
) -> tuple[list[Array], Array] | None:
    """In one band: the rows and columns of their pixels, and what those have lost."""
    band = np.s_[:, top : top + _BAND + 2 * _MARGIN]
    removed = _filtered((noisy[band] - result[band]).mean(axis=0))
    inner = np.abs(removed[_MARGIN - 1 : 1 - _MARGIN, _MARGIN - 1 : 1 - _MARGIN])
    # What was removed gives the filter's deviation, and the map says where it is larger.
    sample, cells = inner[::4, ::4], levels[COARSE, top // CELL : (top + _BAND) // CELL + 1]
    if not (sample.any() and cells.any()):
        return None
    spread = 1.48 * median(sample[sample > 0])
    deviations = spread * np.maximum(cells / median(cells[cells > 0]), 1)
    rows, columns = np.nonzero(inner > _WORTH_A_LOOK * spread)
    rows, columns = rows + _MARGIN, columns + _MARGIN
    around = np.indices((3, 3))[..., None] - 1
    near = removed[rows - 1 + around[0], columns - 1 + around[1]]
    is_peak = np.abs(near[1, 1]) >= np.abs(near).max(axis=(0, 1))
    rows, columns, lost = rows[is_peak] + top, columns[is_peak], near[1, 1, is_peak]

    core = rows + around[0], columns + around[1]
    ring = result[:, rows + _RING[0, :, None], columns + _RING[1, :, None]].mean(axis=0)
    height = np.tensordot(_POINT, noisy[:, *core].mean(axis=0)) - ring.mean(axis=0)
    deviation = deviations[(rows - top) // CELL, columns // CELL]
    # Within three of a pixel's deviations from black, noise is clipped and has no dark points.
    is_sky = (ring.std(axis=0) < deviation) & (ring.mean(axis=0) > 3 * deviation / _GAIN)
    scores = height / deviation * (is_sky & (height * lost > 0))
    is_point = scores >= _least_significant(scores)
    return [each[..., is_point] for each in core], _POINT[..., None] * lost[is_point] / _GAIN**2


def _least_significant(scores: Array) -> float:
    """Noise makes dark points as well as bright, so those count the false discoveries.

    It is Barber and Candès's rule, which needs no Gaussian tails and finds no lone speck.
    """
    bright, dark = np.sort(scores[scores > 0]), np.sort(-scores[scores < 0])
    false = 1 + len(dark) - np.searchsorted(dark, bright)
    is_sure = false <= _FALSE_DISCOVERIES * np.arange(len(bright), 0, -1)
    return float(bright[is_sure].min(initial=np.inf))


def _filtered(plane: Array) -> Array:
    """By `_POINT`, without the outermost pixels."""
    rows = plane[:-2] + 2 * plane[1:-1] + plane[2:]
    return (rows[:, :-2] + 2 * rows[:, 1:-1] + rows[:, 2:]) / 16
