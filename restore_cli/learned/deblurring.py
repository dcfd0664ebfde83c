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

#: The falling levels. The network was trained on such schedules.
LEVELS: list[float] = (np.geomspace(40, 6, 5) / 255).tolist()
# Noise then leaves the fit's step with a spectral peak of about the level.
_COUPLING = 0.23
# Conjugate-gradient steps. After the first pass, the scene predicts what was not seen quite well.
_FIRST_STEPS, _LATER_STEPS = 7, 3
# Light added before the tone curve's slope is taken, as the steps are too long for black's own.
_GLOW = 0.01
# The network has seen nothing far beyond black and white, so brighter light goes round it.
_DARKEST, _BRIGHTEST = -0.2, 1.2
# JPEG leaves a clipped light a little under white.
_CLIPPED = 0.985
# A light far above white ends abruptly: the picture falls by this much within so many pixels. Those
# pixels hold more of its light than any scene that stays in range explains.
_CLIFF, _RIM = 0.35, 3


def coupling(noise: float, level: float) -> float:
    return _COUPLING * (noise / level) ** 2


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


class Deblurring:
    def __init__(self, shot: Shot, noise: float) -> None:
        self.shot, self.noise = shot, noise
        self.canvas = canvas = Canvas(shot.data.shape[1:], shot.kernel.shape)
        self.blur = canvas.transfer(shot.kernel)
        self.scene = np.stack([canvas.holding(plane) for plane in shot.data])
        # Holding clipped pixels to at least white would ring for as long as the passes last.
        self.seen = ~np.array([clipped_lights(plane) for plane in shot.data])
        if shot.missing is not None:
            self.seen &= ~shot.missing
        self.passes = 0

    def advance(self, level: float) -> Array:
        """One pass. Returns the frame, as a view that the next pass overwrites."""
        for channel in range(len(self.scene)):
            self._fit(channel, coupling(self.noise, level))
        usual = np.clip(self.scene, _DARKEST, _BRIGHTEST)
        self.scene -= _BRIGHTEST
        np.maximum(self.scene, 0, out=self.scene)
        self.scene += cleaned(usual, Hints(level, iterated=True))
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

    def _fit(self, channel: int, hold: float) -> None:
        canvas, shot, scene = self.canvas, self.shot, self.scene[channel]
        data, light = shot.data[channel], scene
        if shot.is_linear:
            data, light = to_linear(data), to_linear(scene)
        predicted = canvas.filtered(light, self.blur)
        residual, seen = np.zeros((2, *canvas.shape), np.float32)
        residual[canvas.frame] = data - predicted[canvas.frame]
        seen[canvas.frame] = self.seen[channel]
        steps = _LATER_STEPS if self.passes else _FIRST_STEPS
        if shot.is_linear:
            # Noise and prior are even in the stored values, so in light they grow with the slope.
            predicted[canvas.frame] = data
            prior, noise = (light_per_value(each + _GLOW) ** 2 for each in (light, predicted))
            light += self._update(residual * seen, seen, hold, steps + 1, (prior, noise))
            scene[...] = to_encoded(np.maximum(light, -_GLOW))
        else:
            scene += self._update(residual * seen, seen, hold, steps)

    def _update(
        self,
        residual: Array,
        seen: Array,
        hold: float,
        steps: int,
        variances: tuple[Array, Array] | None = None,
    ) -> Array:
        """P·Kᵀ(K·P·Kᵀ + ρN)⁻¹r over the pixels seen, for `variances` P and N, or else ones.

        Conjugate gradients, preconditioned by the Fourier inverse of the even, periodic case.
        """
        canvas, passed, adjoint = self.canvas, power(self.blur), self.blur.conj()
        even = passed + hold
        inverse, scale = 1 / even, seen
        if variances:
            scale = seen / np.sqrt(np.maximum(canvas.filtered(variances[0], self.blur), 1e-3))

        def system(weights: Array) -> Array:
            if not variances:
                return canvas.filtered(weights, even)
            change = variances[0] * canvas.filtered(weights, adjoint)
            return canvas.filtered(change, self.blur) + hold * variances[1] * weights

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
