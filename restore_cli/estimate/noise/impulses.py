"""Find the pixels that salt-and-pepper noise has replaced, and hot pixels.

Impulses take one of two exact values, and strike independently of the picture and of each other.
So a value is taken for an impulse level if, in tiles whose other pixels are all far from it, it
still occurs, at a steady rate and without clustering. Clipped noise fails the first test; text,
highlights and stars fail the others.

Every pixel at such a level is then marked, except in runs and areas too large to be chance: those
are really black or saturated.
"""

import math
from itertools import chain, product
from typing import NamedTuple

import numpy as np

from restore_cli.arrays import Array, median
from restore_cli.estimate.noise import fitted
from restore_cli.estimate.samples import sample_patches
from restore_cli.kernels.threads import in_bands

_TILE = 12
_MAX_TILES = 1000
# Half of what each level gets from 1 % of salt and pepper.
_MIN_RATE = 0.0025
# Fewer hits than this say nothing about their rate or their independence.
_MIN_HITS = 8
# An impulse level is this many times as frequent as the values beside it.
_SPIKE = 10
# A tile needs this share of ordinary pixels to show what the picture is like there.
_MIN_ORDINARY = 0.08
# The chance that impulses alone fill a window that is then taken for a saturated area.
_FALSE_AREA = 1e-7
# So many stay in the cache.
_VALUES_AT_ONCE = 2**17


class _Level(NamedTuple):
    value: float
    rate: float


def find_impulses(image: Array, missing: Array | None = None) -> Array:
    """Mark salt and pepper, channel by channel; nothing if the image has no such noise."""
    known = np.broadcast_to(True if missing is None else ~missing, image.shape)
    found = np.zeros(image.shape, bool)
    levels = _impulse_levels(image, known)
    if not levels:
        return found
    total_rate = sum(level.rate for level in levels)
    for index in np.ndindex(image.shape[:2]):
        hits = [(image[index] == level.value) & known[index] for level in levels]
        ordinary = known[index] & ~np.logical_or.reduce(hits)
        for level, hit in zip(levels, hits, strict=True):
            found[index] |= hit & ~_saturated(hit, ordinary, level.rate, total_rate - level.rate)
    return found


def _impulse_levels(image: Array, known: Array) -> list[_Level]:
    shape = (min(_TILE, image.shape[2]), min(_TILE, image.shape[3]))
    limit = math.ceil(_MAX_TILES / len(image))
    tiles = sample_patches(image, shape, limit, _TILE).reshape(-1, *shape).astype(np.float64)
    seen = sample_patches(known, shape, limit, _TILE).reshape(-1, *shape)
    candidates = _candidates(tiles[seen])
    if not candidates:
        return []
    ordinary = seen & (tiles != candidates[0]) & (tiles != candidates[1])
    usable = ordinary.mean(axis=(1, 2)) >= _MIN_ORDINARY
    if not usable.any():
        return []
    tiles, seen, ordinary = tiles[usable], seen[usable], ordinary[usable]
    means = np.mean(tiles, axis=(1, 2), where=ordinary)

    rates = []
    for value in candidates:
        gap = np.abs(means - value)
        closest = np.min(np.abs(tiles - value), axis=(1, 2), where=ordinary, initial=np.inf)
        # Low photon counts leave a gap too, but the next count up or down is in almost every tile.
        clear = closest > np.maximum(gap / 3, closest.min(initial=np.inf))
        clear &= clear.mean() >= fitted.MIN_CLEAR
        rates.append(_steady_rate((tiles[clear] == value) & seen[clear], seen[clear]))
    if any(rates):
        # Pepper does not stand out in a dark picture, but salt vouches for it, and vice versa.
        rates = [
            rate or _steady_rate((tiles == value) & seen, seen)
            for value, rate in zip(candidates, rates, strict=True)
        ]
    return [_Level(value, rate) for value, rate in zip(candidates, rates, strict=True) if rate]


def _candidates(sample: Array) -> tuple[float, ...]:
    """The values that pepper and salt would have; none if neither is frequent enough.

    They are the outermost frequent values: the extremes, unless unclipped noise goes past them.
    """
    values, counts = np.unique(sample, return_counts=True)
    if len(values) < 3:
        return ()
    # In quantised data every value is frequent, so ask for a spike above the values beside it.
    padded = np.pad(counts, 1)
    beside = np.maximum(padded[:-2], padded[2:])
    frequent = counts >= max(_MIN_RATE * sample.size, _MIN_HITS)
    spikes = frequent & (counts > _SPIKE * beside)
    spikes[[0, -1]] = frequent[[0, -1]]
    if not spikes.any():
        return ()
    middle = values[0] / 2 + values[-1] / 2
    low, high = values[spikes & (values < middle)], values[spikes & (values > middle)]
    return float(low[0] if low.size else values[0]), float(high[-1] if high.size else values[-1])


