"""Says so when a solve has converged on a model that does not fit the data."""

from math import hypot

import numpy as np

from restore_cli.arrays import Array, pixel_sample
from restore_cli.estimate.misfit import LEAST_NOISE, misfit
from restore_cli.models.image import Observation
from restore_cli.notes import warn

# Sound models measured 0.5 to 1.5: simulated blurs and scans, a widefield stack and a tooth.
_DOUBTFUL = 3

BLUR_CAUSES = (
    "a blur that is wrong or varies over the frame, a PSF for other optics or voxels, saturated or "
    "hot pixels (--mask, --impulses), or bounds that are too tight"
)
SCAN_CAUSES = (
    "wrong --angles, --center or geometry, an object wider than the slice (--margin), raw counts "
    "(--flat), faulty detector pixels (set them to NaN), or a sample that moved"
)


def check_fit(seen: Observation, image: Array, noise: float, causes: str) -> None:
    """Values above the mean are allowed the larger noise of photon counts."""
    assert seen.forward is not None
    sample, residual = pixel_sample(seen.data), seen.forward.apply(image) - seen.data
    if not sample.std() or not np.isfinite(residual).all():
        return
    if seen.missing is not None:
        residual[np.broadcast_to(seen.missing, residual.shape)] = 0
    residual /= hypot(noise, LEAST_NOISE * sample.std())
    residual /= np.sqrt(np.maximum(seen.data / float(np.abs(sample).mean()), 1))
    excess = misfit(residual)
    if excess > _DOUBTFUL:
        warn(
            f"the model does not fit: what it leaves unexplained is {excess:.1f} times the noise, "
            f"so check the result; likely causes are {causes}"
        )
