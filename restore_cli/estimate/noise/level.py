"""Tell the kind and the level of an image's noise.

1. Impulses are found first, and left out of the rest.
2. The white floor is read from the flattest 8×8 blocks (see `blocks`), corrected for clipping.
3. If that floor grows in proportion to brightness, the noise is photon noise.
4. Demosaicking and compression remove the finest noise and leave the rest, which then shows as a
   plateau at middle frequencies in the flattest 16×16 blocks. A scene has no such plateau: its
   spectrum keeps rising towards low frequencies, and faster still if it is blurred.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from restore_cli.arrays import Array
from restore_cli.estimate.noise.blocks import Blocks, Floor, dct_matrix, measure_blocks
from restore_cli.estimate.noise.impulses import find_impulses
from restore_cli.estimate.samples import sample_patches

# The limits below are empirical, and the images that they were chosen on are not recorded.
# tests/estimate/noise/test_level.py holds them to sample photos with simulated damage.

# Blocks with more than this much coarse energy for each unit of fine energy show the picture.
_MAX_TEXTURE = 2.5
# A drawing has at least this share of perfectly flat blocks, and edges in all the others.
_DRAWING_FLAT_SHARE = 0.1

# From the fine band to the middle one, noise's energy does not rise, and a scene's doubles.
_PLAIN_RISE = 1.25
# A typical level this many times that of the flattest blocks means that those are not typical.
_UNEVEN = 1.5

# As a share of the value range.
_ONE_BRIGHTNESS = 0.02
_BRIGHTNESS_BINS, _MIN_BIN_BLOCKS = 10, 40
# The relative error that leftover texture adds to the variance measured at one brightness.
_TEXTURE_ERROR = 0.05
# Below this ratio of variances between bright and dark, a Gaussian model does as well.
_MIN_PHOTON_RATIO = 1.4
# The χ² by which a model with one more parameter must win (three standard deviations).
_SIGNIFICANT = 9.0
# And the factor by which a line in brightness must lessen the χ² of a constant.
_CURES = 3

_WIDE_SIZE, _MAX_WIDE_BLOCKS, _MIN_WIDE_BLOCKS = 16, 600, 10
# A block needs this share of unsaturated pixels, and one block in so many counts as flat.
_MIN_SPARED, _FLAT_ONE_IN = 0.9, 10
# Three octaves and the finest band, in cycles per pixel. TV smooths mostly the middle two.
_WIDE_BANDS = ((0.0, 0.1), (0.1, 0.18), (0.18, 0.3), (0.45, 1.0))
# From one of these octaves to the next lower, a 1/f² scene's energy grows 3.5-fold and white
# noise's not at all. Chrominance must be nearly flat, since compression flattens it anyway.
_MAX_LUMINANCE_RISE, _FLAT_RISE = 2.4, 1.4
# The most that the lower quartile of all blocks may exceed the flattest ones, in energy.
_MAX_UNEVENNESS = 2.5
# A plateau with this many times the energy of the finest band is correlated noise ...
_MIN_CORRELATION = 2.0
# ... unless it has this share of the image's variance: then the picture is one even texture.
_MAX_CONTRAST_SHARE = 0.15
# Above this many times the finest band, a flat plateau has those two limits raised by this factor.
_CLIFF, _SURE_ALLOWANCE = 6.0, 1.65


@dataclass(frozen=True)
class NoiseEstimate:
    """Noise levels on the image's own scale; they are 0 where no noise can be seen."""

    kind: Literal["gaussian", "salt-pepper", "poisson"]
    # For each channel. Correlated noise: the white noise that needs as much smoothing. Photon
    # noise: the root mean square. Salt and pepper: the noise of the undamaged pixels.
    std: float
    # The white floor at the finest scale, which is what limits deblurring.
    fine_std: float
    correlated: bool = False
    # Photon noise has the variance gain·(value − offset). Dark pixels can lie below the offset.
    gain: float | None = None
    offset: float = 0.0
    impulse_share: float = 0.0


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
    if (typical := _typical_level(blocks.noisy())) > _UNEVEN * fine_std:
        std = fine_std = typical
    plateau = _plateau(image, known, low, span)
    correlated = plateau > fine_std
    std = plateau if correlated else std
    return NoiseEstimate(kind, span * std, span * fine_std, correlated, impulse_share=share)


