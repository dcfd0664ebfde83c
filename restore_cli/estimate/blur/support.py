"""A free-form kernel's support: what belongs to it, how much room it gets, and its scale."""

import numpy as np
from scipy import ndimage

from restore_cli.arrays import Array

# Chosen, like the numbers of `shake`, by the likeness of estimated kernels to known ones.
# Smoothing by this many pixels lets a faint trail stand out from specks as bright.
_TRAIL_WIDTH = 0.6
# Shares: of the mean weight, below which there is only haze; and of the mass, for an island.
_HAZE, _LEAST_ISLAND = 0.03, 0.02


def pruned(kernel: Array, faintest: float) -> Array:
    """Without what is below `faintest` times the typical weight, nor islands of little mass."""
    smooth = ndimage.gaussian_filter(kernel, _TRAIL_WIDTH)
    cut = faintest * _typical_weight(kernel, smooth)
    islands, _ = ndimage.label(smooth > cut, np.ones((3, 3)))
    masses = np.bincount(islands.ravel(), kernel.ravel())
    masses[0] = 0
    kept = (masses >= min(_LEAST_ISLAND * masses.sum(), masses.max()))[islands]
    # The haze around the trail lies under it too. It is thicker there than in the corners.
    haze = 2 * kernel[~kept].sum() / max(np.count_nonzero(~kept), 1)
    return _normalised(np.maximum(kernel - min(haze, cut), 0) * kept)


def _typical_weight(kernel: Array, smooth: Array) -> float:
    """The mean over its mass, unless a point at which the camera rested outshines the trail."""
    mean, is_seen = np.average(smooth, weights=kernel), kernel > 0
    is_seen &= smooth > _HAZE * mean
    median = np.quantile(smooth[is_seen], 0.5, weights=kernel[is_seen], method="inverted_cdf")
    return float(min(mean, 2 * median))


def trimmed(kernel: Array) -> Array:
    rows, columns = np.nonzero(kernel)
    return kernel[rows.min() : rows.max() + 1, columns.min() : columns.max() + 1]


def with_room(kernel: Array, margin: int, widest: int) -> Array:
    """Odd sides, with `margin` pixels to grow into as far as `widest` allows."""
    kernel = trimmed(kernel)
    kernel = np.pad(kernel, [(margin, margin + 1 - side % 2) for side in kernel.shape])
    widest -= 1 - widest % 2
    for axis, side in enumerate(kernel.shape):
        if side > widest:
            held = np.convolve(kernel.sum(axis=1 - axis), np.ones(widest), "valid")
            fullest = np.flatnonzero(held >= held.max() - 1e-6)
            kernel = kernel.take(np.arange(widest) + fullest[len(fullest) // 2], axis)
    return _normalised(kernel)


def centred(kernel: Array) -> Array:
    """With its centre of mass at its middle pixel, so that deblurring moves nothing."""
    kernel = trimmed(kernel)
    middles = np.rint(ndimage.center_of_mass(kernel)).astype(int)
    spare = [side - 1 - 2 * middle for side, middle in zip(kernel.shape, middles, strict=True)]
    return np.pad(kernel, [(max(more, 0), max(-more, 0)) for more in spare])


def _normalised(kernel: Array) -> Array:
    return (kernel / kernel.sum()).astype(np.float32)
