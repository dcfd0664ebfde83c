"""A picture's noise as the denoiser is told it: five levels in each cell (`Hints.noise`).

A network reads each cell, and says how far it may be wrong: far on gravel, little on sky. The
readings are pooled by brightness into a noise level function, each by its precision, so that
texture takes the noise of the flat parts. Where the noise also varies from place to place, the
readings nearby move a cell from that prior, as far as their precision warrants (empirical Bayes).
"""

from __future__ import annotations  # Or they would load numpy.random.

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from restore_cli.arrays import Array, Window, block_sums
from restore_cli.learned.network import encoder, run_in_pieces
from restore_cli.learned.planes import (
    CELL,
    LEAST_LEVEL_ERROR,
    Hints,
    decode_levels,
    encode_levels,
    from_opponent,
)

#: The places of the levels in a map.
FINE, COARSE, FINE_COLOUR, COARSE_COLOUR, COMPRESSION = range(5)
#: The standard deviation of the error of rounding to 8 bits.
ROUNDING = 1 / 255 / 12**0.5
#: The share of each noise band in a channel's variance.
_SHARES = np.array([3, 1, 6, 2]) / 4
# Readings are pooled over this many cells to each side, which is about what the network sees.
_RADIUS = 3
# Neighbouring cells see the same pixels, so those count as one reading in each quadrant.
_INDEPENDENT = 4
#: A reading is believed by half if its error, times its fall from coarse to fine, is this.
#: It was chosen on data/good, and `calibration/noise.py texture` refits it.
HALF_BELIEVED = 0.02


@dataclass(frozen=True, eq=False)
class NoiseProfile:
    """A noise level function with its spectrum, on the picture's own scale."""

    #: In rising order, with the share of the picture that lies nearest to each.
    brightnesses: Array
    shares: Array
    #: As (5, brightnesses). Those of noise are for planes of `to_opponent`, so grey is like colour.
    levels: Array
    #: The variance, from place to place, of the encoded level about that function.
    unevenness: float = 0.0
    #: The coarse level of the luminance above which a reading may be texture.
    usual: float = np.inf
    #: The typical error of an encoded reading of that level.
    error: float = 0.0
    #: How many times stronger the noise is taken to be than it was measured.
    factor: float = 1.0

    @classmethod
    def white(cls, std: float, channels: int) -> Self:
        levels = np.array([1, 1, channels > 1, channels > 1, 0]) * std / channels**0.5
        return cls(np.zeros(1), np.ones(1), levels[:, None])

    @property
    def typical(self) -> Array:
        """The root mean square of each level."""
        return self.factor * np.sqrt(self.levels**2 @ self.shares)

    @property
    def grain(self) -> float:
        """The standard deviation of the noise in a channel, before any compression."""
        return float(np.sqrt(self.typical[:COMPRESSION] ** 2 @ _SHARES))

    @property
    def compression(self) -> float:
        return float(self.typical[COMPRESSION])

    @property
    def std(self) -> float:
        return float(np.hypot(self.grain, self.compression))

    def plateau(self, channels: int) -> float:
        """The white noise that is as strong in the luminance, at middle frequencies."""
        return float(self.typical[COARSE] * channels**0.5)

    @property
    def colouredness(self) -> float:
        """The strongest level over that of the finest luminance: 1 for white noise."""
        typical = self.typical
        return float(typical.max() / typical[FINE]) if typical[FINE] else np.inf

    @property
    def _blotchiness(self) -> float:
        """A camera that smooths its colour leaves blotches wider than the bands that are read.

        Demosaicking alone makes the coarse band twice the fine one, and the denoiser is told of
        what goes beyond that. It was chosen on data/camera_noise.
        """
        fine, coarse = self.typical[FINE_COLOUR:COMPRESSION]
        return float(np.clip(coarse / fine / 2, 1, 2)) if fine else 1.0

    def sample(self, picture: Array, rng: np.random.Generator) -> Array:
        """Noise of these levels and this spectrum for (channels, ..., height, width)."""
        channels, (height, width) = len(picture), picture.shape[-2:]
        levels = self.factor * self.at(cell_means(picture), channels)
        # Compression's error is taken for white noise in the luminance.
        levels[:FINE_COLOUR] = np.hypot(levels[:FINE_COLOUR], levels[COMPRESSION] * channels**0.5)
        levels = levels.repeat(CELL, -2).repeat(CELL, -1)[..., :height, :width]
        white = rng.choice([-1.0, 1.0], picture.shape) / channels**0.5
        coarse = block_sums(white).repeat(2, -2).repeat(2, -1)[..., :height, :width] / 4
        bands = np.array([FINE, FINE_COLOUR, FINE_COLOUR][:channels])
        planes = levels[bands] * (white - coarse) + levels[bands + 1] * coarse
        return from_opponent(planes.reshape(channels, -1, width)).reshape(picture.shape)

    def times(self, factor: float) -> Self:
        return replace(self, factor=self.factor * factor)

    def at(self, brightness: Array, channels: int) -> Array:
        """The measured levels of cells that bright, in a picture with so many channels."""
        levels = np.array([np.interp(brightness, self.brightnesses, row) for row in self.levels])
        levels[:COMPRESSION] *= channels**0.5
        return levels

    def map_of(self, picture: Array, white: float, missing: Array | None = None) -> Array:
        """For `picture`, whose values have been divided by `white`, and on that scale."""
        brightness = cell_means(picture)
        levels = self.at(white * brightness, len(picture)) / white
        is_blank = _is_like_its_neighbours(brightness)
        if self.unevenness:
            readings = np.empty((10, *brightness.shape), np.float32)

            def take(kept: Window, output: Array) -> None:
                readings[:, *kept] = output

            run_in_pieces("estimator", picture.shape[1:], encoder(picture, Hints()), take, CELL)
            found, precisions = split_readings(readings, self.usual * len(picture) ** 0.5 / white)
            precisions *= ~is_blank & (missing is None or cell_means(missing) <= 1 / CELL)
            excess, precision = departure(found, precisions, levels)
            pooled = _local_mean(precision) + np.finfo(np.float32).eps
            shift = _local_mean(precision * excess) / pooled
            # The prior has heavy tails, so a large and sure departure is followed in full.
            shift /= 1 + 1 / (pooled * (self.unevenness + shift**2))
            # Encoded levels go by ratios only above a grey level, so the ratio is taken afresh.
            before = levels[:FINE_COLOUR].mean(axis=0)
            after = decode_levels(encode_levels(before) + shift)
            levels[:FINE_COLOUR] *= after / np.maximum(before, np.finfo(np.float32).eps)
            # The colour follows, but a ratio of levels that rounding hides could be any number.
            levels[FINE_COLOUR:COMPRESSION] *= after.clip(ROUNDING) / before.clip(ROUNDING)
        levels[FINE_COLOUR:COMPRESSION] *= self._blotchiness
        return (self.factor * levels * ~is_blank).astype(np.float32)


