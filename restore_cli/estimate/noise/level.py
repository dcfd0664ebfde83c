"""Tell the kind and the level of an image's noise.

1. Impulses are found first, and left out of the rest.
2. The white floor is read from the flattest 8×8 blocks (see `blocks`), corrected for clipping.
3. If that floor grows in proportion to brightness, the noise is photon noise.

That is all that a measurement with white noise needs. For a photograph, and for noise that is
correlated, `profile` adds the spectrum.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

import numpy as np

from restore_cli.arrays import Array, median
from restore_cli.estimate.noise import fitted
from restore_cli.estimate.noise.blocks import Blocks, Floor, measure_blocks
from restore_cli.estimate.noise.impulses import find_impulses
from restore_cli.learned.noise_map import NoiseProfile
from restore_cli.learned.planes import encode_levels

_BRIGHTNESS_BINS, _MIN_BIN_BLOCKS = 10, 40
# The χ² by which a model with one more parameter must win (three standard deviations).
_SIGNIFICANT = 9.0


@dataclass(frozen=True)
class NoiseEstimate:
    """Noise levels on the image's own scale; they are 0 where no noise can be seen."""

    kind: Literal["gaussian", "salt-pepper", "poisson"]
    # In each channel, as the root mean square. Salt and pepper: that of the undamaged pixels.
    std: float
    # The white floor at the finest scale, which is what limits deblurring.
    fine_std: float
    # How it depends on brightness and frequency. None if it is taken to be white.
    profile: NoiseProfile | None = None
    # Photon noise has the variance gain·(value − offset). Dark pixels can lie below the offset.
    gain: float | None = None
    offset: float = 0.0
    impulse_share: float = 0.0

    @property
    def is_correlated(self) -> bool:
        return self.profile is not None and self.profile.colouredness > fitted.UNEQUAL_BANDS

    def times(self, factor: float) -> Self:
        return replace(
            self,
            std=self.std * factor,
            fine_std=self.fine_std * factor,
            profile=self.profile and self.profile.times(factor),
            gain=self.gain and self.gain * factor**2,
        )


class _Curve(NamedTuple):
    """Noise variance against brightness, with relative errors."""

    means: Array
    variances: Array
    errors: Array

    def fit(self, *terms: Array | float) -> tuple[Array, float]:
        """The weights of the terms that best give the variances, and the χ² that remains."""
        design = np.stack([term / (self.variances * self.errors) for term in terms], axis=1)
        weights = np.linalg.lstsq(design, 1 / self.errors)[0]
        return weights, float(np.sum((design @ weights - 1 / self.errors) ** 2))


def is_evident(profile: NoiseProfile, white: float) -> bool:
    """Whether a photograph has noise that is strong enough to see, and surely no texture."""
    level = profile.grain / white
    return level > fitted.FAINTEST and bool(
        encode_levels(np.array(level)) > fitted.EVIDENT * profile.error
    )


def estimate_noise(
    image: Array, missing: Array | None = None, impulses: Array | None = None
) -> NoiseEstimate:
    """Estimate the noise of a (channels, depth, height, width) image from its known pixels."""
    impulses = find_impulses(image, missing) if impulses is None else impulses
    share = int(np.count_nonzero(impulses)) / image.size
    kind: Literal["gaussian", "salt-pepper"] = "salt-pepper" if share else "gaussian"
    known, values = np.broadcast_to(True, image.shape), image
    if share or missing is not None:
        known = ~impulses if missing is None else ~(impulses | missing)
        values = image[known]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    span = high - low
    if span == 0:
        return NoiseEstimate(kind, 0.0, 0.0, impulse_share=share)

    blocks = measure_blocks(image, known, low, span)
    photons = None if share else _photon_law(blocks.noisy(), zero=-low / span)
    if photons:
        gain, offset = photons
        std = span * math.sqrt(gain * np.maximum(blocks.noisy().mean - offset, 0).mean())
        offset = 0.0 if offset == -low / span else low + span * offset
        return NoiseEstimate("poisson", std, std, gain=span * gain, offset=offset)

    std, fine_std = _white_levels(blocks)
    if std and (typical := _typical_level(blocks.noisy())) > fitted.UNEVEN * fine_std:
        std = fine_std = typical
    return NoiseEstimate(kind, span * std, span * fine_std, impulse_share=share)


