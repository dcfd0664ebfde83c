"""The blurs that the classifier tells apart, and what it sees of a picture.

Training and estimating both go through this file, so a change here needs new weights.
"""

from typing import Literal, NamedTuple

import numpy as np
from scipy import fft, ndimage

from restore_cli.arrays import Array

#: The classifier judges square patches of this side, which lie `STRIDE` pixels apart.
PATCH, STRIDE = 80, 32
#: How far the cepstrum is read, in pixels.
LAGS = 24
# Detail fainter than about a grey level is not amplified.
_FAINTEST = 1 / 255


class BlurClass(NamedTuple):
    #: `wide` is any blur beyond the largest of the others.
    kind: Literal["sharp", "gaussian", "defocus", "motion", "wide"]
    #: A Gaussian's σ, a disc's radius, or the length of the line with a motion's spread.
    size: float = 0
    degrees: float = 0


_SIGMAS = 0.8, 1.1, 1.5, 2, 2.7, 3.6
_RADII = 1.5, 2, 2.5, 3, 3.6, 4.3, 5.1, 6, 7, 8.2, 9.6, 11.2, 13
_DIRECTIONS = {3: 4, 4.5: 6, 6.5: 8, 9: 12, 12: 16, 15.5: 18, 19.5: 20, 24: 24, 29: 24, 35: 24}
CLASSES = (
    BlurClass("sharp"),
    BlurClass("wide"),
    *(BlurClass("gaussian", sigma) for sigma in _SIGMAS),
    *(BlurClass("defocus", radius) for radius in _RADII),
    *(
        BlurClass("motion", length, 180 * turn / count)
        for length, count in _DIRECTIONS.items()
        for turn in range(count)
    ),
)
#: How often each kind occurs in training.
SHARES = {"sharp": 0.17, "gaussian": 0.1, "defocus": 0.25, "motion": 0.44, "wide": 0.04}
KINDS = np.array([each.kind for each in CLASSES])
SIZES = np.array([each.size for each in CLASSES], float)
ANGLES = np.radians([each.degrees for each in CLASSES])


def spreads(kinds: Array, sizes: Array) -> Array:
    """The standard deviation of each kernel, along its longest direction."""
    return sizes * np.select([kinds == "defocus", kinds == "motion"], [1 / 2, 12**-0.5], 1)


def high_pass(planes: Array) -> Array:
    return planes - _averaged(planes, 5)


def contrast_planes(detail: Array) -> Array:
    """Two planes for each: the detail over its local contrast, and that contrast's logarithm."""
    contrast = np.sqrt(np.maximum(_averaged(detail**2, 15), 0) + _FAINTEST**2)
    return np.stack([detail / contrast, np.log(contrast / _FAINTEST) / 2 - 1], axis=-3)


def cepstra(patches: Array) -> Array:
    """Half of each patch's cepstrum, in which a blur's zeros show as a dip at its extent."""
    taper = np.hanning(PATCH + 2)[1:-1].astype(np.float32) ** 0.5
    spectra = fft.rfft2(patches * np.outer(taper, taper))
    logs = np.log(spectra.real**2 + spectra.imag**2 + np.float32(PATCH * _FAINTEST / 50) ** 2)
    down, across = np.arange(LAGS + 1), np.arange(-LAGS, LAGS + 1)
    lags = fft.irfft2(logs, (PATCH, PATCH))[..., down[:, None], across]
    return lags.reshape(*lags.shape[:-2], -1)


def _averaged(planes: Array, side: int) -> Array:
    once = ndimage.uniform_filter(planes, side, axes=(-2, -1))
    return ndimage.uniform_filter(once, side, axes=(-2, -1))
