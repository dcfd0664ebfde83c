"""Names for array types, and a sample of an image, shared by every layer.

Below `tasks`, an image is always a C-contiguous float array of shape (channels, depth, height,
width); a grey photo is (1, 1, height, width).
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Shape = tuple[int, ...]
Blocks = list[Array]
# The size of a voxel along z, y and x.
Voxel = tuple[float, float, float]
# One step size for a whole block, or one for each of its entries.
Step = float | Array

# Statistics that only set step sizes and scales are taken from about this many pixels.
_SAMPLE = 20_000


def pixel_sample(image: Array) -> Array:
    """(channels, pixels), evenly spread. The odd stride avoids falling into step with the rows."""
    pixels = image.reshape(len(image), -1)
    return pixels[:, :: pixels.shape[1] // _SAMPLE | 1].astype(np.float64)
