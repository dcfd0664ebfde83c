"""Granular surfaces, such as sand, gravel, asphalt and stone: what looks most like noise.

Unlike noise, they are made of particles, are lit from one side, are foreshortened, have coarser
structure too, and end where an object ends.
"""

import numpy as np
from crops import Crops
from damage import Example, field, log_uniform, normal, saved, smooth
from numpy.random import Generator
from scenes import sharp_scene
from scipy import ndimage

from restore_cli.arrays import Array


def granular_surface(rng: Generator, crops: Crops) -> Example:
    """With little noise or none."""
    scene = sharp_scene(rng, crops, grey=rng.random() < 0.8)
    ground = smooth(scene, 3)
    ground = ground + rng.uniform(0.3, 1) * (ground.mean((1, 2), keepdims=True) - ground)
    contrast = log_uniform(rng, 0.06, 0.25) * np.exp(rng.uniform(0, 0.5) * field(rng, crops.side))
    surface = (0.8 * ground + 0.15) * np.exp(contrast * _relief(rng, crops.side))
    # The scene's own dark or light parts stand on it as objects.
    outline = rng.choice([-1, 1]) * smooth(scene.mean(0, keepdims=True), 1.5)
    is_ground = outline <= np.quantile(outline, min(rng.uniform(0.4, 1.5), 1))
    clean = np.float32(np.where(is_ground, surface, scene)).clip(0, 1)
    noise = smooth(normal(rng, clean), rng.uniform(0, 0.8))
    level = log_uniform(rng, 0.7, 4) / 255 * (rng.random() < 0.3)
    return saved(rng, clean, clean + level / noise.std() * noise, 0.35)


def _relief(rng: Generator, side: int) -> Array:
    """The logarithm of a surface's brightness, with a deviation of 1."""
    size, foreshortening = rng.uniform(0.38, 0.6), rng.permutation([1, log_uniform(rng, 1, 1.5)])
    relief, light_share = np.zeros((side, side)), rng.uniform(0, 0.8)
    for scale, strength in (1, 1), (2, rng.uniform(0.2, 0.6)), (6, rng.uniform(0.1, 0.35)):
        density = log_uniform(rng, 0.15, 1) / scale**2
        heights = rng.exponential(size=relief.shape) * (rng.random(relief.shape) < density)
        heights *= np.where(rng.random(relief.shape) < light_share, 1, -1)
        # Particles smaller than a pixel add up to something nearly Gaussian.
        heights += rng.uniform(0.2, 1.6) * heights.std() * rng.normal(size=relief.shape)
        layer = ndimage.gaussian_filter(heights, size * scale * foreshortening, mode="wrap")
        relief += strength * (layer - layer.mean()) / (layer.std() or 1)
    relief += rng.uniform(0, 0.25) * np.roll(-relief, rng.choice([-1, 1]), rng.integers(2))
    return relief / relief.std()
