"""Estimates a picture's noise level function, spectrum and compression, from a sample of patches.

The network has learned what grain looks like on top of texture, so it needs no flat region.
"""

from dataclasses import replace
from functools import partial
from math import exp

import numpy as np

from restore_cli.arrays import Array, block_sums, quantile
from restore_cli.estimate.noise import fitted
from restore_cli.estimate.samples import sample_patches
from restore_cli.kernels.threads import in_parallel
from restore_cli.learned.network import session
from restore_cli.learned.noise_map import (
    COARSE,
    COMPRESSION,
    FINE,
    FINE_COLOUR,
    NoiseProfile,
    cell_means,
    departure,
    split_readings,
)
from restore_cli.learned.planes import (
    CELL,
    LEAST_LEVEL_ERROR,
    Hints,
    decode_levels,
    encode,
    to_opponent,
)

# The side of the crops that it was trained on. The step keeps them in step with JPEG's blocks.
TRAINED_SIDE, _STEP = 64, 32
# These bound the cost. More are drawn than read, since some may be blank.
_DRAWN, _READ = 192, 48
# So many patches at a time stay in the cache, and need little fresh memory.
_BATCH = 6
_GREY_LEVEL = 1 / 255
# The middle of the range of levels that it was trained on.
_EASILY_READ = 10 / 255
_BRIGHTNESSES = 11
# The first tercile of χ²/16, for the 16 diagonal coefficients of a cell.
_THIRD_OF_CHI_SQUARED = 0.818


def estimate_profile(
    picture: Array, missing: Array | None, white: float | None
) -> NoiseProfile | None:
    """Of one or three channels by height by width. None if too little of it can be read.

    A photograph runs from 0 to `white`. A measurement has no such scale, and gets None too
    if what was read is more likely its texture.
    """
    patches, usable = _sample(picture, missing)
    if usable.sum() < _BRIGHTNESSES:
        return None
    channels, brightness = len(picture), cell_means(patches)
    if white:
        knots, unit, seen = np.linspace(0, white, _BRIGHTNESSES), white, patches / white
    else:
        knots = np.linspace(patches.min(), patches.max(), _BRIGHTNESSES)
        unit, seen = _as_photographed(patches, usable)
    batches = np.split(seen.astype("f4"), range(_BATCH, seen.shape[1], _BATCH), axis=1)
    readings = np.concatenate(in_parallel([partial(_read, each) for each in batches]), axis=1)
    usual = _usual_level(readings[:, usable])
    found, precisions = split_readings(readings, usual)
    precisions *= usable

    # With heavy tails, a brightness that has no sure reading borrows from the nearest that has.
    distances = (brightness[usable][:, None] - knots) / (knots[1] - knots[0])
    nearness = (1 + distances**2) ** -2.0
    bands = zip(found[:, usable], precisions[:, usable], strict=True)
    medians = [_weighted_medians(values, weights[:, None] * nearness) for values, weights in bands]
    levels = unit * decode_levels(np.array(medians))
    levels[:COMPRESSION] /= channels**0.5
    levels[FINE_COLOUR:COMPRESSION] *= channels > 1
    counts = np.bincount(np.abs(distances).argmin(axis=1), minlength=_BRIGHTNESSES)
    profile = NoiseProfile(knots, counts / counts.sum(), levels, usual=unit * usual / channels**0.5)
    if not white and profile.grain < fitted.EXPLAINED * _quiet_spread(patches, usable):
        return None
    # A patch that is partly blank reads low.
    whole = usable.all(axis=(1, 2))
    expected = profile.at(brightness[whole], channels) / unit
    excess = departure(found[:, whole], precisions[:, whole], expected)
    error = float(precisions[COARSE][usable].mean() ** -0.5)
    # Unsure readings lean low, since faint noise hides under texture and compression.
    factor = exp(fitted.ERROR_GAIN * error)
    if white and profile.grain:
        # But strong noise is read surely, so what is strong and unsure is texture.
        credible = white * _GREY_LEVEL * (fitted.ONE_LEVEL_ERROR / error) ** 3
        factor = min(factor, max(credible, profile.compression) / profile.grain)
    unevenness = _unevenness(*excess)
    if white and not unevenness and profile.colouredness < fitted.UNEQUAL_BANDS:
        factor = min(factor, _room_for(profile, patches, usable))
    return replace(profile, unevenness=unevenness, error=error, factor=factor)


def _read(patches: Array) -> Array:
    planes = np.stack([encode(patch, Hints()) for patch in patches.swapaxes(0, 1)])
    return session("estimator").run(None, {"planes": planes})[0].swapaxes(0, 1)