def split_readings(readings: Array, usual: float = np.inf) -> tuple[Array, Array]:
    """The estimator's encoded levels, and their precisions under its Laplace distributions.

    Noise is everywhere, and texture is not. So what a cell has above the `usual` coarse level is
    believed only as far as the reading is sure, or its spectrum is flatter than a texture's.
    """
    found, log_errors = np.split(readings.copy(), 2)
    errors = np.exp(log_errors)
    suspicion = (errors[COARSE] * np.maximum(found[COARSE] - found[FINE], 0)) ** 2
    doubt = suspicion / (suspicion + HALF_BELIEVED**2)
    found[:COMPRESSION] -= doubt * np.maximum(found[COARSE] - encode_levels(np.array(usual)), 0)
    return np.maximum(found, 0), 0.5 / (errors + LEAST_LEVEL_ERROR) ** 2


def departure(found: Array, precisions: Array, expected: Array) -> tuple[Array, Array]:
    """By how much each cell's luminance is noisier than `expected`, encoded, and the precision.

    That is the precision of its mean with the cells around it.
    """
    excess = found[:FINE_COLOUR] - encode_levels(expected[:FINE_COLOUR])
    return excess.mean(axis=0), _INDEPENDENT * precisions[:FINE_COLOUR].mean(axis=0)


def cell_means(picture: Array) -> Array:
    """The brightness of each cell of (channels, ..., height, width), from every other row."""
    means = picture[..., ::2, :].mean(axis=0)
    for axis, side in (-2, CELL // 2), (-1, CELL):
        starts = np.arange(0, means.shape[axis], side)
        counts = np.diff(starts, append=means.shape[axis]).astype(means.dtype)
        means = np.add.reduceat(means, starts, axis) / (counts if axis == -1 else counts[:, None])
    return means


def _is_like_its_neighbours(cells: Array) -> Array:
    """Exactly, as in a blank ground or a blown sky."""
    padded, (rows, columns) = np.pad(cells, 1, "edge"), cells.shape
    around = [padded[y : y + rows, x : x + columns] == cells for y, x in np.ndindex(3, 3)]
    return np.logical_and.reduce(around)


def _local_mean(cells: Array) -> Array:
    side = 2 * _RADIUS + 1
    for _ in range(2):
        sums = np.pad(cells, ((_RADIUS + 1, _RADIUS), (0, 0)), "edge").cumsum(axis=0, dtype=float)
        cells = (sums[side:] - sums[:-side]).T / side
    return cells