def _steady_rate(hits: Array, seen: Array) -> float:
    """The rate of hits in a stack of tiles if they look independent, and otherwise 0."""
    counts, sizes = hits.sum(axis=(1, 2)), seen.sum(axis=(1, 2))
    if counts.sum() < _MIN_HITS:
        return 0.0
    # Leave out tiles with more hits than a binomial allows: they hold something really black.
    rate = median(counts / sizes)
    for _ in range(3):
        kept = counts <= rate * sizes + 3 * np.sqrt(rate * sizes) + 2
        rate = float(counts[kept].sum() / sizes[kept].sum())
    hits, seen = hits[kept], seen[kept]
    if rate < _MIN_RATE or hits.sum() < _MIN_HITS:
        return 0.0
    for hit, known in ((hits, seen), (hits.swapaxes(1, 2), seen.swapaxes(1, 2))):
        pairs = np.count_nonzero(hit[:, 1:] & hit[:, :-1])
        chances = np.count_nonzero(hit[:, 1:] & known[:, :-1])
        # Anything drawn or saturated has far more neighbouring hits than chance gives.
        if pairs > rate * chances + 4 * math.sqrt(rate * chances) + 1:
            return 0.0
    return rate


def _saturated(hit: Array, ordinary: Array, rate: float, other_rate: float) -> Array:
    """Where a slice really has the level's value: windows with many hits and no ordinary pixel.

    The other level strikes saturated and ordinary areas alike, so it is no evidence; each hit
    multiplies the odds of saturation by (1 − other_rate)/rate.
    """
    spared = max(1 - other_rate, rate + _MIN_ORDINARY / 2)
    needed = math.ceil(math.log(_FALSE_AREA) / math.log(rate / spared))
    # Room for the hits and for the other level's share, with two standard deviations to spare.
    area = (needed + 2 * math.sqrt(needed * other_rate)) / spared
    side = math.ceil(math.sqrt(area))
    shapes = {(side, side)}
    for thickness in (1, 2):  # Strokes of text and line art.
        length = math.ceil(area / thickness)
        shapes |= {(thickness, length), (length, thickness)}

    evidence = np.where(ordinary, np.int16(-2 * math.ceil(area) - 2), hit)
    saturated = np.zeros(hit.shape, bool)
    for height, width in shapes:
        if height <= hit.shape[0] and width <= hit.shape[1]:
            full = _window_sums(evidence, height, width) >= needed
            if full.any():
                margins = ((height - 1, height - 1), (width - 1, width - 1))
                saturated |= _window_sums(np.pad(full, margins), height, width) > 0
    return saturated


def _window_sums(plane: Array, height: int, width: int) -> Array:
    """Sum over each window that fits in the plane."""
    rows, columns = plane.shape[0] - height + 1, plane.shape[1] - width + 1
    tall = np.zeros((rows, plane.shape[1]), np.int32)
    for row in range(height):
        tall += plane[row : row + rows]
    sums = np.zeros((rows, columns), np.int32)
    for column in range(width):
        sums += tall[:, column : column + columns]
    return sums


def find_hot_pixels(image: Array) -> Array:
    """Lone pixels far outside their surroundings, at any level and however few. Stars pass too."""
    found = np.zeros(image.shape, bool)
    height, width = image.shape[2:]
    if min(height, width) < 3:
        return found
    for index in np.ndindex(image.shape[:2]):
        plane = image[index]
        least = fitted.STEPS * np.abs(np.diff(plane[:: max(4, height // 128)])).mean()
        # Few pixels stand that far from the one before, and only those need a closer look.
        rows, columns = _far_from_neighbour(plane, least)
        around = np.array(
            [
                plane[_reflected(rows + down, height), _reflected(columns + right, width)]
                for down, right in set(product((-1, 0, 1), repeat=2)) - {(0, 0)}
            ]
        )
        low, high, values = around.min(axis=0), around.max(axis=0), plane[rows, columns]
        margin = np.maximum(fitted.SPREADS * (high - low), least)
        found[index][rows, columns] = (values > high + margin) | (values < low - margin)
    return found


def _far_from_neighbour(plane: Array, least: float) -> tuple[Array, Array]:
    values, run = plane.reshape(-1), _VALUES_AT_ONCE

    def band(first: int, last: int) -> list[Array]:
        steps = (
            (at, np.diff(values[at : at + run + 1])) for at in range(first * run, last * run, run)
        )
        return [at + 1 + np.flatnonzero(np.abs(step, step) > least) for at, step in steps]

    found = chain(*in_bands(band, -(-values.size // run), values.size))
    row_starts = np.arange(0, values.size, plane.shape[1])
    return np.divmod(np.concatenate([row_starts, *found]), plane.shape[1])


def _reflected(places: Array, size: int) -> Array:
    return size - 1 - np.abs(size - 1 - np.abs(places))
