"""The level that bright sources stand on. A deconvolution that may dig below it leaves rings."""

import numpy as np

from restore_cli.arrays import Array, pixel_sample

# Blocks of this side average the noise down eightfold in a plane.
_SIDE = 8
# Sources on a sky: the typical pixel lies within this share of the range from the darkest part.
# Empirical, and the images that it was chosen on are not recorded.
_SKY_SHARE = 0.05


def sky_floor(image: Array) -> float | None:
    """A level that nothing in the scene should fall below; None unless it is mostly dark ground.

    A blur fills in what is dark and narrow. So the floor lies below the darkest block by as much
    as the typical pixel lies above it, which on a flat sky is within the noise.
    """
    _, _, height, width = image.shape
    rows, columns = height // _SIDE, width // _SIDE
    if not (rows and columns):
        return None
    blocks = image[..., : rows * _SIDE, : columns * _SIDE].reshape(-1, _SIDE, columns, _SIDE)
    darkest = float(blocks.mean(axis=(1, 3)).min())
    unevenness = max(float(np.median(pixel_sample(image))) - darkest, 0)
    return darkest - unevenness if unevenness < _SKY_SHARE * (image.max() - darkest) else None
