"""The paper of a photographed page: how bright it is, and how much of the picture it is."""

import numpy as np
from numpy.polynomial.polynomial import polygrid2d, polyvander2d

from restore_cli.arrays import Array

# Chosen on Lai's pages. Paper is as bright as this quantile, to within this share of the picture's
# standard deviation, and a page shows at least this share of it.
_BRIGHTEST, _NEAR, _LEAST_PAPER = 0.97, 0.25, 0.25
_BLOCKS, _REFITS = 8, 6


def paper_level(plane: Array) -> float:
    return float(np.quantile(plane[::2, ::2], _BRIGHTEST))


def is_mostly_paper(plane: Array) -> bool:
    return _share_of_paper(plane) > _LEAST_PAPER


def evenly_lit(plane: Array) -> Array:
    """Divided by a smooth lighting, if that shows more paper. It must be positive somewhere."""
    height, width = (side // _BLOCKS for side in plane.shape)
    blocks = plane[: _BLOCKS * height, : _BLOCKS * width].reshape(_BLOCKS, height, _BLOCKS, width)
    levels = np.quantile(blocks[:, ::2, :, ::2], _BRIGHTEST, axis=(1, 3)).ravel()
    rows, columns = np.indices((_BLOCKS, _BLOCKS)).reshape(2, -1) + 0.5
    terms: Array = polyvander2d(rows, columns, [2, 2])
    weights = np.ones(len(levels))
    for _ in range(_REFITS):
        # Towards the upper quartile, since a block that is full of print shows no paper.
        fit = np.linalg.lstsq(terms * weights[:, None], levels * weights)[0]
        excess = levels - terms @ fit
        weights = np.sqrt((1 + 2 * (excess > 0)) / (np.abs(excess) + plane.max() / 1000))
    down, across = np.arange(plane.shape[0]) / height, np.arange(plane.shape[1]) / width
    lighting = polygrid2d(down, across, fit.reshape(3, 3)).clip(plane.max() / 4)
    return max(plane, (plane / lighting).astype(np.float32), key=_share_of_paper)


def _share_of_paper(plane: Array) -> float:
    return float(np.mean(plane > paper_level(plane) - _NEAR * plane.std()))
