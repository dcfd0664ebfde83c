"""Ghosts in a deblurred image, which show that the kernel was not quite the true one.

A scene knows nothing of the kernel's zeros, so a sound result has no more energy there than at the
frequencies around them. A wrong kernel puts energy just there to explain the data.
"""

import numpy as np

from restore_cli.arrays import Array, Shape

# A frequency is a zero below the first share of the mean gain around it, and passes above the next.
# They define the measure whose thresholds are in `fitted`, so change them together.
_ZERO, _PASSING = 0.1, 0.3
# Where even the mean gain is less, no data are fitted and so no ghost arises.
_LEAST_GAIN = 1e-5
# The share of each side that is faded out, so that the crop's border adds no energy.
_TAPER = 0.15


def can_show(psf: Array, shape: Shape) -> bool:
    """Whether a scene of that shape resolves curves of zeros, which only symmetric kernels have."""
    if min(shape) < 2 * max(psf.shape):
        return False
    if not np.allclose(psf, psf[::-1, ::-1], atol=1e-3 * psf.max()):
        return False
    side = 4 * max(psf.shape)
    return bool(_Zeros(psf, (side, side)).places.any())


def ringing(images: list[Array], psf: Array) -> float:
    """The edges' energy at a 2-D kernel's zeros over that around them."""
    shape = images[0].shape[2:]
    window = np.outer(*map(_window, shape))
    planes = (image[:, image.shape[1] // 2].mean(axis=0, dtype=np.float64) for image in images)
    slopes = (slope for plane in planes for slope in np.gradient(plane))
    power = np.sum([np.abs(np.fft.rfft2(window * slope)) ** 2 for slope in slopes], axis=0)
    zeros = _Zeros(psf, shape)
    expected = zeros.interpolated(power).sum()
    return float(power[zeros.places].sum() / expected) if expected > 0 else 0.0


class _Zeros:
    """The narrow valleys of a kernel's transfer function. The tail of a Gaussian is none."""

    def __init__(self, psf: Array, shape: Shape) -> None:
        # Narrowing an autocorrelation to a third of the kernel averages over the next zeros.
        lags = (np.fft.fftfreq(n, 1 / n) * np.pi / max(psf.shape) for n in shape)
        self._lag_weights = np.outer(*(np.exp(-(lag**2) / 2) for lag in lags))
        gain = np.abs(np.fft.rfft2(psf, shape)) ** 2
        around = self._averaged(gain)
        self._passes = gain > _PASSING * around
        self._support = self._averaged(1.0 * self._passes)
        self.places = (gain < _ZERO * around) & (self._support > _PASSING) & (around > _LEAST_GAIN)

    def interpolated(self, power: Array) -> Array:
        """What the frequencies that pass suggest for `power` at the zeros."""
        return self._averaged(power * self._passes)[self.places] / self._support[self.places]

    def _averaged(self, spectrum: Array) -> Array:
        lags = np.fft.irfft2(spectrum, self._lag_weights.shape)
        return np.fft.rfft2(lags * self._lag_weights).real


def _window(size: int) -> Array:
    from_end = np.minimum(np.arange(size), np.arange(size)[::-1]) / (_TAPER * size)
    return np.sin(np.pi / 2 * np.minimum(from_end, 1)) ** 2
