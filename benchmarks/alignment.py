"""Scores a blind deblurring, whose kernel is known only up to a shift."""

import numpy as np
from scipy import fft, ndimage, optimize, signal


def aligned_psnr(result: np.ndarray, truth: np.ndarray) -> float:
    """PSNR of the brightness at the best sub-pixel shift, without a margin of 50 pixels, or 20."""
    margin = 20 if len(truth) < 300 else 50
    result, truth = (np.atleast_3d(x).mean(axis=2, dtype=float) for x in (result.clip(0, 1), truth))
    inside = truth[margin:-margin, margin:-margin]
    squares = signal.correlate(result**2, np.ones_like(inside), "valid", "fft")
    errors = squares - 2 * signal.correlate(result, inside, "valid", "fft")
    whole = margin - np.array(np.unravel_index(errors.argmin(), errors.shape))
    padded = np.pad(result, margin, "reflect")
    spectrum = fft.rfft2(padded)

    def decibels(shift: np.ndarray) -> float:
        moved = fft.irfft2(ndimage.fourier_shift(spectrum, shift, padded.shape[1]), padded.shape)
        seen = moved[2 * margin : -2 * margin, 2 * margin : -2 * margin]
        return 10 * np.log10(np.mean((seen - inside) ** 2) + 1e-20)

    options = {"initial_simplex": whole + 0.4 * np.eye(3, 2), "xatol": 0.05, "fatol": 0.005}
    return -optimize.minimize(decibels, whole, method="Nelder-Mead", options=options).fun