def _white_levels(blocks: Blocks) -> tuple[float, float]:
    """The floor without the picture's own finest detail and with it, as RMS over the channels."""
    variances = []
    for channel in np.unique(blocks.channel):
        every = blocks[blocks.channel == channel]
        noisy = every.noisy()
        floor = noisy.unclipped(noisy.at_bottom + noisy.at_top).floor()
        drawing = len(noisy) < (1 - _DRAWING_FLAT_SHARE) * len(every)
        drawing &= floor.texture > _MAX_TEXTURE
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
    variances = [floor.variance * (floor.rise < _PLAIN_RISE) for floor in floors]
    brightnesses = np.linspace(means[0], means[-1], 4 * _BRIGHTNESS_BINS)
    return math.sqrt(np.median(np.interp(brightnesses, means, variances)))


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
    if gain <= 0 or brightest < _MIN_PHOTON_RATIO * darkest:
        return None
    gaussian = _noise_by_brightness(blocks.unclipped(blocks.at_top + blocks.at_bottom))
    # A Gaussian may leave this much misfit by chance; the line has to cure most of it.
    if gaussian.fit(1.0)[1] < max(len(gaussian.means) + _SIGNIFICANT, _CURES * misfit):
        return None
    # A quiet bar under a picture with even noise makes a step, which is no line.
    above = gaussian.means > gaussian.means[0] + _ONE_BRIGHTNESS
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
        (floor.mean, floor.variance, math.hypot(floor.error, _TEXTURE_ERROR, floor.clipped / 2))
        for floor in _floors_by_brightness(blocks)
        if floor.texture < _MAX_TEXTURE
    ]
    return _Curve(*np.reshape(rows, (-1, 3)).T)


def _plateau(image: Array, known: Array, low: float, span: float) -> float:
    """The standard deviation of white noise as strong at middle frequencies; 0 with no plateau."""
    size = _WIDE_SIZE
    if min(image.shape[2:]) < size:
        return 0.0
    seen = sample_patches(known, (size, size), _MAX_WIDE_BLOCKS, size // 2)
    patches = sample_patches(image, (size, size), _MAX_WIDE_BLOCKS, size // 2)
    patches = (patches[:, seen.all(axis=(0, 2, 3))].astype(np.float64) - low) / span
    # Saturated and perfectly flat areas hide the noise.
    spared = np.mean((patches > 0) & (patches < 1), axis=(2, 3)).max(axis=0) > _MIN_SPARED
    patches = patches[:, spared & np.ptp(patches, axis=(2, 3)).any(axis=0)]
    if patches.shape[1] < 2 * _MIN_WIDE_BLOCKS:
        return 0.0

    # A DCT across the channels gives luminance, then chrominance; a camera's noise is uneven there.
    planes = np.tensordot(dct_matrix(len(image)), patches, axes=1)
    dct = dct_matrix(size)
    energy = (dct @ planes @ dct.T)[..., 1:, 1:].reshape(*planes.shape[:2], -1) ** 2
    # The first row and column were dropped, since shading and straight edges fill them.
    rows, columns = np.indices((size - 1, size - 1)).reshape(2, -1) + 1
    radius = np.hypot(rows, columns) / (2 * size)
    bands = np.array([(radius > start) & (radius <= end) for start, end in _WIDE_BANDS])
    # Half of the coefficients choose the blocks and the other half measure them, then vice versa.
    halves = [bands & ((rows + columns) % 2 == parity) for parity in (0, 1)]
    even, odd = (energy @ (half.T / half.sum(axis=1)) for half in halves)
    count = max(_MIN_WIDE_BLOCKS, patches.shape[1] // _FLAT_ONE_IN)
    lowest, lower, upper, fine = (_flattest(even, odd, count) + _flattest(odd, even, count)).T / 2
    middle = (lower + upper) / 2

    is_noise = (lowest < _FLAT_RISE * lower) | (lower < _FLAT_RISE * upper)
    is_noise[0] |= lowest[0] < _MAX_LUMINANCE_RISE**2 * upper[0]
    is_noise &= middle > _MIN_CORRELATION * fine.mean()
    # A flat plateau that then drops off a cliff is compressed noise, and needs less other proof.
    is_sure = (lower < _FLAT_RISE * upper) & (middle > _CLIFF * fine.mean())
    allowance = np.where(is_sure, _SURE_ALLOWANCE, 1)
    is_noise &= middle < allowance * _MAX_CONTRAST_SHARE * planes[0].var()
    # Noise is everywhere, so many blocks are near its level; the faintest texture is not.
    quartile = np.quantile((even + odd)[..., 1:3].mean(axis=2) / 2, 0.25, axis=1)
    is_noise &= quartile < allowance * _MAX_UNEVENNESS * middle
    # Chrominance can reveal noise that texture hides in luminance, but luminance bounds it.
    return math.sqrt(min(middle[is_noise].max(initial=0), middle[0]))


def _flattest(judge: Array, measure: Array, count: int) -> Array:
    """Average `measure`, (planes, blocks, bands), where `judge` has the least in the octaves."""
    chosen = np.argsort(judge[..., :3].sum(axis=2), axis=1)[:, :count, None]
    return np.take_along_axis(measure, chosen, axis=1).mean(axis=1)