def _white_levels(blocks: Blocks) -> tuple[float, float]:
    """The floor without the picture's own finest detail and with it, as RMS over the channels."""
    variances = []
    for channel in np.flatnonzero(np.bincount(blocks.channel)):
        every = blocks[blocks.channel == channel]
        noisy = every.noisy()
        floor = noisy.unclipped(noisy.at_bottom + noisy.at_top).floor()
        # A drawing has perfectly flat blocks, and edges in all the others.
        drawing = len(noisy) < len(every) and floor.texture > fitted.MAX_TEXTURE
        if floor.variance:
            variances.append((0.0 if drawing else floor.noise_variance, floor.variance))
    std, fine_std = np.sqrt(np.mean(variances or [(0.0, 0.0)], axis=0))
    return float(std), float(fine_std)


def _typical_level(blocks: Blocks) -> float:
    """The median level over all brightnesses, counting 0 where the finest detail is not noise.

    The flattest blocks of all may lie in a quiet bar, or in the shadows of linear light. Each
    brightness counts by the range that it spans, so that a bar has no say however large it is.
    """
    floors = _floors_by_brightness(blocks.unclipped(blocks.at_top + blocks.at_bottom))
    if len(floors) < 3 or not blocks.tells_texture:
        return 0.0
    means = [floor.mean for floor in floors]
    variances = [floor.variance * (floor.rise < fitted.PLAIN_RISE) for floor in floors]
    brightnesses = np.linspace(means[0], means[-1], 4 * _BRIGHTNESS_BINS)
    return math.sqrt(median(np.interp(brightnesses, means, variances)))


def _floors_by_brightness(blocks: Blocks) -> list[Floor]:
    bins = min(_BRIGHTNESS_BINS, len(blocks) // _MIN_BIN_BLOCKS)
    groups = np.array_split(np.argsort(blocks.mean), bins) if bins else []
    return [blocks[group].floor() for group in groups]


def _photon_law(blocks: Blocks, zero: float) -> tuple[float, float] | None:
    """The gain and offset, if variance is a rising line in brightness. `zero` is the value 0."""
    # Values at the bottom are as they should be for counts, but clipped for Gaussian noise.
    counted = _noise_by_brightness(blocks.unclipped(blocks.at_top))
    if len(counted.means) < 3:
        return None
    (gain, intercept), misfit = counted.fit(counted.means, 1.0)
    darkest, brightest = gain * counted.means[[0, -1]] + intercept
    if gain <= 0 or brightest < fitted.MIN_PHOTON_RATIO * darkest:
        return None
    gaussian = _noise_by_brightness(blocks.unclipped(blocks.at_top + blocks.at_bottom))
    # A Gaussian may leave this much misfit by chance; the line has to cure most of it.
    if gaussian.fit(1.0)[1] < max(len(gaussian.means) + _SIGNIFICANT, fitted.CURES * misfit):
        return None
    # A quiet bar under a picture with even noise makes a step, which is no line.
    above = gaussian.means > gaussian.means[0] + fitted.ONE_BRIGHTNESS
    rest = _Curve(*(part[above] for part in gaussian))
    if above.sum() >= 3 and rest.fit(1.0)[1] + _SIGNIFICANT < misfit:
        return None
    (plain_gain,), plain_misfit = counted.fit(counted.means - zero)
    if plain_gain > 0 and plain_misfit < misfit + _SIGNIFICANT:
        return float(plain_gain), zero
    return float(gain), float(-intercept / gain)


def _noise_by_brightness(blocks: Blocks) -> _Curve:
    """The variance at each brightness where some blocks show only white noise."""
    rows = [
        (floor.mean, floor.variance, math.hypot(floor.error, floor.clipped / 2))
        for floor in _floors_by_brightness(blocks)
        if floor.texture < fitted.MAX_TEXTURE
    ]
    return _Curve(*np.reshape(rows, (-1, 3)).T)
