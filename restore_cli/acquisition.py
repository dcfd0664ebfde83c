"""How an image was taken: what `degrade` simulates, the estimators find, and the solvers undo.

stored = noise(tone(blur(scene))), except where pixels are missing
"""

from __future__ import annotations  # Or they would load numpy.random.

from dataclasses import dataclass

import numpy as np

from restore_cli.arrays import Array
from restore_cli.light import to_encoded, to_linear
from restore_cli.operators.blur import Blur
from restore_cli.spec.schema import NoiseSpec

_MOST_PHOTONS = 1e18


@dataclass(frozen=True, eq=False)
class Acquisition:
    blur: Blur | None = None
    #: Whether the scene wraps round, rather than going on unseen beyond the frame.
    is_periodic: bool = False
    #: Whether the blur acted on light, before the tone curve, rather than on the stored values.
    is_linear: bool = False
    #: The pixels that hold no data.
    missing: Array | None = None
    noise: NoiseSpec = NoiseSpec()  # noqa: RUF009
    #: Whether the blur errs, or the noise is not white.
    is_inexact: bool = False

    def blurred(self, scene: Array) -> Array:
        """A (channels, depth, height, width) image, taken to go on as its mirror image."""
        if self.blur is None:
            return scene
        blur = self.blur.operator(scene.shape, self.is_periodic)
        seen = blur.apply(blur.extended(to_linear(scene) if self.is_linear else scene, "symmetric"))
        return to_encoded(seen) if self.is_linear else seen

    def noisy(self, image: Array, rng: np.random.Generator) -> Array:
        noise = self.noise
        if noise.peak:
            photons = np.clip(np.nan_to_num(image) * noise.peak, 0, _MOST_PHOTONS)
            image = rng.poisson(photons) / noise.peak
        if noise.std:
            image = image + rng.normal(0, noise.std, image.shape)
        if noise.salt_pepper:
            draw = rng.random(image.shape)
            image = np.where(draw < noise.salt_pepper, draw < noise.salt_pepper / 2, image)
        if noise.pepper:
            image = np.where(rng.random(image.shape) < noise.pepper, 0, image)
        return image
