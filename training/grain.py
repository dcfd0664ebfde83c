"""Noise of any spectrum, pictures with none, and the labels that describe an example's noise."""

from dataclasses import replace

import numpy as np
from camera import camera_noise, filtered, sensor_noise
from crops import Crops
from damage import Example, field, log_uniform, normal, saved, smooth, weight_at
from numpy.random import Generator
from scenes import any_scene, crisp_scene, good_scene, shaken_scene, sharp_scene, with_points

from restore_cli.arrays import Array, block_sums
from restore_cli.learned.planes import CELL, Hints, from_opponent, to_opponent

# Cells count as alike in brightness within about this.
_BRIGHTNESS_WIDTH = 0.1
# What JPEG leaves in a typical picture at quality 50. It grows as the root of the table's scale.
_ERROR_AT_HALF_QUALITY = 5.5 / 255


def plain_noise(rng: Generator, crops: Crops) -> Example:
    """White noise, clipped or not."""
    grey = rng.random() < 0.45
    clean = any_scene(rng, crops, grey, soft_share=0.04)
    level = log_uniform(rng, 2, 75) if rng.random() < 0.4 else rng.uniform(12, 40)
    noisy = clean + level / 255 * normal(rng, clean)
    return saved(rng, clean, noisy, 0) if rng.random() < 0.3 else Example(clean, noisy, Hints(), 1)


def faint_noise(rng: Generator, crops: Crops) -> Example:
    """A little noise on a picture whose texture is stronger, or that is blurred."""
    grey = rng.random() < 0.25
    clean = shaken_scene(rng, crops, grey) if rng.random() < 0.2 else good_scene(rng, crops)
    noise = smooth(normal(rng, clean), rng.uniform(0, 0.9))
    return saved(rng, clean, clean + log_uniform(rng, 0.7, 6) / 255 / noise.std() * noise, 0.5)


def starry_noise(rng: Generator, crops: Crops) -> Example:
    """Stars or freckles that stand only a few deviations above the noise."""
    clean = with_points(rng, smooth(crops.take(rng, grey=rng.random() < 0.25), 1.0))
    noise = smooth(normal(rng, clean), rng.uniform(0, 0.8))
    return saved(rng, clean, clean + log_uniform(rng, 3, 16) / 255 / noise.std() * noise, 0.5)


def noisy_texture(rng: Generator, crops: Crops) -> Example:
    """A camera's grain over fine texture, lest grain be taken for a sign that a scene is soft."""
    clean = crisp_scene(rng, crops, grey=False)
    clean = clean + rng.uniform(0, 0.6) * (smooth(clean, 1.0) - clean)
    noise = filtered(rng, normal(rng, clean))
    return saved(rng, clean, clean + log_uniform(rng, 1, 6) / 255 / noise.std() * noise, 0.7)


def grey_grain(rng: Generator, crops: Crops) -> Example:
    """Correlated noise with no colour to give it away: film, or a reconstructed CT slice."""
    clean = any_scene(rng, crops, grey=True, soft_share=0.6)
    if rng.random() < 0.4:
        steps = rng.uniform(2, 8)
        clean = smooth(np.rint(steps * smooth(clean, 3)) / np.float32(steps), rng.uniform(0.3, 1))
    noise = smooth(normal(rng, clean), rng.uniform(0.4, 1.3))
    if rng.random() < 0.5:
        noise = noise - rng.uniform(0.4, 1) * smooth(noise, rng.uniform(1, 3))
    return saved(rng, clean, clean + log_uniform(rng, 2, 25) / 255 / noise.std() * noise, 0.15)


def shared_shot(rng: Generator, crops: Crops) -> Example:
    """A high-ISO photo at the JPEG quality of the web, which leaves only its coarsest noise."""
    shot = rng.choice([camera_noise, sensor_noise])(rng, crops)
    noisy = shot.damaged if shot.uncompressed is None else shot.uncompressed
    return saved(rng, shot.clean, noisy, 1, 65, 85)


def any_grain(rng: Generator, crops: Crops) -> Example:
    """Gaussian noise of any grain and colour, as film, scanners and resizing leave it."""
    clean = any_scene(rng, crops, rng.random() < 0.3, soft_share=0.4)
    noise = normal(rng, clean)
    if rng.random() < 0.75:
        noise = smooth(noise, log_uniform(rng, 0.4, 1.6))
    if rng.random() < 0.25:
        noise = noise - rng.uniform(0.3, 1) * smooth(noise, rng.uniform(1, 3))
    if len(clean) == 3 and rng.random() < 0.5:
        colour = rng.uniform(0, 1.2)
        noise = from_opponent(noise * np.float32([1, colour, colour])[:, None, None])
    noise *= log_uniform(rng, 1.5, 40) / 255 / noise.std()
    kind = rng.random()
    if kind < 0.2:
        noise = noise * np.exp(0.4 * field(rng, crops.side))
    elif kind < 0.45:
        noise = noise * np.sqrt(2 * clean.clip(0) + rng.uniform(0, 0.2))
    return saved(rng, clean, clean + noise, 0.3, 50)


