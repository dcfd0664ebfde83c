"""Deblurring under an exact kernel, with a network as the proximal step (Zhang et al., 2021).

    z = argmin ‖k∗z − b‖² + ρ‖z − x‖²      x = network(z, s)      ρ = 0.23·noise²/s²

with a level s that falls from pass to pass. The fit counts only what was seen.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from restore_cli.arrays import Array
from restore_cli.learned.clipping import CLIPPED, clipped_lights
from restore_cli.learned.flat_start import flat_start
from restore_cli.learned.least_squares import chord_step, fit_step
from restore_cli.learned.network import cleaned
from restore_cli.learned.planes import Hints
from restore_cli.learned.unrolled_planes import TYPICAL_DISTANCE, TYPICAL_STEP
from restore_cli.learned.views import oriented
from restore_cli.light import slope_at, to_encoded, to_linear
from restore_cli.operators.padded_grid import PaddedGrid, power
from restore_cli.solvers.half_quadratic import half_quadratic

# These numbers were measured on Set12 and two other photographs, under shakes, discs and Gaussians.
# More passes gain under 0.1 dB.
_FIRST_LEVEL, _LAST_LEVEL, _PASSES = 25 / 255, 5 / 255, 4
# Noise then leaves the fit's step with a spectral peak of about the level.
_COUPLING = 0.23
# The network for white noise does best under an exact kernel with this share of its power in the
# finer half of the frequencies, as a thin trail has: the noise then stays nearly white. Its levels
# must fall to about twice the noise.
_THIN, _LAST_LEVEL_PER_NOISE, _LOWEST_LEVEL = 0.1, 2, 1.5 / 255
# The network for deblurring does best when it is told of this many times the noise.
_CAUTION = 1.35
# Conjugate-gradient steps. After the start, the scene predicts what was not seen quite well.
_STEPS_AT_START, _STEPS = 5, 2
# The steps that make up for the tone curve, and the most of each that is taken. Chosen on simulated
# shakes of six photographs.
_CHORD_STEPS, _DAMPING = 2, 0.8
# The network is least sure near the edge of what it is given, so that edge is kept away.
_SPARE = 8
# The orientations that keep the grid's shape.
_MIRRORS = 0, 2, 4, 6
# The network has seen nothing far beyond black and white, so brighter light goes round it.
_DARKEST, _BRIGHTEST = -0.2, 1.2


@dataclass(frozen=True)
class BlurredObservation:
    """A blurred picture as (channels, height, width), with some first value in every pixel."""

    data: Array
    kernel: Array
    missing: Array | None = None
    is_linear: bool = False

    def grid(self) -> PaddedGrid:
        reach = tuple(side + 2 * _SPARE for side in self.kernel.shape)
        return PaddedGrid(self.data.shape[1:], reach)


def exact_passes(blurred: BlurredObservation, noise: float) -> Iterator[tuple[Array, float]]:
    """The frame after each, and the sum of the squares that it leaves unexplained."""
    deblurring = Deblurring(blurred, noise)
    for frame in deblurring.passes(deblurring.levels):
        squares = (np.sum(deblurring.residual(c) ** 2, dtype=float) for c in range(len(frame)))
        yield frame, float(sum(squares))


class Deblurring:
    """A `plain` one uses one network whatever the kernel."""

    def __init__(
        self,
        blurred: BlurredObservation,
        noise: float,
        grid: PaddedGrid | None = None,
        plain: bool = False,
    ) -> None:
        self.blurred, self.noise = blurred, noise
        self.grid = grid = grid or blurred.grid()
        self.blur = grid.transfer(blurred.kernel)
        self.scene = np.empty((len(blurred.data), *grid.shape), np.float32)
        # Holding clipped pixels to at least white would ring for as long as the passes last.
        self.seen = ~np.array([clipped_lights(plane) for plane in blurred.data])
        if blurred.missing is not None:
            self.seen &= ~blurred.missing
        self._done = 0
        passed, is_fine = power(self.blur), grid.laplacian > 2
        is_thin = passed.sum(where=is_fine) > _THIN * passed.sum()
        self.stays_white = bool(is_thin) and not (plain or blurred.is_linear)

    @property
    def levels(self) -> list[float]:
        last = _LAST_LEVEL
        if self.stays_white:
            last = min(max(_LAST_LEVEL_PER_NOISE * self.noise, _LOWEST_LEVEL), last)
        return np.geomspace(_FIRST_LEVEL, last, _PASSES).tolist()

    def resume(self, scene: Array) -> None:
        """Go on from a scene on the padded grid, for data in which nothing is clipped."""
        self.scene[:], self.seen[:], self._done = scene, True, 1

    def passes(self, levels: Iterable[float]) -> Iterator[Array]:
        """The frame after each, as a view that the next overwrites."""
        start = self.scene if self._done else None
        scenes = half_quadratic(self._fitted, self._denoised, levels, start)
        return (scene[:, *self.grid.frame] for scene in scenes)

    def _fitted(self, scene: Array | None, level: float) -> Array:
        caution = 1 if self.stays_white else _CAUTION
        for channel in range(len(self.scene)):
            if scene is None:
                self._start(channel)
            self._fit(channel, _COUPLING * (caution * self.noise / level) ** 2)
        return self.scene

    def _denoised(self, scene: Array, level: float) -> Array:
        usual = np.clip(scene, _DARKEST, _BRIGHTEST)
        scene -= _BRIGHTEST
        np.maximum(scene, 0, out=scene)
        # The network errs differently on a mirror image, so its errors do not pile up.
        mirror = _MIRRORS[self._done % len(_MIRRORS)]
        hints = Hints(level, iterated=not self.stays_white)
        oriented(scene, mirror)[...] += cleaned(oriented(usual, mirror), hints)
        self._done += 1
        return np.maximum(scene, 0, out=scene)

    def residual(self, channel: int) -> Array:
        """The stored values minus those that the scene predicts. No light is too much for white."""
        data, missing = self.blurred.data[channel], self.blurred.missing
        residual = data - self._shown(self.scene[channel])
        residual[(data > CLIPPED) & (residual < 0)] = 0
        return residual if missing is None else residual * ~missing[channel]

    def sensitivity(self) -> Array | float:
        """The factor by which the square of an error in the scene shows in the stored values.

        In light it is large in the shadows beside something bright.
        """
        if not self.blurred.is_linear:
            return 1
        scene, data = (slope_at(each.mean(axis=0)) ** 2 for each in (self.scene, self.blurred.data))
        return np.maximum(self.grid.filtered(scene, self.blur)[self.grid.frame] / data, 1)

    def _start(self, channel: int) -> None:
        data = self.blurred.data[channel]
        if self.stays_white:
            seen = self.seen[channel]
            self.scene[channel] = flat_start(self.grid, self.blur, data, seen, self.noise)
        else:
            self._start_smoothly(channel)
        # No data holds up a clipped light, so it starts as it was stored.
        lights = ~self.seen[channel] & (data > CLIPPED)
        np.copyto(self.scene[channel][self.grid.frame], data, where=lights)

    def _start_smoothly(self, channel: int) -> None:
        """A linear deblurring with a smooth prior, which also guesses the unseen margin."""
        grid, data = self.grid, self.blurred.data[channel]
        self.scene[channel] = mean = data.mean()
        roughness = grid.laplacian + TYPICAL_DISTANCE**-2
        smooth, penalty = roughness**-0.5, (self.noise / TYPICAL_STEP) ** 2
        residual, seen = grid.padded(data - mean), self._on_grid(self.seen[channel])
        change = fit_step(grid, self.blur * smooth, residual, seen, penalty, _STEPS_AT_START)
        self._move(channel, grid.filtered(change, smooth), penalty * roughness)

    def _fit(self, channel: int, penalty: float) -> None:
        scene, seen = self.scene[channel], self._on_grid(self.seen[channel])
        residual = self._misfit(channel, scene)
        change = fit_step(self.grid, self.blur, residual, seen, penalty, _STEPS)
        self._move(channel, change, penalty)

    def _move(self, channel: int, change: Array, penalty: Array | float) -> None:
        """By a change that suits a blur of the stored values. One of light needs more steps.

        In light, a pixel counts for more than the steps expect if it is brighter than its blurred
        surroundings, and for less if it is darker.
        """
        scene = self.scene[channel]
        if not self.blurred.is_linear:
            scene += change
            return
        around = slope_at(self.grid.padded(self.blurred.data[channel]))
        for _ in range(_CHORD_STEPS):
            moved = scene + change
            step = chord_step(self.grid, self.blur, self._misfit(channel, moved), change, penalty)
            change += step * np.minimum(around / slope_at(moved), _DAMPING)
        scene += change

    def _shown(self, scene: Array) -> Array:
        """The stored values that it predicts, in the frame."""
        if not self.blurred.is_linear:
            return self.grid.filtered(scene, self.blur)[self.grid.frame]
        return to_encoded(self.grid.filtered(to_linear(scene), self.blur)[self.grid.frame])

    def _misfit(self, channel: int, scene: Array) -> Array:
        """Of the pixels that were seen."""
        return self._on_grid(self.seen[channel] * (self.blurred.data[channel] - self._shown(scene)))

    def _on_grid(self, plane: Array) -> Array:
        """With zeros around it."""
        placed = np.zeros(self.grid.shape, np.float32)
        placed[self.grid.frame] = plane
        return placed
