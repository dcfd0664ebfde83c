"""The noise of a sinogram, and the λ that it calls for."""

from math import sqrt

import numpy as np

from restore_cli.arrays import Array
from restore_cli.spec.schema import Fit

# Even a noise-free scan differs from its pixel model by about this share of its largest value.
_LEAST_NOISE = 1e-3
# Empirical, and the scans that it was chosen on are not recorded; the CT tests hold its result.
_WEIGHT = 0.2


def sinogram_noise(sinogram: Array) -> float:
    """From the smaller fourth differences along the detector; views may lie far apart."""
    differences = np.abs(np.diff(sinogram, 4, axis=-1))
    measured = differences[differences > 0]
    # The lower quartile of |N(0, 1)| is 0.3186, and the difference has 70 times the variance.
    return float(np.quantile(measured, 0.25)) / 0.3186 / sqrt(70) if measured.size else 0.0


def sinogram_weight(sinogram: Array, noise: float, fit: Fit) -> float:
    """λ ∝ noise^−1.5/√views: the law of deblurring, for an operator whose gain is √views."""
    peak = float(np.abs(sinogram).max()) or 1.0
    noise = max(noise, _LEAST_NOISE * peak)
    lam = _WEIGHT * sqrt(peak / sinogram.shape[-2]) * noise**-1.5
    # Each fit is matched to the squared error's slope at a typical residual.
    return lam * {"l2": 1.0, "l1": noise, "kl": float(np.abs(sinogram).mean()) or 1.0}[fit]