def no_noise(rng: Generator, crops: Crops) -> Example:
    clean = good_scene(rng, crops)
    return saved(rng, clean, clean, 0.5, 65)


def heavy_jpeg(rng: Generator, crops: Crops) -> Example:
    clean = sharp_scene(rng, crops, grey=rng.random() < 0.12)
    return saved(rng, clean, clean, 1, *((7, 35) if rng.random() < 0.85 else (35, 65)))


def described(rng: Generator, example: Example) -> Example:
    """With the true map of its noise as its hints. At times it is brightened, or partly blank."""
    clean, damaged = example.clean, example.damaged
    noisy = damaged if example.uncompressed is None else example.uncompressed
    scale = 50 / example.quality if example.quality < 50 else 2 - example.quality / 50
    # A dim picture is brightened before the networks see it.
    gain = 2 if damaged.max() < 0.5 and rng.random() < 0.3 else 1
    clean, noisy, damaged = (np.float32(gain * each) for each in (clean, noisy, damaged))
    levels = _noise_levels(clean, noisy)
    compression = np.full_like(levels[:1], gain * _ERROR_AT_HALF_QUALITY * scale**0.5)
    levels = np.concatenate([levels, compression])
    weight = weight_at(float(np.sqrt(np.mean((damaged - clean) ** 2))))
    if rng.random() < 0.04:
        y, x = np.indices(clean.shape[1:]) / clean.shape[-1] - rng.random((2, 1, 1))
        blank, value = np.hypot(y, x) > rng.uniform(0.4, 0.9), rng.choice([0, 1, rng.random()])
        clean, damaged = (np.where(blank, np.float32(value), each) for each in (clean, damaged))
        levels = levels * (_cell_sums(np.float32(~blank), CELL) > 0)
    return Example(clean, damaged, Hints(noise=levels), weight)


def misjudged(rng: Generator, example: Example) -> Example:
    """With a map that errs as an estimate does: more, the less white the noise is."""
    levels = example.hints.noise
    if rng.random() < 0.3:
        levels = np.broadcast_to(np.sqrt(np.mean(levels**2, (1, 2), keepdims=True)), levels.shape)
    fine, coarse, *_, compression = levels.mean((1, 2))
    error = 0.04 if abs(fine - coarse) + compression < 0.1 * coarse else 0.17
    levels = levels * rng.lognormal(0, error) * rng.lognormal(0, error / 2, (5, 1, 1))
    levels = levels + rng.uniform(0, 0.6 / 255, (5, 1, 1)) * (rng.random() < 0.5)
    return replace(example, hints=Hints(noise=np.float32(levels)))


def _noise_levels(clean: Array, noisy: Array) -> Array:
    """The four levels of the noise in each cell, measured on all cells about as bright."""
    error = to_opponent(noisy - clean) * len(clean) ** 0.5
    # Haar's transform: what each halving of the size takes from a cell's energy.
    halved = block_sums(error) / 2
    whole, lower = _cell_sums(error**2, CELL), _cell_sums(halved**2, CELL // 2)
    lowest = (_cell_sums(halved, CELL // 2) / 4) ** 2
    fine, coarse = (whole - lower) / 48, (lower - lowest) / 15
    variances = np.zeros((4, fine[0].size), np.float32)
    variances[:2] = fine[0].ravel(), coarse[0].ravel()
    if len(fine) == 3:
        variances[2:] = fine[1:].mean(0).ravel(), coarse[1:].mean(0).ravel()
    brightness = _cell_sums(noisy.mean(0), CELL).ravel() / CELL**2
    weights = np.exp(-0.5 * ((brightness - brightness[:, None]) / _BRIGHTNESS_WIDTH) ** 2)
    return np.sqrt(variances.clip(0) @ weights / weights.sum(0)).reshape(4, *fine.shape[1:])


def _cell_sums(planes: Array, size: int) -> Array:
    cells = np.eye(planes.shape[-1] // size, dtype=np.float32).repeat(size, 1)
    return cells @ planes @ cells.T
