"""Deblurring with the network as the proximal step (Zhang and others, 2021).

    z = argmin ‖k∗z − b‖² + ρ‖z − x‖²      x = network(z, s)      ρ = 0.23·noise²/s²

with a level s that falls from pass to pass. The fit counts only what was seen.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from restore_cli.arrays import Array
from restore_cli.learned.network import cleaned
from restore_cli.learned.planes import Hints
from restore_cli.light import light_per_value, to_encoded, to_linear
from restore_cli.operators.canvas import Canvas, power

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
_STEPS_AT_START, _STEPS = 20, 2
# The start takes a photograph's steps to be about this large, up to a distance of so many pixels.
_TYPICAL_STEP, _TYPICAL_DISTANCE = 0.05, 18
# The network is least sure near the edge of what it is given, so that edge is kept away.
_SPARE = 8
_MIRRORS = np.s_[:, :], np.s_[::-1, ::-1], np.s_[::-1, :], np.s_[:, ::-1]
# Light added before the tone curve's slope is taken, as the steps are too long for black's own.
_GLOW = 0.01
# The network has seen nothing far beyond black and white, so brighter light goes round it.
_DARKEST, _BRIGHTEST = -0.2, 1.2
# JPEG leaves a clipped light a little under white.
_CLIPPED = 0.985
# A light far above white ends abruptly: the picture falls by this much within so many pixels. Those
# pixels hold more of its light than any scene that stays in range explains.
_CLIFF, _RIM = 0.35, 3


def clipped_lights(plane: Array) -> Array:
    """Where the light may have been more than the stored value says."""
    if plane.max() < _CLIPPED:
        return np.zeros(plane.shape, bool)
    cores = ndimage.uniform_filter(plane, 3) > _CLIPPED
    cliffs = cores & (ndimage.minimum_filter(plane, 2 * _RIM + 1) < 1 - _CLIFF)
    return cores | ndimage.maximum_filter(cliffs, 2 * _RIM + 1)


@dataclass(frozen=True)
class Shot:
    """A blurred picture as (channels, height, width), with some first value in every pixel."""

    data: Array
    kernel: Array
    missing: Array | None = None
    is_linear: bool = False
    #: Whether the kernel errs, or the noise is not white.
    is_inexact: bool = True


class Deblurring:
    def __init__(self, shot: Shot, noise: float, canvas: Canvas | None = None) -> None:
        self.shot, self.noise = shot, noise
        reach = tuple(side + 2 * _SPARE for side in shot.kernel.shape)
        self.canvas = canvas = canvas or Canvas(shot.data.shape[1:], reach)
        self.blur = canvas.transfer(shot.kernel)
        self.scene = np.empty((len(shot.data), *canvas.shape), np.float32)
        # Holding clipped pixels to at least white would ring for as long as the passes last.
        self.seen = ~np.array([clipped_lights(plane) for plane in shot.data])
        if shot.missing is not None:
            self.seen &= ~shot.missing
        self.passes = 0
        passed, is_fine = power(self.blur), canvas.laplacian > 2
        is_thin = passed.sum(where=is_fine) > _THIN * passed.sum()
        self.stays_white = bool(is_thin) and not (shot.is_inexact or shot.is_linear)

    @property
    def levels(self) -> list[float]:
        last = _LAST_LEVEL
        if self.stays_white:
            last = min(max(_LAST_LEVEL_PER_NOISE * self.noise, _LOWEST_LEVEL), last)
        return np.geomspace(_FIRST_LEVEL, last, _PASSES).tolist()

    def advance(self, level: float) -> Array:
        """One pass. Returns the frame, as a view that the next pass overwrites."""
        noise = self.noise * (1 if self.stays_white else _CAUTION)
        for channel in range(len(self.scene)):
            if not self.passes:
                self._start(channel)
            self._fit(channel, _COUPLING * (noise / level) ** 2)
        usual = np.clip(self.scene, _DARKEST, _BRIGHTEST)
        self.scene -= _BRIGHTEST
        np.maximum(self.scene, 0, out=self.scene)
        # The network errs differently on a mirror image, so its errors do not pile up.
        mirror = (..., *_MIRRORS[self.passes % len(_MIRRORS)])
        self.scene[mirror] += cleaned(usual[mirror], Hints(level, iterated=not self.stays_white))
        np.maximum(self.scene, 0, out=self.scene)
        self.passes += 1
        return self.scene[:, *self.canvas.frame]

    def residual(self, channel: int) -> Array:
        """The stored values minus those that the scene predicts, where they can be compared."""
        shot, scene = self.shot, self.scene[channel]
        light = self.canvas.filtered(to_linear(scene) if shot.is_linear else scene, self.blur)
        seen = light[self.canvas.frame]
        residual = shot.data[channel] - (to_encoded(seen) if shot.is_linear else seen)
        return residual * self.seen[channel]

    def misfit(self) -> float:
        """The root mean square of the residual."""
        squares = [np.mean(self.residual(channel) ** 2) for channel in range(len(self.scene))]
        return float(np.sqrt(np.mean(squares)))

    def _start(self, channel: int) -> None:
        """A linear deblurring with a smooth prior, which alone can guess the unseen margin."""
        data = self.shot.data[channel]
        self.scene[channel] = data.mean()
        light, _, residual, seen = self._compared(channel)
        smooth = 1 / np.sqrt(self.canvas.laplacian + _TYPICAL_DISTANCE**-2)
        hold = (self.noise / _TYPICAL_STEP) ** 2
        change = self._update(self.blur * smooth, residual, seen, hold, _STEPS_AT_START)
        self._move(channel, light + self.canvas.filtered(change, smooth))
        # No data holds up a clipped light, so it starts as it was stored.
        np.copyto(
            self.scene[channel][self.canvas.frame],
            data,
            where=~self.seen[channel] & (data > _CLIPPED),
        )

    def _fit(self, channel: int, hold: float) -> None:
        light, shown, residual, seen = self._compared(channel)
        variances, steps = None, _STEPS
        if self.shot.is_linear:
            # Noise and prior are even in the stored values, so in light they grow with the slope.
            variances = light_per_value(light + _GLOW) ** 2, light_per_value(shown + _GLOW) ** 2
            steps *= 3
        self._move(channel, light + self._update(self.blur, residual, seen, hold, steps, variances))

    def _compared(self, channel: int) -> tuple[Array, Array, Array, Array]:
        """The scene as it was blurred; the data, or else its prediction; the residual; the mask."""
        canvas, data, light = self.canvas, self.shot.data[channel], self.scene[channel]
        if self.shot.is_linear:
            data, light = to_linear(data), to_linear(light)
        shown = canvas.filtered(light, self.blur)
        residual, seen = np.zeros((2, *canvas.shape), np.float32)
        seen[canvas.frame] = self.seen[channel]
        residual[canvas.frame] = (data - shown[canvas.frame]) * self.seen[channel]
        shown[canvas.frame] = data
        return light, shown, residual, seen

    def _move(self, channel: int, light: Array) -> None:
        is_linear = self.shot.is_linear
        self.scene[channel] = to_encoded(np.maximum(light, -_GLOW)) if is_linear else light

    def _update(
        self,
        blur: Array,
        residual: Array,
        seen: Array,
        hold: float,
        steps: int,
        variances: tuple[Array, Array] | None = None,
    ) -> Array:
        """P·Kᵀ(K·P·Kᵀ + ρN)⁻¹r over the pixels seen, for `variances` P and N, or else ones.

        Conjugate gradients, preconditioned by the Fourier inverse of the even, periodic case.
        """
        canvas, passed, adjoint = self.canvas, power(blur), blur.conj()
        even = passed + hold
        inverse, scale = 1 / even, seen
        if variances:
            scale = seen / np.sqrt(np.maximum(canvas.filtered(variances[0], blur), 1e-3))

        def system(weights: Array) -> Array:
            if not variances:
                return canvas.filtered(weights, even)
            change = variances[0] * canvas.filtered(weights, adjoint)
            return canvas.filtered(change, blur) + hold * variances[1] * weights

        weights, direction, last = np.zeros_like(residual), np.zeros_like(residual), 1.0
        for _ in range(steps):
            descent = scale * canvas.filtered(scale * residual, inverse)
            size = _dot(residual, descent)
            if size <= 0:
                break
            direction *= size / last
            direction += descent
            bend = system(direction)
            length, last = size / _dot(direction, bend), size
            weights += length * direction
            residual -= length * bend
        change = canvas.filtered(weights, adjoint)
        return variances[0] * change if variances else change


def _dot(first: Array, second: Array) -> float:
    # Not BLAS, whose threads ignore --threads.
    return float(np.einsum("ij,ij->i", first, second).sum(dtype=float))
