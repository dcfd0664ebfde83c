"""Whether a result explains its data. What it leaves over should look like the noise."""

import numpy as np

from restore_cli.arrays import Array

# The residual is judged in blocks of this side.
_SIDE = 16
#: Noise below this share of the data's contrast is less than any model's own error.
LEAST_NOISE = 0.01


def misfit(residual: Array) -> float:
    """For a residual in units of the noise: 1 if it is white, and more if larger or structured.

    It is the fourth root of the energy of the residual's autocorrelation in blocks. Unlike the
    variance, that grows when the excess gathers in a few places, or at a few frequencies.
    """
    planes = residual.reshape(-1, *residual.shape[-2:])
    height, width = (min(_SIDE, size) for size in planes.shape[1:])
    rows, columns = planes.shape[1] // height, planes.shape[2] // width
    total = 0.0
    for plane in planes:
        blocks = plane[: rows * height, : columns * width].reshape(rows, height, columns, width)
        power = np.abs(np.fft.rfft2(blocks, axes=(1, 3), norm="ortho")) ** 2
        total += float(np.square(power, dtype=np.float64).mean())
    # The power of white noise is exponential, so its mean square is twice its squared mean.
    return float((total / len(planes) / 2) ** 0.25)
