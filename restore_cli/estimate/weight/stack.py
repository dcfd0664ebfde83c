"""λ for a stack that is blurred in depth, by a formula: one trial would cost as much as the solve.

The noise pulls on a voxel with about λ·noise·‖k‖, and TV holds it back with about 1. The best ratio
of the two rises with the signal, and with how much of the scene is dark, since there the bound on
the result holds the noise back instead.
"""

import numpy as np

from restore_cli.arrays import Array
from restore_cli.estimate.weight import fitted


def stack_weight(data: Array, psf: Array, noise: float, contrast: float, is_bounded: bool) -> float:
    """For a squared error."""
    ratio = fitted.STACK_PULL * max(contrast / noise, 1) ** fitted.STACK_SIGNAL_POWER
    if is_bounded:
        in_focus = psf.sum(axis=(1, 2)).max()
        power = float(np.interp(in_focus, fitted.FOCUSED_SHARES, fitted.SPARSITY_POWERS))
        ratio *= np.clip(_skewness(data), 1, fitted.MOST_SKEWNESS) ** power
    return float(ratio / (noise * np.linalg.norm(psf)))


def _skewness(data: Array) -> float:
    """Of the detail at a few pixels' size: 0 for a texture, and large for lone bright things."""
    from scipy.ndimage import gaussian_filter

    fine = gaussian_filter(data, (0, 1, 1, 1))
    detail = (fine - gaussian_filter(fine, (0, *[3**0.5] * 3))).astype(np.float64)
    return float(np.mean(detail**3) / (detail.std() ** 3 or 1))
