"""Deblurring with the network as the proximal step (Zhang and others, 2021).

    z = argmin ‖k∗z − b‖² + ρ‖z − x‖²      x = network(z, s)      ρ = 0.23·noise²/s²

with a level s that falls from pass to pass. The fit counts only what was seen.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from itertools import chain

import numpy as np
from scipy import ndimage

from restore_cli.arrays import Array
from restore_cli.holes import smooth_fill
from restore_cli.learned.clipping import CLIPPED, clipped_lights
from restore_cli.learned.flat_start import flat_start
from restore_cli.learned.least_squares import Spread, fit_step, uneven_fit_step
from restore_cli.learned.lights import separated_lights
from restore_cli.learned.network import cleaned
from restore_cli.learned.planes import Hints
from restore_cli.light import light_per_value, to_encoded, to_linear
from restore_cli.notes import note, warn
from restore_cli.operators.padded_grid import PaddedGrid, averaged, power
from restore_cli.solvers.half_quadratic import half_quadratic

# These numbers were measured on Set12 and two other photographs, under shakes, discs and Gaussians.
# More passes gain under 0.1 dB.
_FIRST_LEVEL, _LAST_LEVEL, _PASSES = 25 / 255, 5 / 255, 4
# A kernel's error leaves a misfit with the scene's own falling spectrum, and fitting that rings. So
# an inexact fit expects a share of its noise to be white, and a variance of this times its level
# to fall off within so many pixels. That for grey was chosen on Levin's set. That for colour, whose
# channels share one kernel, was chosen by eye on real shakes.
_WHITE_SHARE, _FALLING, _FALLING_FROM = 0.8, (0.003, 0.007), 10
_INEXACT_LEVELS = 28 / 255, 16 / 255, 9 / 255
# Noise then leaves the fit's step with a spectral peak of about the level.
_COUPLING = 0.23
# The network for white noise does best under an exact kernel with this share of its power in the
# finer half of the frequencies, as a thin trail has: the noise then stays nearly white. Its levels
# must fall to about twice the noise.
_THIN, _LAST_LEVEL_PER_NOISE, _LOWEST_LEVEL = 0.1, 2, 1.5 / 255
# The network for deblurring does best when it is told of this many times the noise.
_CAUTION = 1.35
# Conjugate-gradient steps. After the start, the scene predicts what was not seen quite well.
_STEPS_AT_START, _STEPS, _STEPS_IN_LIGHT = 5, 2, 8
# The start takes a photograph's steps to be about this large, up to a distance of so many pixels.
_TYPICAL_STEP, _TYPICAL_DISTANCE = 0.05, 18
# The network is least sure near the edge of what it is given, so that edge is kept away.
_SPARE = 8
_MIRRORS = np.s_[:, :], np.s_[::-1, ::-1], np.s_[::-1, :], np.s_[:, ::-1]
# Light added before the tone curve's slope is taken, as the steps are too long for black's own.
_GLOW = 0.01
# The network has seen nothing far beyond black and white, so brighter light goes round it.
_DARKEST, _BRIGHTEST = -0.2, 1.2
# Half of a region is left as shot at this misfit, or at so many times the noise. Sound kernels stay
# below it on Levin's and Köhler's sets, and the lights of night scenes are far above.
_MISFIT, _MISFIT_PER_NOISE = 0.025, 2
# In pixels: the side over which misfit is averaged, and that by which a region then grows.
_REGION, _GROWTH = 15, 9
# Less excess of squared misfit than this is not worth starting again for.
_CLEARLY = 2
_FORCE = "(--no-inexact-blur deblurs them too)"

#: The frame after each pass, and its squared residual.
Passes = Iterator[tuple[Array, Array]]


@dataclass(frozen=True)
class BlurredObservation:
    """A blurred picture as (channels, height, width), with some first value in every pixel."""

    data: Array
    kernel: Array
    missing: Array | None = None
    is_linear: bool = False
    #: Whether the kernel errs, or the noise is not white.
    is_inexact: bool = True


class Deblurring:
    """A `plain` one takes the noise for white, and uses one network whatever the kernel."""

    def __init__(
        self,
        blurred: BlurredObservation,
        noise: float,
        grid: PaddedGrid | None = None,
        plain: bool = False,
    ) -> None:
        self.blurred, self.noise = blurred, noise
        reach = tuple(side + 2 * _SPARE for side in blurred.kernel.shape)
        self.grid = grid = grid or PaddedGrid(blurred.data.shape[1:], reach)
        self.blur = grid.transfer(blurred.kernel)
        self.scene = np.empty((len(blurred.data), *grid.shape), np.float32)
        # Holding clipped pixels to at least white would ring for as long as the passes last.
        self.seen = ~np.array([clipped_lights(plane) for plane in blurred.data])
        if blurred.missing is not None:
            self.seen &= ~blurred.missing
        self._done = 0
        passed, is_fine = power(self.blur), grid.laplacian > 2
        is_thin = passed.sum(where=is_fine) > _THIN * passed.sum()
        self.stays_white = bool(is_thin) and not (plain or blurred.is_inexact or blurred.is_linear)
        #: The noise's power at each frequency.
        self.noise_power: Array | float = noise**2
        if blurred.is_inexact and not plain:
            falling = noise * _FALLING[len(blurred.data) > 1] / (grid.laplacian + _FALLING_FROM**-2)
            self.noise_power = (_WHITE_SHARE * noise) ** 2 + falling

    @property
    def levels(self) -> list[float]:
        if self.blurred.is_inexact:
            return list(_INEXACT_LEVELS)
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
            self._fit(channel, _COUPLING * (caution / level) ** 2 * self.noise_power)
        return self.scene

    def _denoised(self, scene: Array, level: float) -> Array:
        usual = np.clip(scene, _DARKEST, _BRIGHTEST)
        scene -= _BRIGHTEST
        np.maximum(scene, 0, out=scene)
        # The network errs differently on a mirror image, so its errors do not pile up.
        mirror = (..., *_MIRRORS[self._done % len(_MIRRORS)])
        scene[mirror] += cleaned(usual[mirror], Hints(level, iterated=not self.stays_white))
        self._done += 1
        return np.maximum(scene, 0, out=scene)

    def residual(self, channel: int) -> Array:
        """The stored values minus those that the scene predicts. No light is too much for white."""
        blurred, scene = self.blurred, self.scene[channel]
        light = self.grid.filtered(to_linear(scene) if blurred.is_linear else scene, self.blur)
        seen, data = light[self.grid.frame], blurred.data[channel]
        residual = data - (to_encoded(seen) if blurred.is_linear else seen)
        residual[(data > CLIPPED) & (residual < 0)] = 0
        return residual if blurred.missing is None else residual * ~blurred.missing[channel]

    def squared_residual(self) -> Array:
        """Summed over the channels."""
        return reduce(np.add, (self.residual(channel) ** 2 for channel in range(len(self.scene))))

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
        """A linear deblurring with a smooth prior, which also guesses the unseen margin.

        In light, a kernel's error would ring black in the shadows, so that takes an exact one.
        """
        grid, data = self.grid, self.blurred.data[channel]
        in_light = self.blurred.is_linear and not self.blurred.is_inexact
        data = to_linear(data) if in_light else data
        seen, mean = self._on_grid(self.seen[channel]), data.mean()
        smooth = 1 / np.sqrt(grid.laplacian + _TYPICAL_DISTANCE**-2)
        residual, penalty = grid.padded(data - mean), self.noise_power / _TYPICAL_STEP**2
        change = fit_step(grid, self.blur * smooth, residual, seen, penalty, _STEPS_AT_START)
        scene = mean + grid.filtered(change, smooth)
        self.scene[channel] = to_encoded(np.maximum(scene, -_GLOW)) if in_light else scene

    def _fit(self, channel: int, penalty: Array | float) -> None:
        grid, data, light = self.grid, self.blurred.data[channel], self.scene[channel]
        if self.blurred.is_linear:
            data, light = to_linear(data), to_linear(light)
        shown, seen = grid.filtered(light, self.blur), self._on_grid(self.seen[channel])
        residual = seen * self._on_grid(data - shown[grid.frame])
        if not self.blurred.is_linear:
            light += fit_step(grid, self.blur, residual, seen, penalty, _STEPS)
            return
        # Noise and prior are even in the stored values, so in light they grow with the slope.
        shown[grid.frame] = data
        spread = Spread(light_per_value(light + _GLOW), light_per_value(shown + _GLOW))
        light += uneven_fit_step(grid, self.blur, residual, seen, penalty, _STEPS_IN_LIGHT, spread)
        self.scene[channel] = to_encoded(np.maximum(light, -_GLOW))

    def _on_grid(self, plane: Array) -> Array:
        """With zeros around it."""
        placed = np.zeros(self.grid.shape, np.float32)
        placed[self.grid.frame] = plane
        return placed


def deblurrings(blurred: BlurredObservation, noise: float) -> Iterator[tuple[Array, float]]:
    """The frame after each pass, and the sum of the squares that it leaves unexplained.

    Around lights far above white, and where something moved, any kernel rings. The lights are
    taken out of the data and restored apart. What still does not fit is smoothed over, so that no
    ring starts there, and is put back as it was shot.
    """
    passes, share = _tried(blurred, noise)
    lights = aside = None
    if share is not None:
        lights = separated_lights(blurred.data, blurred.kernel, share > 0.5, noise)
    if lights:
        del passes
        blurred = replace(blurred, data=lights.background)
        passes, share = _tried(blurred, noise)
    if share is not None:
        _say_what_stays(share)
        aside = share * (blurred.data - smooth_fill(blurred.data, share > 0.5))
        passes = _passes(replace(blurred, data=blurred.data - aside), noise)
    for frame, squares in passes:
        frame = frame if aside is None else frame + aside
        yield lights.added_to(frame) if lights else frame, float(squares.sum(dtype=float))


def _tried(blurred: BlurredObservation, noise: float) -> tuple[Passes, Array | None]:
    """The passes, and how far each pixel is not to be deblurred, by the first one's misfit."""
    passes = _passes(blurred, noise)
    if not blurred.is_inexact:
        return passes, None
    first = next(passes)
    return chain([first], passes), _unexplained(first[1] / len(blurred.data), noise)


def _passes(blurred: BlurredObservation, noise: float) -> Passes:
    deblurring = Deblurring(blurred, noise)
    for frame in deblurring.passes(deblurring.levels):
        yield frame, deblurring.squared_residual()


def _unexplained(squares: Array, noise: float) -> Array | None:
    excess = averaged(squares, _REGION) / max(_MISFIT, _MISFIT_PER_NOISE * noise) ** 2
    # At the frame's edge, the first pass is still guessing what lay outside.
    if excess[_REGION:-_REGION, _REGION:-_REGION].max(initial=0) < _CLEARLY:
        return None
    return averaged(ndimage.maximum_filter(1 - 1 / (1 + excess**4), _GROWTH), _GROWTH)


def _say_what_stays(share: Array) -> None:
    if share.mean() > 0.5:
        warn(f"the blur fits less than half of the frame; the other parts stay as shot {_FORCE}")
    else:
        note(f"parts that would ring, in glare or where something moved, stay as shot {_FORCE}")
