"""Measure white noise in the flattest small blocks of an image.

An orthonormal transform gives white noise the same variance in every coefficient, independently.
So blocks can be chosen by their coarse coefficients, where the picture shows most, and the noise
read from their fine ones with no bias from the choice (the idea of Ponomarenko's estimator).
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from restore_cli.arrays import Array, median
from restore_cli.estimate.noise import fitted
from restore_cli.estimate.samples import sample_patches

_SIZE = 8
_MAX_BLOCKS = 6000
# Edges of the coarse, middle and fine bands, in cycles per pixel.
_COARSE_END, _FINE_START = 0.3, 0.45
# So many are measured however textured the image, which gives the level to about 4 %.
_MIN_BLOCKS = 24
# A block whose residual is below this share of the squared value range is free of noise.
_SILENT = 1e-14
# Clipping a share p of Gaussian noise leaves (1 − p)^1.6 of its variance, to 4 % up to p = 0.6.
_CLIP_EXPONENT, _MAX_CLIPPED = 1.6, 0.6
# A quadratic surface has six terms; ask for as many known pixels again to measure its residual.
_MIN_KNOWN = 12

_RADIUS = np.hypot(*np.indices((_SIZE, _SIZE))).ravel() / (2 * _SIZE)
# Coefficients on the axes are left out of the measurement: straight edges and JPEG seams fill them.
_OFF_AXIS = np.indices((_SIZE, _SIZE)).all(axis=0).ravel()
_BANDS = np.array(
    [
        (_RADIUS > 0) & (_RADIUS <= _COARSE_END),
        _OFF_AXIS & (_RADIUS > _COARSE_END) & (_RADIUS <= _FINE_START),
        _OFF_AXIS & (_RADIUS > _FINE_START),
    ]
)
# How much more a scene with the usual 1/f² spectrum has in the middle band than in the fine one.
_SCENE_RATIO = float(np.mean(_RADIUS[_BANDS[1]] ** -2) / np.mean(_RADIUS[_BANDS[2]] ** -2))


class Floor(NamedTuple):
    """What the flattest blocks hold."""

    variance: float
    # The part of `variance` that is not the tail of the picture's own spectrum.
    noise_variance: float
    # The standard error of `variance`, relative to it.
    error: float
    # Coarse energy over fine energy: about 1 if the blocks hold nothing but white noise.
    texture: float
    mean: float
    # The share of pixels at either end of the range.
    clipped: float
    # Middle energy over fine energy: about 1 if the finest detail is noise, as it is behind a blur.
    rise: float


@dataclass(frozen=True)
class Blocks:
    """One entry for each block. Energies are scaled so that white noise gives its variance."""

    channel: Array
    mean: Array
    coarse: Array
    middle: Array
    fine: Array
    # The share of pixels at the lowest value of the image, and at the highest.
    at_bottom: Array
    at_top: Array

    def __len__(self) -> int:
        return len(self.mean)

    def __getitem__(self, chosen: Array) -> Self:
        return type(self)(**{name: values[chosen] for name, values in vars(self).items()})

    @property
    def tells_texture(self) -> bool:
        """Blocks with gaps have one band for middle and fine, so their texture passes for noise."""
        return not np.array_equal(self.middle, self.fine)

    def noisy(self) -> Self:
        """Without the perfectly flat blocks: borders, masks and saturation hide the noise."""
        return self[self.fine > _SILENT]

    def unclipped(self, clipped: Array) -> Self:
        """With the energies that Gaussian noise had before this share of each block was clipped."""
        usable = clipped <= _MAX_CLIPPED
        kept, gain = self[usable], (1 - clipped[usable]) ** -_CLIP_EXPONENT
        return replace(
            kept, coarse=kept.coarse * gain, middle=kept.middle * gain, fine=kept.fine * gain
        )

    def floor(self) -> Floor:
        """Measure the blocks whose coarse band holds no more than the noise does."""
        if not len(self):
            return Floor(0.0, 0.0, math.inf, math.inf, 0.0, 0.0, math.inf)
        order = np.argsort(self.coarse)
        coarse, middle, fine = self.coarse[order], self.middle[order], self.fine[order]
        least = min(len(self), _MIN_BLOCKS)
        count = max(least, len(self) // 4)
        for _ in range(3):
            count = max(least, int(np.searchsorted(coarse, median(fine[:count]))))
        variance = median(fine[:count])
        # The median of a χ² variable is 1.25 times as uncertain as its mean; blocks overlap too.
        error = 1.5 * math.sqrt(2 / (_BANDS[2].sum() * count))
        rise = median(middle[:count]) / variance
        excess = variance * (rise - 1 - 2 * error)
        scene = min(max(excess, 0) / (_SCENE_RATIO - 1), fitted.MAX_SCENE_SHARE * variance)
        texture = median(coarse[:count]) / variance
        mean = float(self.mean[order[:count]].mean())
        clipped = float((self.at_bottom + self.at_top)[order[:count]].mean())
        return Floor(variance, variance - scene, error, texture, mean, clipped, rise)


def measure_blocks(image: Array, known: Array, low: float, span: float) -> Blocks:
    """Sample and measure the blocks of (image − low)/span, whose known values lie in [0, 1]."""
    height = min(_SIZE, image.shape[2])
    width = min(_SIZE if height > 1 else 2 * _SIZE, image.shape[3])
    height = height if width > 1 else min(2 * _SIZE, image.shape[2])
    limit, step = math.ceil(_MAX_BLOCKS / len(image)), _SIZE // 2
    patches = sample_patches(image, (height, width), limit, step)
    channel = np.repeat(np.arange(len(image)), patches.shape[1])
    values = (patches.reshape(len(channel), -1).astype(np.float64) - low) / span
    seen = sample_patches(known, (height, width), limit, step).reshape(values.shape)
    counts = seen.sum(axis=1)

    complete, enough = counts == _SIZE**2, counts >= _MIN_KNOWN
    use_dct = complete.sum() > enough.sum() / 5
    usable = complete if use_dct else enough
    seen, counts = seen[usable], counts[usable]
    values = np.where(seen, values[usable], 0)
    energies = _band_energies(values) if use_dct else _fit_energies(values, seen, height, width)
    return Blocks(
        channel[usable],
        values.sum(axis=1) / counts,
        *energies,
        at_bottom=np.count_nonzero((values <= 0) & seen, axis=1) / counts,
        at_top=np.count_nonzero(values >= 1, axis=1) / counts,
    )


def dct_matrix(size: int) -> Array:
    """The orthonormal DCT-II; row k has k/(2·size) cycles per sample."""
    matrix = np.cos(np.pi / size * np.outer(np.arange(size), np.arange(size) + 0.5))
    return matrix / np.linalg.norm(matrix, axis=1, keepdims=True)


def median_to_mean(freedom: Array) -> Array:
    """The mean of a χ² variable over its median (Wilson and Hilferty's approximation)."""
    return (1 - 2 / (9 * freedom)) ** -3


def _band_energies(values: Array) -> tuple[Array, Array, Array]:
    dct = dct_matrix(_SIZE)
    sizes = _BANDS.sum(axis=1)
    coefficients = values @ np.kron(dct, dct).T
    energies = np.square(coefficients, coefficients) @ (_BANDS.T * median_to_mean(sizes) / sizes)
    return energies[:, 0], energies[:, 1], energies[:, 2]


def _fit_energies(
    values: Array, seen: Array, height: int, width: int
) -> tuple[Array, Array, Array]:
    """For blocks with gaps: what a quadratic surface explains is coarse, and the rest is fine."""
    y, x = np.indices((height, width)).reshape(2, -1) / _SIZE - 0.5
    terms = np.stack([np.ones_like(x), x, y, x * x, x * y, y * y], axis=1)
    counts = seen.sum(axis=1)
    centred = (values - (values.sum(axis=1) / counts)[:, None]) * seen
    products = (terms[:, :, None] * terms[:, None, :]).reshape(len(terms), -1)
    gram = (seen @ products).reshape(-1, 6, 6)
    # A little ridge, since known pixels on one or two rows do not determine every term.
    inverse = np.linalg.inv(gram + 1e-8 * np.eye(6))
    rank = np.einsum("nij,nji->n", inverse, gram).round()
    surface = np.einsum("nij,nj->ni", inverse, centred @ terms) @ terms.T * seen
    coarse = np.sum(surface**2, axis=1) / np.maximum(rank - 1, 1)
    freedom = counts - rank
    fine = np.sum((centred - surface) ** 2, axis=1) / freedom * median_to_mean(freedom)
    return coarse, fine, fine