def _room_for(profile: NoiseProfile, patches: Array, usable: Array) -> float:
    """The most that white noise can be, over this profile: the quiet cells' fine detail."""
    grey = patches.mean(axis=0)
    # Haar's diagonal coefficients, to which a slope adds nothing.
    diagonal = block_sums(grey * (-1) ** np.indices(grey.shape[1:]).sum(axis=0)) / 2
    variances = block_sums(block_sums(diagonal**2))[usable] / 16
    expected = profile.at(cell_means(patches)[usable], 1)[FINE] ** 2
    ratios = variances / np.maximum(expected, np.finfo(np.float32).tiny)
    return float(quantile(ratios, 1 / 3) / _THIRD_OF_CHI_SQUARED) ** 0.5


def charted_profile(chart: Array, picture: Array) -> NoiseProfile:
    """Measured on flat greys, (3, greys, height, width), that have the noise of `picture`."""
    inner = chart[..., CELL:-CELL, CELL:-CELL]
    planes = to_opponent(inner.reshape(3, len(inner[0]), -1)).reshape(inner.shape)
    # Haar's transform keeps the energy, and a quarter of the values stay in its coarse band.
    whole, coarse = planes.var(axis=(2, 3)), (block_sums(planes) / 2).var(axis=(2, 3))
    fine = np.maximum(4 * whole - coarse, 0) / 3
    colour = fine[1:].mean(axis=0), coarse[1:].mean(axis=0)
    levels = np.sqrt([fine[0], coarse[0], *colour, 0 * fine[0]])
    knots = planes[0].mean(axis=(1, 2))
    nearest = np.searchsorted((knots[1:] + knots[:-1]) / 2, cell_means(picture).ravel())
    return NoiseProfile(knots, np.bincount(nearest, minlength=len(knots)) / len(nearest), levels)


def _usual_level(readings: Array) -> float:
    """A little over that of the quietest third, unless surer readings show that it is untypical."""
    quiet = float(decode_levels(np.array(quantile(readings[COARSE], 1 / 3))))
    usual = fitted.USUAL_RATIO * (quiet + _GREY_LEVEL)
    found, precisions = split_readings(readings, usual)
    (believed,) = _weighted_medians(found[COARSE], precisions[COARSE][:, None])
    return max(usual, float(decode_levels(believed)))


def _as_photographed(patches: Array, usable: Array) -> tuple[float, Array]:
    """A unit, and the patches in it around mid-grey. Bone or a star must not make noise faint."""
    unit = min(_quiet_spread(patches, usable) / _EASILY_READ or np.inf, float(np.ptp(patches)))
    middles = np.median(patches, axis=(2, 3), keepdims=True)
    return unit, ((patches - middles) / unit + 0.5).clip(0, 1)


def _quiet_spread(patches: Array, usable: Array) -> float:
    """The standard deviation that a third of the cells stay under."""
    return quantile(_cells(patches[len(patches) // 2]).std(axis=-1)[usable], 1 / 3)


def _cells(patches: Array) -> Array:
    count, height, width = patches.shape
    split = patches.reshape(count, height // CELL, CELL, width // CELL, CELL).swapaxes(2, 3)
    return split.reshape(*split.shape[:3], CELL**2)


def _sample(picture: Array, missing: Array | None) -> tuple[Array, Array]:
    """(channels, patches, height, width), and the cells that are neither blank nor filled in."""
    rows, columns = (min(TRAINED_SIDE, side) // CELL for side in picture.shape[1:])
    if not rows * columns:
        return picture, np.zeros(0, bool)

    def drawn(planes: Array) -> Array:
        return sample_patches(planes[:, None], (rows * CELL, columns * CELL), _DRAWN, _STEP)

    patches = drawn(picture)
    grey = _cells(patches.sum(axis=0))
    usable = (grey != grey[..., :1]).any(axis=-1)
    if missing is not None:
        usable &= _cells(drawn(missing).max(axis=0)).sum(axis=-1) <= CELL
    some = np.flatnonzero(usable.any(axis=(1, 2)))
    chosen = some[np.linspace(0, len(some) - 1, min(len(some), _READ), dtype=int)]
    return patches[:, chosen], usable[chosen]


def _weighted_medians(values: Array, weights: Array) -> Array:
    """One for each column of `weights`."""
    order = np.argsort(values)
    sums = weights[order].cumsum(axis=0)
    return values[order][(sums < sums[-1] / 2).sum(axis=0)]


def _unevenness(excess: Array, precision: Array) -> float:
    """The variance between patches that their errors do not explain (DerSimonian and Laird)."""
    weights = precision.mean(axis=(1, 2))
    means = (precision * excess).mean(axis=(1, 2)) / weights
    variance = float((weights @ means**2 - len(weights)) / (weights.sum() or 1))
    # What is finer than the network can read is not worth a pass over the whole frame.
    return variance if variance > LEAST_LEVEL_ERROR**2 else 0.0
